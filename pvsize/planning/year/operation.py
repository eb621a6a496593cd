"""How installed plants run in each period. Periods are independent once the sizes are fixed."""

from dataclasses import replace
from itertools import product

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.planning.year.periods import plan_during, study_during
from pvsize.planning.year.scores import Scores, scores_of
from pvsize.solvers.dispatch import best_dispatch

BUS_PERIODS_PER_SOLVE = 1500
_NUDGE = 1e-5  # of a plant's size
_REFINEMENTS = 14


def operate(study: Study, pv_size: Floats, compensator_size: Floats) -> Plan:
    """The cheapest dispatch within the limits; where there is none, one that breaks them little."""
    plan = replace(
        Plan.at_full_output(pv_size, study.profile.solar), compensator_size=compensator_size
    )
    open_periods = np.flatnonzero(~_settled_at_full_output(study, plan))
    if not open_periods.size:
        return plan
    solves = -(-open_periods.size * len(study.feeder) // BUS_PERIODS_PER_SOLVE)
    for periods in np.array_split(open_periods, min(solves, open_periods.size)):
        if not _optimise(study, plan, periods) and periods.size > 1:
            for period in periods:
                _optimise(study, plan, np.array([period]))

    excess = scores_of(study_during(study, open_periods), plan_during(plan, open_periods)).excess
    if (stuck := open_periods[excess > 0]).size:
        _adopt(plan, stuck, _least_harm(study_during(study, stuck), plan_during(plan, stuck)))
    return plan


def _adopt(plan: Plan, periods: Ints, part: Plan) -> None:
    plan.pv_output[periods] = part.pv_output
    plan.compensator_output[periods] = part.compensator_output


def _settled_at_full_output(study: Study, full: Plan) -> Bools:
    """The periods with nothing to decide, or in which full output is feasible and cheapest."""
    terms = study.scenario.pv
    if full.compensator_size.any():
        return np.zeros(len(study.profile), bool)
    dark = full.pv_output.real.sum(axis=1) == 0
    if terms.min_power_factor < 1:
        return dark
    if terms.dispatch == "mppt":
        return np.ones_like(dark)

    lit = np.flatnonzero(~dark)
    study, full = study_during(study, lit), plan_during(full, lit)
    at_full = scores_of(study, full)
    # With a positive price the objective is convex in the outputs, so a point that no single
    # plant improves by curtailing is the optimum.
    cheapest = (at_full.excess == 0) & (baseline_of(study).rates.bought > 0)
    for bus in np.flatnonzero(full.pv_size):
        output = full.pv_output.copy()
        output[:, bus] -= _NUDGE * full.pv_size[bus]
        cheapest &= scores_of(study, replace(full, pv_output=output)).objective > at_full.objective
    return dark | np.isin(np.arange(len(dark)), lit[cheapest])


def _optimise(study: Study, plan: Plan, periods: Ints) -> bool:
    """Whether Ipopt found a dispatch for all of these periods, which `plan` then takes."""
    found = best_dispatch(study_during(study, periods), plan.pv_size, plan.compensator_size)
    if found is not None:
        _adopt(plan, periods, found)
    return found is not None


def _least_harm(study: Study, sizes: Plan) -> Plan:
    """A pattern search on two levels that all devices share: output and reactive power."""
    terms, count = study.scenario.pv, len(study.profile)
    available = np.outer(study.profile.solar, sizes.pv_size)
    slope = np.tan(np.arccos(terms.min_power_factor))
    rating = terms.inverter_kva_per_kw * sizes.pv_size

    def at(levels: Floats) -> Plan:
        active = levels[:, :1] * available
        reach = np.minimum(slope * active, np.sqrt(np.maximum(rating**2 - active**2, 0)))
        return replace(
            sizes,
            pv_output=active + 1j * levels[:, 1:] * reach,
            compensator_output=levels[:, 1:] * sizes.compensator_size,
        )

    reactive = float(slope > 0 or sizes.compensator_size.any())
    lowest = np.array([float(terms.dispatch == "mppt"), -reactive])
    highest = np.array([1.0, reactive])
    moves = [move for move in product(*({-w, 0.0, w} for w in highest - lowest)) if any(move)]
    levels = np.tile([1.0, 0.0], (count, 1))
    best = scores_of(study, at(levels))
    for refinement, move in product(range(_REFINEMENTS), sorted(moves)):
        tried = np.clip(levels + np.array(move) / 2**refinement, lowest, highest)
        scores = scores_of(study, at(tried))
        better = scores.beat(best)
        levels[better] = tried[better]
        best = Scores(*np.where(better, scores, best))
    return at(levels)
