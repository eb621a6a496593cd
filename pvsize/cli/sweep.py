"""`pvsize sweep`."""

import logging
from pathlib import Path
from typing import Any

import click

from pvsize.cli import exit_codes
from pvsize.cli.options import no_report_option, out_option, set_option
from pvsize.core.errors import InputError


@click.command()
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option("--beta", metavar="VALUES", multiple=True, help="Short for --vary beta=VALUES.")
@click.option(
    "--vary",
    metavar="KEY=VALUES",
    multiple=True,
    help="Values of a dotted scenario key: 1,2,4 or START:STOP[:STEP], ends included. Repeatable.",
)
@set_option
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(min=1),
    help="Runs at a time.  [default: one a core, or one a Dask worker thread]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask distributed cluster.")
@out_option
@click.option("--dry-run", is_flag=True, help="Validate and list the runs, and write nothing.")
@click.option("--force", is_flag=True, help="Solve finished runs again.")
@no_report_option
def sweep(
    scenarios: tuple[str, ...],
    beta: tuple[str, ...],
    vary: tuple[str, ...],
    overrides: dict[str, Any],
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    dry_run: bool,
    force: bool,
    no_report: bool,
) -> None:
    """Solve scenarios over a grid of values, and resume where it stopped.

    SCENARIO is a path or a bundled name; without one, ieee33 and ieee69 are run. It may also be
    a sweep file, which declares the grid.

    \b
      pvsize sweep --beta 0,0.5,1
      pvsize sweep mine.yaml --vary pv.max_units=1:4 --vary limits.export_kw=0,500
      pvsize sweep studies/pv-price

    Exits 0 only if every run has a verified plan or a proof of infeasibility.
    """
    from pvsize.cli import sweep_screen as screen
    from pvsize.experiments.sweep.grid import build_grid
    from pvsize.experiments.sweep.rows import ANSWERED
    from pvsize.experiments.sweep.runner import Options, Runner, check_solvers
    from pvsize.experiments.sweep.runs import list_runs

    if scheduler is not None and not scheduler.strip():
        raise InputError("needs an address such as tcp://HOST:8786", "--scheduler")
    if scheduler:
        logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that the sweep reports
    grid = build_grid(scenarios, _varied(beta, vary), overrides)
    options = Options(jobs, scheduler, force, report=not no_report)
    folder = out or grid.default_folder
    with screen.LiveSweep(grid.columns) as live:
        listed = list_runs(grid, live.checked)
        check_solvers(listed, options)
        live.warn(listed.warnings)
        runner = Runner(listed, folder, options, live.update)
        if not dry_run:
            runner.run()
    if dry_run:
        screen.print_dry_run(listed, runner.store, force)
        return

    rows = runner.rows()
    live.warn(warning for row in rows for warning in row["warnings"])
    screen.print_results(rows, runner)
    if runner.interrupts:
        raise SystemExit(exit_codes.INTERRUPTED)
    if runner.fault or any(row["status"] not in ANSWERED for row in rows):
        raise SystemExit(exit_codes.FAILED)


def _varied(beta: tuple[str, ...], pairs: tuple[str, ...]) -> dict[str, str]:
    varied = {"beta": ",".join(beta)} if beta else {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{pair!r} is not KEY=VALUES, as in pv.max_units=1,2,3", "--vary")
        if key in varied:
            raise InputError("is varied twice; list all its values once", "--vary", key)
        varied[key] = text
    return varied
