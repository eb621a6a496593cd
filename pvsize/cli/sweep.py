"""`pvsize sweep`."""

import logging
from pathlib import Path
from typing import Any

import click

from pvsize.cli import exit_codes
from pvsize.cli.hosting_options import hosting_flags
from pvsize.cli.options import no_report_option, out_option, set_option
from pvsize.core.errors import InputError


@click.command()
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option(
    "--question",
    type=click.Choice(["solve", "hosting"], case_sensitive=False),
    help="What to find in each run: the best plan, or every bus's capacity.  [default: solve]",
)
@click.option("--beta", metavar="VALUES", multiple=True, help="Short for --vary beta=VALUES.")
@click.option(
    "--vary",
    metavar="KEY=VALUES",
    multiple=True,
    help="Values of a dotted scenario key: 1,2,4 or START:STOP[:STEP], ends included. Repeatable.",
)
@set_option
@hosting_flags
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
@click.option("--keep-going", is_flag=True, help="Make a run with bad input a failed row.")
@no_report_option
def sweep(
    scenarios: tuple[str, ...],
    question: str | None,
    beta: tuple[str, ...],
    vary: tuple[str, ...],
    overrides: dict[str, Any],
    asked: dict[str, Any],
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    dry_run: bool,
    force: bool,
    keep_going: bool,
    no_report: bool,
) -> None:
    """Run scenarios or feeders over a grid of values, and resume where it stopped.

    SCENARIO is a path or a bundled name; without one, ieee33 and ieee69 are run. It may also be
    a feeder's file, a folder of scenarios and feeders, or a sweep file, which declares the grid.

    \b
      pvsize sweep --beta 0,0.5,1
      pvsize sweep mine.yaml --vary pv.max_units=1:4 --vary limits.export_kw=0,500
      pvsize sweep studies/pv-price
      pvsize sweep feeders/ --question hosting --keep-going

    The flags for curtailment, load and volt-var are those of pvsize hosting.

    Exits 0 only if every run has its answer, which may be a proof of infeasibility.
    """
    from pvsize.cli import sweep_screen as screen
    from pvsize.experiments.sweep.asking import question_of
    from pvsize.experiments.sweep.grid import build_grid
    from pvsize.experiments.sweep.runner import Options, Runner
    from pvsize.experiments.sweep.runs import list_runs

    if scheduler is not None and not scheduler.strip():
        raise InputError("needs an address such as tcp://HOST:8786", "--scheduler")
    if scheduler:
        logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that the sweep reports
    grid = build_grid(scenarios, _varied(beta, vary), overrides)
    options = Options(jobs, scheduler, force, report=not no_report)
    chosen = question_of(question or grid.question, asked, is_local=not scheduler)
    folder = out or grid.default_folder(chosen.name)
    with screen.LiveSweep(grid.columns) as live:
        listed = list_runs(grid, chosen, keep_going, live.checking)
        live.warn_of_inputs(listed)
        runner = Runner(listed, folder, options, live.update)
        if not dry_run:
            runner.run()
    if dry_run:
        screen.print_dry_run(listed, runner.store, force)
        return

    live.warn_of_results(runner)
    screen.print_results(runner)
    if runner.interrupts:
        raise SystemExit(exit_codes.INTERRUPTED)
    if not runner.complete:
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
