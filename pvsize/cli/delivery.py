"""What `solve` and `evaluate` do with a result: store it, show it, and choose the exit code."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvsize.cli import exit_codes
from pvsize.cli.layout import labelled
from pvsize.cli.live import live_progress
from pvsize.core.atomic import write_atomically
from pvsize.core.safe_text import file_name

if TYPE_CHECKING:
    from pvsize.core.result import Result
    from pvsize.inputs.scenario.schema import Scenario

_EXIT_CODES = {
    "optimal": 0,
    "feasible": 0,
    "infeasible": exit_codes.INFEASIBLE,
    "failed": exit_codes.FAILED,
}


write_net_option = click.option(
    "--write-net",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the plan as a script for an OpenDSS circuit, or in a copy of a pandapower net.",
)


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


@dataclass(frozen=True)
class Delivery:
    scenario: Scenario
    folder: Path
    report: bool
    net_file: Path | None

    def check(self, alternatives: bool = False) -> None:
        """Refuse a destination before the solve instead of after it."""
        from pvsize.outputs.files import check_result_folder

        check_result_folder(self.folder, self.report, alternatives)
        if self.net_file:
            from pvsize.outputs.network_with_plan import check_net_file

            check_net_file(self.scenario.feeder, self.net_file)

    def deliver(self, result: Result) -> None:
        """Files come first, so a closed pipe loses nothing; the screen shows even if they fail."""
        from pvsize.cli.screen import render_screen

        written: list[str] = []
        try:
            with live_progress("drawing the report" if self.report else "writing the files"):
                written += self._write_folder(result, self.report)
                written += self._write_net(result)
        except KeyboardInterrupt:
            written = written or self._write_folder(result, report=False)
            raise
        finally:
            show(result, render_screen, written)

    def _write_folder(self, result: Result, report: bool) -> list[str]:
        from pvsize.outputs.files import REPORT, write_result

        folder = write_result(result, self.folder, report)
        place = f"{folder}{f' (open {REPORT})' if report else ''}"
        if folder == self.folder:
            return [place]
        return [place, f"the earlier verified result in {self.folder} is kept"]

    def _write_net(self, result: Result) -> list[str]:
        if self.net_file is None:
            return []
        if not result.verification.passed:
            return [f"{self.net_file} is not written, as there is no verified plan"]
        from pvsize.outputs.network_with_plan import network_with_plan

        text, what = network_with_plan(self.scenario, result)
        write_atomically(self.net_file, text)
        return [f"{self.net_file} ({what})"]
