"""Sweeps from Python. docs/sweeps.md describes the arguments."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pvsize.core.errors import InputError
from pvsize.experiments.sweep.asking import question_of
from pvsize.experiments.sweep.grid import build_grid
from pvsize.experiments.sweep.progress import SweepCallback
from pvsize.experiments.sweep.runner import Options, Runner
from pvsize.experiments.sweep.runs import list_runs
from pvsize.inputs.scenario.loading import ScenarioSource


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` returns.

    Attributes:
        folder: Where the runs and the tables are stored. `load_result(folder / run)` opens a run.
        table: The rows of sweep.json, one a run.
        complete: Whether every run is stored with its answer: a verified plan, a proof of
            infeasibility, or its hosting capacities.
        message: What stopped the sweep early, or empty.

    Example:
        >>> swept = pvsize.sweep("ieee33", vary={"pv.max_units": [1, 2]})
        >>> first = pvsize.load_result(swept.folder / swept.table["run"][0])
    """

    folder: Path
    table: pd.DataFrame = field(repr=False)
    complete: bool
    message: str


def sweep(
    scenarios: ScenarioSource | Sequence[ScenarioSource],
    *,
    vary: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    report: bool = True,
    progress: SweepCallback | None = None,
    question: str | None = None,
    hosting: Mapping[str, Any] | None = None,
    keep_going: bool = False,
) -> SweepResult:
    """Solve each scenario with every combination of `vary`, except the runs stored in `out`.

    Args:
        scenarios: A sweep file, a scenario in any form that `solve` takes, a feeder's file, a
            folder of scenarios and feeders, or a list of them.
        vary: Values by dotted scenario key: a collection, or text such as `"0:1:0.25"`.
        overrides: One value by dotted scenario key, for every run.
        out: The sweep's folder; by default `results/sweep`, or `results/sweep-NAME` for a file.
            The question "hosting" adds `-hosting`.
        jobs: Runs at once; by default one a core, or one a Dask worker thread.
        scheduler: The address of a Dask scheduler to solve on, such as `tcp://HOST:8786`.
        force: Whether to solve finished runs again.
        report: Whether to draw the HTML pages.
        progress: Called with a `SweepProgress` several times a second.
        question: "solve" or "hosting"; by default the sweep file's, or else "solve".
        hosting: Arguments of `pvsize.hosting` for every run, such as `curtailed_share`.
        keep_going: Whether a run with bad input is a failed row, instead of an error.

    Returns:
        A `SweepResult`. A run that fails or crashes is a row with the status "failed".

    Raises:
        InputError: Before the first run, if any run is invalid or the folder cannot be used.
        KeyboardInterrupt: After Ctrl-C, once the results so far are stored.

    Example:
        >>> swept = pvsize.sweep("ieee33", vary={"pv.max_units": "1:3"}, out="results/units")
        >>> costs = swept.table[["pv.max_units", "total"]]
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"must be at least 1, not {jobs}", place="jobs")
    is_list = isinstance(scenarios, Sequence) and not isinstance(scenarios, str)
    sources: Any = scenarios if is_list else [scenarios]
    if not sources:
        raise InputError("lists no scenario", place="scenarios")
    grid = build_grid(sources, vary or {}, overrides or {})
    asked = question_of(question or grid.question, hosting or {}, is_local=not scheduler)
    listed, options = list_runs(grid, asked, keep_going), Options(jobs, scheduler, force, report)
    folder = grid.default_folder(asked.name) if out is None else Path(out)
    runner = Runner(listed, folder, options, progress)
    runner.run()
    if runner.interrupts:
        raise KeyboardInterrupt
    return SweepResult(folder, pd.DataFrame(runner.rows()), runner.complete, runner.fault)
