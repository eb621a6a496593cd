"""`pvsize report`: draw a stored result again."""

import sys
from pathlib import Path

import click

from pvsize.cli.layout import warn
from pvsize.core.errors import InputError
from pvsize.core.safe_text import terminal_text


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--figures",
    type=click.Choice(["svg", "pdf"], case_sensitive=False),
    multiple=True,
    help="Also save each figure of the page in DIR/figures. Repeat it for both formats.",
)
def report(folder: Path, figures: tuple[str, ...]) -> None:
    """Rebuild the HTML page of a stored plan or sweep.

    DIR is a folder that solve, evaluate or sweep wrote. Nothing is solved again, and the input
    files are not needed. For a sweep, the page of each run is rebuilt too.
    """
    from pvsize.outputs.rebuild import stored_page, write_figures, write_page

    page, runs = stored_page(folder)
    click.echo(terminal_text(write_page(page, folder)))
    for path in write_figures(page, folder, dict.fromkeys(figures)):
        click.echo(terminal_text(path))

    errors = []
    quiet = not (runs and sys.stderr.isatty())
    with click.progressbar(runs, label="Pages of the runs", file=sys.stderr, hidden=quiet) as bar:
        for run in bar:
            try:
                write_page(stored_page(run)[0], run)
            except InputError as error:
                errors.append(error)
    warn(*errors)
    if errors:
        raise InputError(f"{len(errors)} of its {len(runs)} runs could not be drawn", folder)
