"""`pvsize reproduce`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvsize.cli import exit_codes
from pvsize.cli.compare import jobs_option
from pvsize.cli.delivery import default_folder
from pvsize.cli.layout import table, warn, wrapped
from pvsize.cli.live import live_progress
from pvsize.cli.options import out_option
from pvsize.core.safe_text import terminal_text

if TYPE_CHECKING:
    from pvsize.experiments.reproduce.records import Reproduction

_WIDTH = 96


@click.command()
@jobs_option
@out_option
def reproduce(jobs: int | None, out: Path | None) -> None:
    """Recompute the paper's tables and figures.

    Tables 4 and 5 show each published cost, that plan priced here, and pvsize's own result.
    It takes a few minutes.
    """
    folder = out or default_folder("paper")
    with live_progress("reading the feeders") as progress:
        from pvsize.experiments.reproduce import api

        reproduction = api.reproduce(folder, jobs, progress)
    for case in reproduction.tables:
        warn(*(f"{case.feeder}: {warning}" for warning in case.warnings))
    click.echo("\n".join(_screen(reproduction, folder)))
    if any(row.ours.total is None for case in reproduction.tables for row in case.rows):
        raise SystemExit(exit_codes.FAILED)


def _screen(reproduction: Reproduction, folder: Path) -> list[str]:
    from pvsize.experiments.reproduce import files, wording

    lines = []
    for case in reproduction.tables:
        lines += [click.style(wording.title(case), bold=True), *wrapped(case.caveat, _WIDTH), ""]
        lines += [*table(wording.cost_rows(case)), ""]
    return [
        *lines,
        *table(wording.gain_rows(reproduction.tables)),
        "",
        *table(wording.distance_rows(reproduction.tables)),
        "",
        *wrapped(f"{wording.CURVE_CAVEAT} {wording.SCALED_BACK}", _WIDTH),
        terminal_text(f"Files: {folder} (open {files.PAGE} for the plans, notes and figures)"),
    ]
