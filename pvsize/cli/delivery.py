"""What `solve` and `evaluate` do with a result: store it, show it, and choose the exit code."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pvsize
from pvsize.cli import exit_codes
from pvsize.cli.layout import labelled
from pvsize.cli.live import live_progress
from pvsize.cli.options import no_report_option, out_option, set_option
from pvsize.core.atomic import write_atomically
from pvsize.core.progress import ProgressCallback
from pvsize.core.safe_text import file_name
from pvsize.reports import REPORT

if TYPE_CHECKING:
    from pvsize.core.result import Result
    from pvsize.inputs.scenario.schema import Scenario

_EXIT_CODES = {
    "optimal": 0,
    "feasible": 0,
    "infeasible": exit_codes.INFEASIBLE,
    "failed": exit_codes.FAILED,
}


_write_net_option = click.option(
    "--write-net",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the plan as a script for an OpenDSS circuit, or in a copy of a pandapower net.",
)


def delivery_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that `deliver` takes."""
    return set_option(out_option(no_report_option(_write_net_option(command))))


def default_folder(name: str, suffix: str = "") -> Path:
    return Path("results") / f"{file_name(name, 'scenario')}{suffix}"


def exit_code(result: Result) -> int:
    interrupted = result.search.stopped_by == "interrupt"
    return exit_codes.INTERRUPTED if interrupted else _EXIT_CODES[result.status]


def show(
    result: Any, render: Callable[[Any, int], str], written: list[str], file: str = "summary.json"
) -> None:
    """A result's warnings, its screen, and the files that were written. `file` has all warnings."""
    from pvsize.cli.screen import warning_lines

    width = min(max(shutil.get_terminal_size().columns, 60), 100)
    for line in warning_lines(result, width if sys.stderr.isatty() else None, file):
        click.echo(line, err=True)
    click.echo("\n".join([render(result, width), *labelled("Files", written, width)]))


def deliver(
    source: str,
    plan: Callable[[Scenario, ProgressCallback | None], Result],
    overrides: dict[str, Any],
    out: Path | None,
    no_report: bool,
    write_net: Path | None,
    is_given: bool = False,
) -> None:
    """Load the scenario, get its result from `plan`, store and show that, and exit.

    A destination is refused before the solve rather than after it. Files come before the screen,
    so that a closed pipe loses nothing, and the screen shows even if they fail.
    """
    with live_progress("pricing the plan" if is_given else "loading") as progress:
        scenario = pvsize.load_scenario(source, overrides)
        from pvsize.cli.screen import render_screen
        from pvsize.outputs.files import check_result_folder
        from pvsize.outputs.network_with_plan import check_net_file

        folder = out or default_folder(scenario.name, "-evaluate" if is_given else "")
        ranks = scenario.alternatives.count > 1 and not is_given
        looks_ahead = scenario.demand_grows or scenario.upgrades.has_options
        check_result_folder(folder, not no_report, ranks, looks_ahead)
        if write_net:
            check_net_file(scenario.feeder, write_net)
        result = plan(scenario, progress)
    written: list[str] = []
    try:
        with live_progress("writing the files" if no_report else "drawing the report"):
            written += _write_folder(result, folder, not no_report)
            if write_net:
                written.append(_write_net(scenario, result, write_net))
    except KeyboardInterrupt:
        written = written or _write_folder(result, folder, report=False)
        raise
    finally:
        show(result, render_screen, written)
    click.get_current_context().exit(exit_code(result))


def _write_folder(result: Result, folder: Path, report: bool) -> list[str]:
    used = pvsize.write_result(result, folder, report)
    place = f"{used} (open {REPORT})" if report else str(used)
    return (
        [place] if used == folder else [place, f"the earlier verified result in {folder} is kept"]
    )


def _write_net(scenario: Scenario, result: Result, file: Path) -> str:
    from pvsize.outputs.network_with_plan import network_with_plan

    if not result.verification.passed:
        return f"{file} is not written, as there is no verified plan"
    text, what = network_with_plan(scenario, result)
    write_atomically(file, text)
    return f"{file} ({what})"
