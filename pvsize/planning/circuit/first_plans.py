"""Quick plans that leave the model calibrated near the plan that the search will find."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Bools
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.planning.circuit.calibration_loop import ROUGH_GAP, CalibrationLoop
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.heuristics.first_plan import first_plan
from pvsize.solvers.heuristics.resizing import resized

_MOST_PLANS = 8  # each costs a replay
_MOST_KEPT = 0.9  # of a plan's energy; to lose more costs over a percent of the annual cost
_NEARER = (1 / 3, 1 / 9, 1 / 27, 1 / 81, 0)  # of the farthest site's resistance to the substation


def try_first_plans(loop: CalibrationLoop) -> bool:
    """Their sites are those of least loss. While a voltage limit holds them back, they move in.

    Returns whether the circuit is large, and regulators left a plan far from holding.
    """
    validator, allowed = loop.validator, loop.validator.study.pv.allowed
    ever_nearer = _ever_nearer_sites(validator)
    far_off: list[Trial | None] = []
    for _ in range(_MOST_PLANS):
        before = loop.best
        if (
            plan := first_plan(
                _within(validator.bounding_model(loop.latest), allowed), loop.monitor
            )
        ) is None:
            break
        nearer = [sites for sites in ever_nearer if plan.pv.size[~sites].any()]
        trial = None if nearer and loop.is_hopeless(plan) else loop.attempt(plan)
        is_voltage_limited = trial is None or loop.is_voltage_limited(trial)
        if loop.is_large and is_voltage_limited and not _keeps_most(trial, plan):
            far_off.append(trial)
        elif far_off:
            break
        is_stuck = bool(far_off or (before and not loop.gains(trial, before)))
        if loop.monitor.must_stop() or (is_stuck and not (is_voltage_limited and nearer)):
            break
        if nearer and (trial is None or loop.at_v_max(trial)[1:].any()):
            allowed, *ever_nearer = nearer

    if far_off:
        loop.gap = max(loop.gap, ROUGH_GAP)
    if loop.basis in far_off:
        loop.refine(loop.basis, resized)
    return bool(far_off)


def _keeps_most(trial: Trial | None, plan: Plan) -> bool:
    if trial is None or not trial.holds:
        return False
    return bool(trial.plan.pv.output.real.sum() > _MOST_KEPT * plan.pv.output.real.sum())


def _ever_nearer_sites(validator: CircuitValidator) -> list[Bools]:
    """First those next to a regulator, which takes up the rise; then towards the substation."""
    feeder, siting = validator.study.feeder, validator.study.pv
    resistance = np.where(siting.allowed, feeder.sum_above(feeder.r), np.inf)
    ranked = np.sort(resistance[siting.allowed])
    nearest, farthest = ranked[: siting.max_units].max(initial=0), ranked.max(initial=0)
    rings = [siting.required | (resistance <= max(share * farthest, nearest)) for share in _NEARER]
    held = np.zeros(len(feeder), bool)
    for bus in np.flatnonzero(validator.simulator.regulated):
        held[bus + resistance[bus : feeder.subtree_end[bus]].argmin()] = True
    return [rings[-1] | held & siting.allowed, *rings] if held.any() else rings


def _within(model: Study, allowed: Bools) -> Study:
    return model.with_sitings(pv=replace(model.pv, allowed=allowed))
