"""`pvsize init`."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import click

from pvsize.cli.layout import warn
from pvsize.cli.options import given
from pvsize.core.safe_text import terminal_text

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--feeder", type=_FILE, metavar="FILE", help="Fit the scenario to this network.")
@click.option("--profile", type=_FILE, metavar="FILE", help="Your own demand and sun.")
@click.option("--base-kv", type=float, metavar="KV", help="Voltage, line to line, for a table.")
@click.option("--kind", type=click.Choice(["ac", "dc", "bipolar_dc"]), help="[default: ac]")
@click.option("--neutral", type=click.Choice(["floating", "earthed"]), help="For bipolar_dc.")
@click.option("--source", metavar="BUS", help="The substation; picks one feeder of several.")
@click.option("--open", "open_branches", metavar="FROM-TO", multiple=True, help="Open a branch.")
def init(folder: Path, feeder: Path | None, profile: Path | None, **options: Any) -> None:
    """Start a study with a commented scenario, fitted to your feeder if you name one.

    Writes scenario.yaml into DIR, with a sample for the feeder or the profile that you do not
    name. Your own files stay where they are, and no file is replaced. A meshed network is
    made radial in the scenario, unless --open has opened every loop.
    """
    from pvsize.planning.starter import write_starter

    settings = given(options)
    if settings and feeder is None:
        raise click.UsageError("--base-kv, --kind, --neutral, --source and --open need --feeder")
    files = write_starter(folder, feeder, profile, warn=warn, **settings)
    for file in files:
        remark = ", an invented sample" if file != files[0] else ""
        click.echo(f"Wrote {terminal_text(file)}{remark}")
    click.echo(f"Next: pvsize solve {terminal_text(_quoted(str(files[0])))}")


def _quoted(word: str) -> str:
    """Quote a word for this system's shell. The Windows prompt knows no single quotes."""
    return subprocess.list2cmdline([word]) if sys.platform == "win32" else shlex.quote(word)
