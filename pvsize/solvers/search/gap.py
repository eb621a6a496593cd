"""The gap from a verified plan down to a solver's bound, unless the two contradict each other."""

from typing import Literal

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.monitor import gap_scale, relative_gap
from pvsize.core.result import Bound
from pvsize.core.study import Study

# A plan may pass a limit by the check's tolerance, and so be this much cheaper than any that the
# model allows. It is a share of the objective, or of the one with nothing built if that is larger.
_TOLERATED = 1e-4


class BoundError(Exception):
    """A lower bound lies clearly above a verified plan, so it is no bound."""


def gap_to(
    study: Study,
    objective: float,
    lower: float,
    scope: Literal["profile", "given plan"] = "profile",
) -> Bound:
    """Raises BoundError where a gap of zero would hide a wrong bound."""
    if lower == -np.inf:
        return Bound(scope=scope)
    if lower > objective + _TOLERATED * max(gap_scale(objective), _turnover(study)):
        raise BoundError(
            f"ERROR in the proof: the lower bound of {lower:,.2f} is above the verified plan's "
            f"objective of {objective:,.2f}. The plan keeps every limit, but nothing is proven "
            "about its cost. Please report this, with the scenario"
        )
    lower = min(lower, objective)
    gap = relative_gap(objective, lower)
    return Bound(lower=lower, gap=gap, absolute_gap=objective - lower, scope=scope)


def _turnover(study: Study) -> float:
    baseline = baseline_of(study)
    cost = baseline.rates.operating_cost(baseline.flow.substation.real, baseline.flow.losses)
    return float(np.nansum(np.abs(cost.objective)))
