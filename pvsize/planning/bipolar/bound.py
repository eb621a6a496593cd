"""The monopolar equivalent, loosened so that its optimum is below that of every three-wire plan.

The equivalent is exact but for one term: each bus also draws the power that it passes to the
unbalance, which sums to the unbalance's losses. The model gets the least that this can be under any
plan, and its limits get room for the most. docs/bipolar.md numbers the steps.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.pricing import annual_rates
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.devices.registry import devices_in
from pvsize.network.bipolar import three_wire_flow
from pvsize.network.conditions import conditions_of
from pvsize.solvers.program.problem import controllable_periods

_PASSES = 30  # each narrows the ranges by about the share of the voltage that is dropped


class BoundingModel(NamedTuple):
    study: Study
    constant: float  # to add to its bound


def bounding_model(study: Study, allowed: Bools) -> BoundingModel:
    """`allowed` marks where a plant may be connected, by (pole's sign, bus).

    If one may be on a single pole, it is credited with removing all unbalance in daylight.
    """
    feeder, stated, rates = study.feeder, conditions_of(study), annual_rates(study)
    assert feeder.bipolar is not None
    loads, factor = feeder.bipolar.loads(study.profile), feeder.bipolar.return_factor
    unbuilt = three_wire_flow(feeder, stated.net_load.real, loads)
    lowest, highest = stated.v_min.min(), max(stated.v_max.max(), feeder.v_substation)
    mean_v = _mean_voltages(study, loads, unbuilt.mean_v)
    is_idle = unbuilt.converged.copy()
    is_idle[controllable_periods(study)] = False
    mean_v[:, is_idle] = unbuilt.mean_v[is_idle]

    # (B2): the unbalance's voltages and currents, as ranges by (low or high, period, bus).
    widest = (highest - lowest) / 2
    unbalance_v = widest * np.array([-1, 1])[:, None, None] * np.ones(mean_v.shape)
    unbalance_v[:, is_idle] = unbuilt.unbalance_v[is_idle]
    levels = np.linspace(mean_v[0], mean_v[1], 5)[:, None]
    for _ in range(_PASSES):
        tried = 2 * (loads[0] / (levels - unbalance_v) - loads[1] / (levels + unbalance_v))
        drawn = np.array([tried.min(axis=(0, 1)), tried.max(axis=(0, 1))])
        unbalance_i = feeder.sum_below(drawn)
        unbalance_v = np.clip(feeder.sum_above(factor * feeder.r * unbalance_i), *unbalance_v)
    passed_on = (unbalance_v[:, None] * drawn).reshape(4, *drawn.shape[1:]) / 2
    least, spread = passed_on.min(axis=0), np.ptp(passed_on, axis=0).sum(axis=1)
    least_v, least_i = (np.abs(np.clip(0, *each)) for each in (unbalance_v, unbalance_i))
    highest_mean: Floats | float = np.inf
    if allowed[1:].any():  # (B3)
        lit, size = study.solar > 0, _capacity_below(study, "pv")
        most = 2 * (np.abs(loads).sum(axis=0)) / lowest
        most_i = feeder.sum_below(most) + 2 * np.outer(study.solar, size) / lowest
        most_lost = np.minimum(factor / 2 * most_i**2 @ feeder.r, widest / 2 * most_i[:, 0])
        least[lit], least_v[lit], least_i[lit], spread[lit] = 0, 0, 0, most_lost[lit]
        if allowed.any(axis=1).sum() == 1 and len(devices_in(study)) == 1:
            highest_mean = _highest_mean(study, loads, int(allowed[1].any()))

    # (B4): power that is not drawn also spares the losses on its way.
    room = spread / max(2 * lowest - 1, 0.2) + is_idle * TOLERANCE
    amperes = room[:, None] / lowest
    v_min = stated.v_min + least_v - TOLERANCE * is_idle[:, None]
    v_max = (
        np.minimum(stated.v_max - least_v, highest_mean)
        + amperes * feeder.sum_above(feeder.r)
        + TOLERANCE * is_idle[:, None]
    )
    conditions = replace(
        stated,
        net_load=stated.net_load + least,
        v_min=v_min,
        v_max=np.maximum(v_max, v_min),
        i_max=np.maximum(stated.i_max - least_i / 2, 0) + amperes,
        export_limit=stated.export_limit + room,
        substation_s_max=stated.substation_s_max + room,
    )
    constant = rates.loss_penalty @ least.sum(axis=1) + rates.sold.clip(None, 0) @ room
    return BoundingModel(replace(study, calibration=conditions), float(constant))


def _mean_voltages(study: Study, loads: Floats, unbuilt: Floats) -> Floats:
    """Return the range of the poles' mean voltage under any plan that is across both poles (B1)."""
    feeder, stated = study.feeder, conditions_of(study)
    lowest, highest = stated.v_min.min(), max(stated.v_max.max(), feeder.v_substation)
    parts = np.array([*loads, stated.net_load.real - loads.sum(axis=0)])
    least = feeder.sum_below(np.minimum(parts / highest, parts / lowest).sum(axis=0))
    most = feeder.sum_below(np.maximum(parts / highest, parts / lowest).sum(axis=0))
    devices = devices_in(study)
    fed = sum(
        np.outer(each.reach(study).real, _capacity_below(study, each.key)) for each in devices
    )
    current, has_batteries = least - fed / lowest, any(each.two_way for each in devices)
    if not has_batteries:  # what leaves a subtree is drawn elsewhere, or exported
        exported = stated.export_limit[:, None] / feeder.v_substation
        current = np.maximum(current, most - most[:, :1] - exported)
    high = np.minimum(feeder.v_substation - feeder.sum_above(feeder.r * current), highest)
    low = np.full(high.shape, lowest) if has_batteries else np.fmax(unbuilt, lowest)
    return np.array([np.minimum(low, high), high])


def _highest_mean(study: Study, loads: Floats, other: int) -> Floats:
    """Return the highest mean voltage, if every plant is on one pole and none on the `other`.

    The unbalance then follows the mean current, so that pole's voltage rises several times as fast.
    """
    feeder, stated = study.feeder, conditions_of(study)
    assert feeder.bipolar is not None
    lowest, highest = stated.v_min.min(), max(stated.v_max.max(), feeder.v_substation)
    parts = np.array([2 * loads[other], stated.net_load.real - loads.sum(axis=0)])
    least = feeder.sum_below(np.minimum(parts / highest, parts / lowest).sum(axis=0))
    pull, start = (
        2 * feeder.bipolar.return_factor,
        feeder.v_substation - feeder.sum_above(feeder.r * least),
    )
    return (stated.v_max + pull * start) / (1 + pull)


def _capacity_below(study: Study, key: str) -> Floats:
    siting = study.sitings[key]
    largest = siting.max_size * siting.allowed
    return np.minimum(study.feeder.sum_below(largest), siting.max_units * largest.max())
