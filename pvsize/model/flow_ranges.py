"""Ranges that hold every plan's flows and voltages, whichever upgrades it has.

This is a power flow on intervals. The relaxation of a choice of upgrades is only as tight as these
are, as it could otherwise send all of the power through a fraction of the best conductor.
docs/upgrades.md numbers the steps (U6) to (U8).
"""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.study import Study
from pvsize.devices.registry import devices_in
from pvsize.model.branch_flow import current_ceiling
from pvsize.network.conditions import conditions_of
from pvsize.network.reinforcement import ratings_by_option, upgrades_of

_PASSES = 8  # each takes the losses' range from the last, and gains about a digit
# Every end is moved outward by this share. It is far above rounding, and keeps a range that is
# almost a point open enough for an interior-point solver.
_OUTWARD = 1e-5


@dataclass(frozen=True, eq=False)
class FlowRanges:
    """`p`, `q` and `sending_v2` are by (low or high, period, bus)."""

    p: Floats
    q: Floats
    sending_v2: Floats
    most_i2: Floats  # by (option, period, bus)
    possible: Bools  # by (option, bus): those that the least current does not overload


def flow_ranges(study: Study, allowed: Bools) -> FlowRanges | None:
    """Return the ranges under the `allowed` options, or None if no plan then keeps the limits."""
    feeder, conditions, options = study.feeder, conditions_of(study), upgrades_of(study)
    r, x, turns2 = options.r[:, None], options.x[:, None], conditions.turns**2
    rating2 = ratings_by_option(study) ** 2
    limits = v2 = _widened(np.array(conditions.v2_range))
    ceiling2 = current_ceiling(study) ** 2
    i2 = np.array([0 * ceiling2, ceiling2])
    least_fed, most_fed, most_charged = _injections_below(study)
    possible = allowed.copy()

    def over_options(ranges: Floats) -> Floats:
        """Return the range that covers those of all the options that are still possible."""
        kept = possible[:, None]
        return np.array(
            [np.where(kept, ranges[0], np.inf).min(0), np.where(kept, ranges[1], -np.inf).max(0)]
        )

    for _ in range(_PASSES):
        if not possible.any(axis=0).all():
            return None
        own_i2 = np.minimum(i2[:, None], rating2)
        load, shunt = conditions.net_load, conditions.shunt
        drawn_p = load.real + _times(shunt.real, v2) + over_options(_times(r, own_i2))
        drawn_q = load.imag + _times(-shunt.imag, v2) + over_options(_times(x, own_i2))
        p, q = feeder.sum_below(drawn_p), feeder.sum_below(drawn_q)
        # What leaves a subtree is used by the rest of the feeder, or exported.
        elsewhere = p[1, :, :1] - p[1] + conditions.export_limit[:, None] + most_charged
        p = _widened(
            np.array([np.maximum(p[0] - most_fed.real, -elsewhere), p[1] - least_fed.real])
        )
        q = _widened(np.array([q[0] - most_fed.imag, q[1] - least_fed.imag]))  # (U6)

        drop = 2 * (_times(r, p[:, None]) + _times(x, q[:, None]))
        drop = over_options(drop - (r**2 + x**2) * own_i2[::-1])
        reached = conditions.v_substation[:, None] ** 2 - feeder.sum_above(turns2 * drop)[::-1]
        reached = _widened(reached / turns2)  # (U7)
        v2 = np.array([np.maximum(reached[0], limits[0]), np.minimum(reached[1], limits[1])])
        if (v2[0] > v2[1]).any() or (p[0] > p[1]).any():
            return None

        sending = v2[..., np.maximum(feeder.parent, 0)] / conditions.tap**2
        found = (_squared(p) + _squared(q)) / sending[::-1]  # (U8)
        i2 = np.array([found[0], np.minimum(found[1], ceiling2)])
        carried = np.column_stack([found[0, :, 0] * sending[1, :, 0], found[0, :, 1:]])
        possible &= (carried <= rating2).all(axis=1)
    if not possible.any(axis=0).all():
        return None
    return FlowRanges(p, q, sending, np.minimum(i2[1], rating2), possible)


def _injections_below(study: Study) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Return the least and the most p + jq that each subtree's devices give, by (period, bus).

    The third array is the most that all of the devices can draw, by period.
    """
    feeder = study.feeder
    least, most = np.zeros((2, len(study.profile), len(feeder)), complex)
    charged = np.zeros((len(study.profile), 1))
    for device in devices_in(study):
        siting, reach = study.sitings[device.key], device.reach(study)[:, None]
        largest = siting.max_size * siting.allowed
        size = np.minimum(feeder.sum_below(largest), siting.max_units * largest.max())
        most += reach * size
        least -= (bool(device.two_way) * reach.real + 1j * reach.imag) * size
        charged += bool(device.two_way) * reach.real * size[0]
        if device.generates and not device.is_curtailable(study):
            least += reach.real * feeder.sum_below(siting.min_size * siting.required)
    return least, most, charged


def _times(factor: Floats, ranges: Floats) -> Floats:
    one, other = factor * ranges[0], factor * ranges[1]
    return np.array([np.minimum(one, other), np.maximum(one, other)])


def _squared(ranges: Floats) -> Floats:
    return np.array([np.clip(0, *ranges) ** 2, np.abs(ranges).max(axis=0) ** 2])


def _widened(ranges: Floats) -> Floats:
    margin = _OUTWARD * (np.abs(ranges).max(axis=0) + 1e-3)
    return np.array([ranges[0] - margin, ranges[1] + margin])
