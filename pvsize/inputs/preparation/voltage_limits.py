"""Combines the scenario's voltage limits with the feeder file's."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.keys.context import Context
from pvsize.core.keys.places import shown
from pvsize.inputs.scenario.schema import Limits


def voltage_limits(context: Context) -> tuple[Limits, Floats, Floats]:
    """The `limits` section with its feeder-wide band settled, and the band at every bus."""
    limits, feeder = context.scenario.limits, context.feeder
    if _is_uniform(feeder.v_min) and _is_uniform(feeder.v_max):
        limits = _adopt_file_band(context)
        v_min = np.full(len(feeder), float(limits.v_min_pu))
        v_max = np.full(len(feeder), float(limits.v_max_pu))
    else:
        v_min = np.fmax(feeder.v_min, limits.v_min_pu)
        v_max = np.fmin(feeder.v_max, limits.v_max_pu)
        v_min[0], v_max[0] = limits.v_min_pu, limits.v_max_pu

    for name, band in limits.buses.items():
        key = ("limits", "buses", name)
        bus = context.bus(name, key)
        if bus == 0:
            raise context.error(
                key, f"bus {shown(name)} is the substation, which holds feeder.substation_v_pu"
            )
        v_min[bus] = band.v_min_pu or v_min[bus]
        v_max[bus] = band.v_max_pu or v_max[bus]
    _check_bands_are_open(context, v_min, v_max)
    return limits, v_min, v_max


def _is_uniform(by_bus: Floats) -> bool:
    return len(np.unique(by_bus[1:], equal_nan=True)) == 1


def _adopt_file_band(context: Context) -> Limits:
    """The file's band tightens a default, and gives way to a key that the user wrote."""
    limits, feeder = context.scenario.limits, context.feeder
    tightest = {
        "v_min_pu": float(np.fmax(feeder.v_min[1], limits.v_min_pu)),
        "v_max_pu": float(np.fmin(feeder.v_max[1], limits.v_max_pu)),
    }
    adopted = {
        key: value
        for key, value in tightest.items()
        if key not in limits.model_fields_set and value != getattr(limits, key)
    }
    for key, value in adopted.items():
        context.warn(
            "limit_from_file",
            f"limits.{key}",
            f"limits.{key} is {value:g}, as the feeder file sets it at every bus. "
            "Set the key to replace it.",
        )
    limits = limits.model_copy(update=adopted)
    if limits.v_min_pu >= limits.v_max_pu:
        raise context.error(
            ("limits",),
            f"with the feeder file's {' and '.join(adopted)}, v_min_pu ({limits.v_min_pu:g}) is "
            f"not below v_max_pu ({limits.v_max_pu:g}); set both keys to replace the file's band",
        )
    return limits


def _check_bands_are_open(context: Context, v_min: Floats, v_max: Floats) -> None:
    closed = np.flatnonzero(v_min >= v_max)
    if closed.size:
        name = context.feeder.buses[closed[0]]
        raise context.error(
            ("limits", "buses", name) if name in context.scenario.limits.buses else ("limits",),
            f"at bus {shown(name)} the lower voltage limit ({v_min[closed[0]]:g}) is not below "
            f"the upper one ({v_max[closed[0]]:g}); set both under limits.buses",
        )
