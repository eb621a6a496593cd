"""How installed units run in each period. Periods are independent once the sizes are fixed."""

from dataclasses import replace
from itertools import product

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.clock import Clock
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import installed, reinstalled
from pvsize.planning.year.scores import Scores, scores_of
from pvsize.solvers.dispatch import best_dispatch

BUS_PERIODS_PER_SOLVE = 20_000  # fewer models to build, against more to redo when one period fails
_PARTS = 8  # into which such a solve is split: fewer need more rounds to single the period out
_NUDGE = 1e-5  # of a plant's size: above the power flow's noise, below any real curtailment
_REFINEMENTS = 14  # each halves the pattern search's step


def operate(study: Study, built: Plan, monitor: Monitor) -> Plan:
    """The cheapest dispatch within the limits; where there is none, one that violates them little.

    Only the sizes of `built` count. Raises OutOfTime.
    """
    plan = reinstalled(study, built)
    open_periods = np.flatnonzero(~_settled_at_full_output(study, plan))
    if not open_periods.size:
        return plan
    solves = -(-open_periods.size * len(study.feeder) // BUS_PERIODS_PER_SOLVE)
    for periods in np.array_split(open_periods, min(solves, open_periods.size)):
        _optimise(study, plan, periods, monitor)

    excess = scores_of(study.during(open_periods), plan.during(open_periods)).excess
    if (stuck := open_periods[excess > 0]).size:
        _adopt(plan, stuck, _least_violating(study.during(stuck), plan.during(stuck), monitor))
    return plan


def _adopt(plan: Plan, periods: Ints, part: Plan) -> None:
    for key, units in plan.items():
        units.output[periods] = part[key].output


def _settled_at_full_output(study: Study, full: Plan) -> Bools:
    """The periods with nothing to decide, or in which full output is feasible and cheapest."""
    dispatched = [each for each in installed(full) if each[0].is_dispatched(study)]
    idle = np.ones(len(study.profile), bool)
    for device, units in dispatched:
        idle &= ~(device.acting_periods(study) & units.size.any())
    if idle.all() or any(
        device.injects_reactive_power(study) or not device.is_curtailable(study)
        for device, _ in dispatched
    ):
        return idle

    lit = np.flatnonzero(~idle)
    study, full = study.during(lit), full.during(lit)
    at_full = scores_of(study, full)
    # Losses, and costs at a positive price, are convex in the outputs, so a point that no single
    # plant improves by curtailing is the optimum.
    cheapest = (at_full.excess == 0) & (
        (baseline_of(study).rates.bought > 0) | study.scenario.minimises_losses
    )
    for device, _ in dispatched:
        units = full[device.key]
        for bus in np.flatnonzero(units.size):
            output = units.output.copy()
            output[:, bus] -= _NUDGE * units.size[bus]
            nudged = full.with_units(**{device.key: replace(units, output=output)})
            cheapest &= scores_of(study, nudged).objective > at_full.objective
    return idle | np.isin(np.arange(len(idle)), lit[cheapest])


def _optimise(study: Study, plan: Plan, periods: Ints, monitor: Monitor) -> None:
    """`plan` takes the cheapest dispatch of each period that has one within the limits."""
    monitor.check()
    with monitor.part() as own:
        found = best_dispatch(study.during(periods), plan.during(periods), own)
        own.check()
    if found is not None:
        _adopt(plan, periods, found)
    elif periods.size > 1:
        for part in np.array_split(periods, min(_PARTS, periods.size)):
            _optimise(study, plan, part, monitor)


def _least_violating(study: Study, built: Plan, clock: Clock) -> Plan:
    """A pattern search on two levels that all devices share: output and reactive power."""

    def at(levels: Floats) -> Plan:
        return Plan(
            {
                device.key: device.at_levels(study, units, levels[:, :1], levels[:, 1:])
                for device, units in installed(built)
            }
        )

    reactive = float(any(device.injects_reactive_power(study) for device, _ in installed(built)))
    may_curtail = any(device.is_curtailable(study) for device, _ in installed(built))
    lowest = np.array([float(not may_curtail), -reactive])
    highest = np.array([1.0, reactive])
    moves = [move for move in product(*({-w, 0.0, w} for w in highest - lowest)) if any(move)]
    levels = np.tile([1.0, 0.0], (len(study.profile), 1))
    best = scores_of(study, at(levels))
    for refinement, move in product(range(_REFINEMENTS), sorted(moves)):
        clock.check()
        tried = np.clip(levels + np.array(move) / 2**refinement, lowest, highest)
        scores = scores_of(study, at(tried))
        better = scores.beat(best)
        levels[better] = tried[better]
        best = Scores(*np.where(better, scores, best))
    return at(levels)
