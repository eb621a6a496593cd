"""What a worker does for one run. It names no file, so it can go to another machine."""

from collections.abc import Callable

from pvsize.core.coded import Coded
from pvsize.core.result import Result, with_warnings
from pvsize.core.study import Study
from pvsize.experiments.pool.worker import interruptible
from pvsize.outputs.files import result_files

# Both are generous: too little ends a sound run on a slow machine, too much only delays a hung one.
SPARE_S = 120.0
SECONDS_PER_BUS_PERIOD = 2e-3


def run_task(
    study: Study, solve: Callable[[Study], Result], report: bool
) -> dict[str, str | bytes]:
    """Solve one run, and return its files by name."""
    with interruptible():
        result = solve(study)
    return files_of(result, report)


def solve_in_worker(study: Study) -> Result:
    """Call `solve_study`, which is imported late so that only workers load the solvers."""
    from pvsize.planning.steps import solve_study

    return solve_study(study)


def deadline_s(study: Study) -> float:
    """Return when a run counts as hung. It allows for the checks after the time limit."""
    scenario, profile = study.scenario, study.profile
    periods = len(profile) * scenario.alternatives.count + len(profile.year or ())
    checking_s = SECONDS_PER_BUS_PERIOD * periods * len(study.feeder)
    return 1.5 * scenario.solver.time_limit_s + SPARE_S + checking_s


def files_of(result: Result, report: bool) -> dict[str, str | bytes]:
    """A fault in the page must not cost the result."""
    try:
        return result_files(result, report)
    except Exception as error:
        if not report:
            raise
        warning = Coded("page_not_drawn", f"the page could not be drawn: {error!r}")
        return result_files(with_warnings(result, warning), report=False)
