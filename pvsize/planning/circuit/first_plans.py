"""Quick plans that leave the model calibrated near the plan that the search will find."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Bools
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.planning.circuit.rounds import ROUGH_GAP, Rounds
from pvsize.simulation.judge import Judge, Trial
from pvsize.solvers.first_plan import first_plan
from pvsize.solvers.resizing import resized

_MOST_PLANS = 6  # each costs a replay
_MOST_KEPT = 0.9  # of a plan's energy; to lose more costs over a percent of the annual cost
_NEARER = 1 / 3  # the share of the resistance to the substation that the next plan's sites may have


def try_first_plans(rounds: Rounds) -> bool:
    """Their sites are those of least loss. While a voltage limit holds them back, they move in.

    Returns whether the circuit is large, and regulators left a plan far from holding.
    """
    judge, siting, feeder = rounds.judge, rounds.judge.study.pv, rounds.judge.study.feeder
    resistance, allowed = feeder.sum_above(feeder.r), siting.allowed
    nearest = np.sort(resistance[allowed])[: siting.max_units].max(initial=0)
    inmost = siting.required | allowed & (resistance <= nearest)
    fallbacks = inmost | _next_to_regulators(judge), inmost
    far_off: list[Trial | None] = []
    for _ in range(_MOST_PLANS):
        before = rounds.best
        if (plan := first_plan(_within(judge.bounding_model(rounds.latest), allowed))) is None:
            break
        built = plan.pv.size > 0
        further_in = next((sites for sites in fallbacks if (built & ~sites).any()), None)
        is_skipped = further_in is not None and rounds.is_hopeless(plan)
        trial = None if is_skipped else rounds.attempt(plan)
        is_held_back = trial is None or rounds.is_held_back(trial)
        if rounds.is_large and is_held_back and not _keeps_most(trial, plan):
            far_off.append(trial)
        elif far_off:
            break
        if rounds.monitor.must_stop():
            break
        if is_held_back and further_in is not None:
            allowed = further_in
        elif trial is None or far_off or (before and not rounds.gains(trial, before)):
            break
        elif rounds.at_v_max(trial)[1:].any():
            nearer = resistance <= _NEARER * resistance[built].max(initial=0)
            allowed = allowed & (inmost | nearer)

    if far_off:
        rounds.gap = max(rounds.gap, ROUGH_GAP)
    if rounds.basis in far_off:
        rounds.refine(rounds.basis, resized)
    return bool(far_off)


def _keeps_most(trial: Trial | None, plan: Plan) -> bool:
    if trial is None or not trial.holds:
        return False
    return bool(trial.plan.pv.output.real.sum() > _MOST_KEPT * plan.pv.output.real.sum())


def _next_to_regulators(judge: Judge) -> Bools:
    """The nearest site behind each, where it takes up the rise in voltage."""
    feeder, allowed = judge.study.feeder, judge.study.pv.allowed
    resistance = np.where(allowed, feeder.sum_above(feeder.r), np.inf)
    sites = np.zeros_like(allowed)
    for bus in np.flatnonzero(judge.simulator.regulated):
        sites[bus + resistance[bus : feeder.subtree_end[bus]].argmin()] = True
    return sites & allowed


def _within(model: Study, allowed: Bools) -> Study:
    return model.with_sitings(pv=replace(model.pv, allowed=allowed))
