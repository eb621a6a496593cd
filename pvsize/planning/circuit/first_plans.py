"""Quick plans that leave the model calibrated near the plan that the search will find."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Bools
from pvsize.core.study import Study
from pvsize.planning.circuit.rounds import Rounds
from pvsize.solvers.first_plan import first_plan

_MOST_PLANS = 6  # each costs a replay
_NEARER = 1 / 3  # the share of the resistance to the substation that the next plan's sites may have


def try_first_plans(rounds: Rounds) -> None:
    """Their sites are those of least loss. While a voltage limit holds them back, they move in."""
    feeder, siting = rounds.judge.study.feeder, rounds.judge.study.pv
    resistance, allowed = feeder.sum_above(feeder.r), siting.allowed
    for _ in range(_MOST_PLANS):
        before = rounds.best
        model = rounds.with_regulator_room(rounds.latest)
        if (plan := first_plan(_within(model, allowed))) is None:
            break
        trial = rounds.attempt(plan)
        if rounds.monitor.must_stop() or (before and not rounds.gains(trial, before)):
            break
        if rounds.at_v_max(trial)[1:].any():
            farthest = resistance[plan.pv.size > 0].max(initial=0)
            nearest = np.sort(resistance[siting.allowed])[: siting.max_units].max()
            allowed = siting.required | allowed & (resistance <= max(_NEARER * farthest, nearest))


def _within(model: Study, allowed: Bools) -> Study:
    return model.with_sitings(pv=replace(model.pv, allowed=allowed))
