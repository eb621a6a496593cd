"""Solve a study, or price a given plan on it."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.errors import InputError
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import Result
from pvsize.core.study import Study
from pvsize.planning.assembly.result import build_result
from pvsize.solvers.dispatch import given_outcome
from pvsize.solvers.run import Run
from pvsize.solvers.siting import find_plan


def solve_study(study: Study, progress: ProgressCallback | None = None) -> Result:
    run = Run(study.scenario.solver.time_limit_s, progress)
    with run.catching_interrupt():
        outcome = find_plan(study, run)
    if study.profile.year is not None and outcome.status in ("optimal", "feasible"):
        run.report("replaying the year")
    return build_result(study, outcome)


def evaluate_study(
    study: Study, pv_kw: Mapping[str, float], compensator_kvar: Mapping[str, float] | None = None
) -> Result:
    if compensator_kvar and study.feeder.kind == "dc":
        raise InputError("a DC feeder has no reactive power", place="compensators")
    pv_size = _sizes(study, pv_kw, "plan")
    compensator_size = _sizes(study, compensator_kvar or {}, "compensators")
    return build_result(study, given_outcome(study, pv_size, compensator_size))


def _sizes(study: Study, given: Mapping[str, float], place: str) -> Floats:
    feeder, file = study.feeder, study.scenario.feeder.path
    sizes = np.zeros(len(feeder))
    for bus, size in given.items():
        name = str(bus)
        if name not in feeder.index:
            hint = "".join(
                f"; did you mean {m!r}?" for m in get_close_matches(name, feeder.buses, 1)
            )
            raise InputError(f"the feeder has no bus {name!r}{hint}", file, place)
        if feeder.index[name] == 0:
            raise InputError(f"bus {name!r} is the substation, which is no site", file, place)
        if not 0 <= size < np.inf:
            raise InputError(
                f"the size at bus {name!r} is {size}; it must be 0 or more", None, place
            )
        sizes[feeder.index[name]] = size / feeder.base_kva
    return sizes
