"""`pvsize hosting`."""

from pathlib import Path
from typing import Any

import click

import pvsize
from pvsize.cli import exit_codes
from pvsize.cli.delivery import default_folder, show
from pvsize.cli.hosting_options import hosting_flags
from pvsize.cli.live import live_progress
from pvsize.cli.options import no_report_option, out_option, set_option


@click.command()
@click.argument("source", metavar="SCENARIO")
@hosting_flags
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(min=1),
    help="OpenDSS circuits to run at a time.  [default: one a core]",
)
@set_option
@out_option
@no_report_option
def hosting(
    source: str,
    asked: dict[str, Any],
    jobs: int | None,
    overrides: dict[str, Any],
    out: Path | None,
    no_report: bool,
) -> None:
    """Find how much PV, or new load, each bus can take.

    For each candidate bus alone, this is the largest uncurtailed plant, or with --load the largest
    new load, such that it and every smaller one keep all of SCENARIO's limits in every period.
    """
    with live_progress("loading") as progress:
        scenario = pvsize.load_scenario(source, overrides)

        from pvsize.cli.hosting_screen import render_hosting
        from pvsize.outputs import hosting_files
        from pvsize.reports.hosting_words import little_room

        folder = out or default_folder(scenario.name, "-hosting")
        hosting_files.FILES.check(folder)
        study = pvsize.hosting(scenario, **asked, workers=jobs, progress=progress)

    written = []
    try:
        with live_progress("writing the files"):
            hosting_files.write_hosting(study, folder, report=not no_report)
        written = [f"{folder} (open {hosting_files.TABLE if no_report else hosting_files.PAGE})"]
    finally:
        _, warned = little_room(study)  # that warning is on the screen
        show(warned, lambda _, width: render_hosting(study, width), written, hosting_files.SUMMARY)
    code = exit_codes.INFEASIBLE if study.violations else 0
    click.get_current_context().exit(exit_codes.INTERRUPTED if study.interrupted else code)
