"""What goes to a worker, and what comes back. Both pickle, and neither names a file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pvsize.core.result import Result
    from pvsize.core.study import Study

SPARE_S = 120.0
SECONDS_PER_BUS_PERIOD = 2e-3


@dataclass(frozen=True)
class Task:
    study: Study
    solve: Callable[[Study], Result]
    report: bool
    deadline_s: float


@dataclass(frozen=True)
class Attempt:
    """A run's files by name, or why there are none. With neither, it was called off."""

    files: dict[str, str | bytes] = field(default_factory=dict)
    error: str = ""


def solve_in_worker(study: Study) -> Result:
    """`solve_study`, imported late so that only workers load the solvers."""
    from pvsize.planning.steps import solve_study

    return solve_study(study)


def deadline_s(study: Study) -> float:
    """When a run counts as hung. Verification and the year's replay follow the time limit."""
    scenario, profile = study.scenario, study.profile
    periods = len(profile) * scenario.alternatives.count + len(profile.year or ())
    checking_s = SECONDS_PER_BUS_PERIOD * periods * len(study.feeder)
    return 1.5 * scenario.solver.time_limit_s + SPARE_S + checking_s


def files_of(result: Result, report: bool) -> dict[str, str | bytes]:
    """A fault in the page must not cost the result."""
    from pvsize.outputs.files import result_files

    try:
        return result_files(result, report)
    except Exception as error:
        if not report:
            raise
        warnings = [*result.warnings, f"the page could not be drawn: {error!r}"]
        return result_files(result.model_copy(update={"warnings": warnings}), report=False)
