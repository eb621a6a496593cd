"""`pvsize init`."""

import shlex
import subprocess
import sys
from pathlib import Path

import click

from pvsize.core.safe_text import terminal_text


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def init(folder: Path) -> None:
    """Start a study from a commented scenario and sample files.

    Writes scenario.yaml, feeder.csv and profile.csv into DIR, and never replaces a file.
    """
    from pvsize.planning.starter import write_starter

    files = write_starter(folder)
    for file in files:
        click.echo(f"Wrote {terminal_text(file)}")
    click.echo(f"Next: pvsize solve {terminal_text(_quoted(str(files[0])))}")


def _quoted(word: str) -> str:
    """As this system's shell takes it: the Windows prompt knows no single quotes."""
    return subprocess.list2cmdline([word]) if sys.platform == "win32" else shlex.quote(word)
