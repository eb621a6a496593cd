"""Compute the optimality gap, and notice when a bound contradicts a verified plan."""

from typing import Literal

import numpy as np

from pvsize.checks.assessment import Assessment
from pvsize.checks.baseline import baseline_of
from pvsize.checks.network_limits import network_excess
from pvsize.core.coded import Coded
from pvsize.core.monitor import gap_scale, relative_gap
from pvsize.core.result import Bound
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import conditions_of
from pvsize.solvers.program.rounding import ROUNDING

Scope = Literal["profile", "given plan"]

# The highest shadow price that a network limit is assumed to have, in turnovers for each per unit.
# It only decides when a bound is called wrong, and never lowers one.
_HIGHEST_SHADOW_PRICE = 100


class BoundError(Exception):
    """A lower bound lies clearly above a verified plan, so it is no bound."""

    @property
    def warning(self) -> Coded:
        return Coded("proof_contradicted", str(self))


def bound_slack(study: Study, assessment: Assessment) -> float:
    """Return how far a valid bound may lie above this verified plan.

    A bound covers the plans that keep their limits exactly, but this one may use the checks'
    tolerance. The slack is a share of its turnover: the sum of its periods' costs, all taken as
    positive.
    """
    assert assessment.cost is not None
    flow = assessment.flow
    by_period = baseline_of(study).rates.operating_cost(flow.substation.real, flow.losses).objective
    turnover = max(float(np.abs(by_period).sum()), gap_scale(assessment.cost.objective))
    return (
        TOLERANCE + _HIGHEST_SHADOW_PRICE * min(limit_excess(study, assessment), TOLERANCE)
    ) * turnover


def limit_excess(study: Study, assessment: Assessment) -> float:
    """Return by how many per unit the plan exceeds the network's limits in its worst period."""
    return float(network_excess(conditions_of(study), assessment.flow, ROUNDING).max())


def gap_of(study: Study, assessment: Assessment, lower: float, scope: Scope = "profile") -> Bound:
    """Return a plan's gap. Raise BoundError if the bound is above it by more than its slack."""
    assert assessment.cost is not None
    return gap_to(assessment.cost.objective, lower, scope, bound_slack(study, assessment))


def gap_to(objective: float, lower: float, scope: Scope = "profile", slack: float = 0.0) -> Bound:
    """Return the gap from a plan's objective down to a lower bound.

    Raise BoundError if the bound is above the objective by more than `slack`.
    """
    if lower == -np.inf:
        return Bound(scope=scope)
    if lower > objective + max(slack, TOLERANCE * gap_scale(objective)):
        raise BoundError(
            f"ERROR in the proof: the lower bound of {lower:,.2f} is above the verified plan's "
            f"objective of {objective:,.2f}. Please report this, with the scenario"
        )
    lower = min(lower, objective)
    gap = relative_gap(objective, lower)
    return Bound(lower=lower, gap=gap, absolute_gap=objective - lower, scope=scope)
