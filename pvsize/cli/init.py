"""`pvsize init`."""

import shlex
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
    click.echo(f"Next: pvsize solve {terminal_text(shlex.quote(str(files[0])))}")
