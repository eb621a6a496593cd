"""The exact solves that the methods are measured against."""

from dataclasses import replace
from typing import Literal

from pvsize.core.result import Result
from pvsize.core.study import Study
from pvsize.inputs.scenario.schema import Alternatives
from pvsize.planning.steps import solve_study

Dispatch = Literal["curtail", "mppt"]


def variant(study: Study, dispatch: Dispatch, beta: float = 0.0) -> Study:
    """Return the study under this dispatch. At beta = 0 its objective is the annual cost."""
    scenario = study.scenario.model_copy(update={"beta": beta, "alternatives": Alternatives()})
    return replace(study, scenario=scenario).with_keys("pv", dispatch=dispatch)


def solve_or_stop(study: Study) -> Result:
    """A solve absorbs Ctrl-C to keep its best plan; here it must end the whole experiment."""
    result = solve_study(study)
    if result.search.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return result
