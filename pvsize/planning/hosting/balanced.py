"""Each bus's capacity on the balanced model, verified on the phasor power flow."""

from collections.abc import Callable
from functools import cache

import numpy as np

from pvsize.checks.headroom import Use, headroom_used
from pvsize.core.arrays import Floats, Ints
from pvsize.core.hosting import LIMITS, BusCapacity, HostingLimit
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.planning.bisection import bisect
from pvsize.solvers.hosting.capacities import CapacitySearch
from pvsize.solvers.hosting.path_flow import Plants
from pvsize.solvers.hosting.thresholds import Thresholds

# Capacities are reported this much below their thresholds, which are good to a fraction of it.
MARGIN = 2e-4
_BUS_PERIODS = 50_000  # verified at once
_SWEEPS = 3000  # near the nose of the voltage curve, the power flow converges slowly
_HALVINGS = 14  # a power flow each; this finds a size to 1e-4 of its first estimate


def balanced_capacities(
    study: Study, buses: Ints, curtailed_share: float, report: Callable[[str], None]
) -> list[BusCapacity]:
    """Over every period of the study, which must have sun and a power flow with nothing built."""
    sunny = np.flatnonzero(study.solar > 0)
    daylight, base = study.during(sunny), study.feeder.base_kva
    search = CapacitySearch(Thresholds(daylight, report), buses)
    found = search.at_unity(curtailed_share)
    plants = Plants(buses, found.period, np.zeros(len(buses)))
    kind, estimate = found.alone.argmin(axis=0), found.alone.min(axis=0) * (1 - MARGIN)
    limits = [LIMITS[min(each, len(LIMITS) - 1)] for each in kind]
    report("verifying")
    size, places = _verified(daylight, plants, estimate, limits)
    alone = found.alone[: len(LIMITS)] * (1 - MARGIN)

    with_power_factor = size
    if (most := reactive_range(daylight)).any():
        best = search.with_reactive_power(most)
        plants = Plants(buses, best.period, best.kvar_per_kw)
        with_power_factor = np.maximum(
            size, _verified(daylight, plants, best.size * (1 - MARGIN), limits)[0]
        )

    rows = []
    for at, (limit, where) in enumerate(places):
        period = int(sunny[found.period[at]])
        by_limit = dict(zip(LIMITS, alone[:, at], strict=True)) | {limit: size[at]}
        rows.append(
            BusCapacity(
                bus=study.feeder.buses[buses[at]],
                capacity_kw=size[at] * base,
                limit=limit,
                where=where,
                period=period + 1,
                with_power_factor_kw=with_power_factor[at] * base,
                with_curtailment_kw=max(found.curtailed[at] * (1 - MARGIN), size[at]) * base,
                **{f"{name}_kw": each * base for name, each in by_limit.items() if each < np.inf},
            )
        )
    return rows


def reactive_range(study: Study) -> Floats:
    """By period, the most kvar for each kW of an uncurtailed plant. It is 0 after dark."""
    terms, solar = study.scenario.pv, study.solar
    spare = np.sqrt(terms.inverter_kva_per_kw**2 - solar**2)
    return np.minimum(terms.kvar_per_kw, np.divide(spare, solar, where=solar > 0, out=0 * solar))


def _verified(
    study: Study, plants: Plants, size: Floats, limits: list[HostingLimit]
) -> tuple[Floats, list[tuple[HostingLimit, str]]]:
    """The sizes, with the limit and the place that set each. One that fails is lowered."""
    size, places, most = size.copy(), [], max(1, _BUS_PERIODS // len(study.feeder))
    for start in range(0, len(size), most):
        some = slice(start, start + most)
        uses = _uses(study, plants.at(some), size[some])
        for row, at in enumerate(range(len(size))[some]):
            limit, use, period = limits[at], uses, row
            if max(each.share[row] for each in uses.values()) > 1:
                size[at], use = _lowered(study, plants.at(slice(at, at + 1)), size[at])
                limit, period = max(use, key=lambda name: use[name].share[0]), 0
            places.append((limit, use[limit].where(period)))
    return size, places


def _lowered(study: Study, plant: Plants, high: float) -> tuple[float, dict[HostingLimit, Use]]:
    """By bisection. It is needed only near collapse, where the subtrees' equivalents are poor."""

    @cache
    def uses_at(size: float) -> dict[HostingLimit, Use]:
        return _uses(study, plant, np.array([size]))

    def holds(size: float) -> bool:
        return not max(use.share[0] for use in uses_at(size).values()) > 1

    low, high = bisect(holds, 0.0, high, _HALVINGS)
    return low, uses_at(high)


def _uses(study: Study, plants: Plants, size: Floats) -> dict[HostingLimit, Use]:
    """Each plant has a row of its own, in the place of a period."""
    periods, row = np.unique(plants.period, return_inverse=True)
    once = conditions_of(study).during(periods)
    conditions, unbuilt = once.during(row), once.flow().during(row)
    injection = np.zeros((len(size), len(study.feeder)), complex)
    output = size * study.solar[plants.period] * (1 + 1j * plants.kvar_per_kw)
    injection[np.arange(len(size)), plants.bus] = output
    built = conditions.flow(injection, 1e-9, _SWEEPS)
    most = study.scenario.limits.max_voltage_change_pu
    step = None if most is None else np.abs(np.abs(built.voltage) - np.abs(unbuilt.voltage)) / most
    return headroom_used(conditions, built, unbuilt, step)
