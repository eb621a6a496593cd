"""A year run in order, for plans in which one period's dispatch bears on another's."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pvsize.checks.network_limits import network_excess
from pvsize.core.arrays import Floats, Ints
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.pricing import annual_rates
from pvsize.core.study import Handover, Study
from pvsize.devices.registry import installed, reinstalled
from pvsize.network.conditions import conditions_of
from pvsize.planning.year.operation import operate
from pvsize.solvers.dispatch import relaxed_dispatch

# Each week is dispatched knowing itself and the next day. A longer view would save a little more,
# and be further from any real forecast.
DAYS_AT_ONCE, DAYS_AHEAD = 7, 1


def couples_periods(study: Study, built: Plan) -> bool:
    """A demand charge couples them only where a period alone would gain by importing more."""
    if any(device.couples_periods and units.size.any() for device, units in installed(built)):
        return True
    rates = annual_rates(study)
    return bool(rates.per_peak) and any(
        (rates.bought <= rates.kwh * device.om_per_kwh(study)).any()
        for device, _ in installed(built)
        if device.injects_active_power and device.is_dispatched(study)
    )


def operate_in_order(
    year: Study, built: Plan, model: Callable[[Ints], Study], monitor: Monitor
) -> Iterator[tuple[Ints, Study, Plan]]:
    """Each week's periods, its study and its dispatch. Only the sizes of `built` count.

    `model` gives the study of some periods, once the weeks before them have been taken.

    A week inherits the energy held and the month's peak so far. It bears only its share of a
    higher peak, which the rest of the month can use too. The year starts as its first day would
    if that were repeated, and must end with no less.
    """
    count, per_day = len(year.profile), year.profile.periods_per_day
    held = at_start = _held_at_end(_dispatch(model(np.arange(min(per_day, count))), built, monitor))
    months = year.profile.months
    for first in range(0, count, DAYS_AT_ONCE * per_day):
        seen = np.arange(first, min(first + (DAYS_AT_ONCE + DAYS_AHEAD) * per_day, count))
        horizon = model(seen)
        horizon = replace(
            horizon,
            profile=replace(horizon.profile, billing=months.share_of(seen)),
            handover=Handover(held, at_start if seen[-1] == count - 1 else {}),
        )
        kept = np.arange(min(DAYS_AT_ONCE * per_day, len(seen)))
        week, plan = horizon.during(kept), _dispatch(horizon, built, monitor).during(kept)
        yield seen[kept], week, plan
        held = _held_at_end(plan)
        months = months.after(seen[kept], conditions_of(week).flow(plan.injection).substation.real)


def _dispatch(study: Study, built: Plan, monitor: Monitor) -> Plan:
    """The relaxation's, which is the cheapest where it is tight. Ipopt would take minutes a week.

    Where its real flow violates a limit, the batteries keep their schedule and the rest is redone.
    """
    plan, conditions = (
        relaxed_dispatch(study, reinstalled(study, built), monitor),
        conditions_of(study),
    )
    monitor.check()
    excess = network_excess(conditions, conditions.flow(plan.injection))
    if not (violated := np.flatnonzero(excess)).size:
        return plan
    free = Plan(
        {device.key: units for device, units in installed(plan) if not device.couples_periods}
    )
    scheduled = plan.injection - free.injection
    around = replace(
        study, calibration=replace(conditions, net_load=conditions.net_load - scheduled)
    )
    for key, units in operate(
        without_demand_charge(around.during(violated)), free, monitor
    ).items():
        plan[key].output[violated] = units.output
    return plan


def without_demand_charge(study: Study) -> Study:
    """Each period is then run, and priced, for its own cost."""
    if not study.scenario.economics.demand_charge_per_kw_month:
        return study
    return study.with_keys("economics", demand_charge_per_kw_month=0)


def _held_at_end(plan: Plan) -> dict[str, Floats]:
    return {device.key: device.state(units)[-1] for device, units in installed(plan)}
