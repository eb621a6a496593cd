"""How far PV can grow before it meets a limit of the network."""

from collections.abc import Callable

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.network.power_flow import Flow

_SECANT_STEPS = 5


def headroom_used(study: Study, before: Flow, flow: Flow) -> Floats:
    """For each state of `flow`, the largest share that it takes of the room left by `before`."""
    feeder = study.feeder
    supply, export = flow.substation, study.scenario.limits.export_kw / feeder.base_kva
    voltage, earlier = np.abs(flow.voltage[..., 1:]), np.abs(before.voltage[..., 1:])
    reverse = (flow.voltage * flow.current.conj()).real[..., 1:] < 0
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = [
            (before.substation.real - supply.real) / (before.substation.real + export),
            ((voltage - earlier) / (study.v_max[1:] - earlier)).max(axis=-1),
            (reverse * np.abs(flow.current[..., 1:]) / feeder.i_max[1:]).max(axis=-1),
            (supply.real < 0) * np.abs(supply) / feeder.substation_s_max,
        ]
    used = np.max(shares, axis=0)
    return np.where(np.isfinite(used), used, 2.0)


def scale_to_limit(used_at: Callable[[Floats], Floats], count: int) -> Floats:
    """The factors at which each of `count` trials uses all of its headroom."""
    factor, last_factor, last_used = np.ones(count), np.zeros(count), np.zeros(count)
    for _ in range(_SECANT_STEPS):
        used = used_at(factor)
        change = used - last_used
        secant = np.divide(factor - last_factor, change, 0 * change, where=np.abs(change) > 1e-9)
        last_factor, last_used = factor, used
        factor = (factor + (1 - used) * secant).clip(factor / 2, 2 * factor)
    return factor
