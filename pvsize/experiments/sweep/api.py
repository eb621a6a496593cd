"""Sweeps from Python. docs/sweeps.md describes the arguments."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pvsize.core.errors import InputError
from pvsize.experiments.sweep.grid import build_grid
from pvsize.experiments.sweep.progress import SweepCallback
from pvsize.experiments.sweep.rows import ANSWERED
from pvsize.experiments.sweep.runner import Options, Runner, check_solvers
from pvsize.experiments.sweep.runs import list_runs
from pvsize.inputs.scenario.loading import ScenarioSource


@dataclass(frozen=True, eq=False)
class SweepResult:
    folder: Path
    table: pd.DataFrame = field(repr=False)  # the rows of sweep.json
    complete: bool  # every run has a verified plan or a proof of infeasibility, and is stored
    message: str  # what stopped the sweep early, or empty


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
) -> SweepResult:
    """Solve each scenario with every combination of `vary`, except the runs stored in `out`.

    Raises InputError before the first run if any is invalid. Ctrl-C is raised again once the
    results so far are stored.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"must be at least 1, not {jobs}", place="jobs")
    is_list = isinstance(scenarios, Sequence) and not isinstance(scenarios, str)
    sources: Any = scenarios if is_list else [scenarios]
    if not sources:
        raise InputError("lists no scenario", place="scenarios")
    grid = build_grid(sources, vary or {}, overrides or {})
    listed, options = list_runs(grid), Options(jobs, scheduler, force, report)
    check_solvers(listed, options)
    folder = grid.default_folder if out is None else Path(out)
    runner = Runner(listed, folder, options, progress)
    runner.run()
    if runner.interrupts:
        raise KeyboardInterrupt
    table = pd.DataFrame(runner.rows())
    complete = bool(table["status"].isin(ANSWERED).all()) and not runner.fault
    return SweepResult(folder, table, complete, runner.fault)
