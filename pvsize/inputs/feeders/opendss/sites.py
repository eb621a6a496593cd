"""Where a planner would connect a plant: the three-phase buses at the feeder's own voltage."""

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.network.feeder import Feeder

_SAME_LEVEL = 1.2  # the ratio within which two bases, such as 12.47 and 13.8 kV, are one level
_HIGHEST_FEEDER_KV = 40.0  # above it is subtransmission; 34.5 kV is still a feeder
_LOW_VOLTAGE_KV = 1.0
_NEARLY_ALL = 0.9  # of the load; a substation may keep a little for its own service


def default_candidates(feeder: Feeder) -> Bools:
    """A feeder with no three-phase bus offers those with the most phases."""
    level = feeder.base_kv[0]
    while (below := _level_supplied(feeder, level)) is not None:
        level = below
    own = _at_level(feeder, level) if _at_level(feeder, level).any() else np.arange(len(feeder)) > 0
    return own & (feeder.phases == feeder.phases[own].max())


def _level_supplied(feeder: Feeder, level: float) -> float | None:
    """The level below, if this one is only the supply side of a substation."""
    here, kv = _at_level(feeder, level), feeder.base_kv
    stepping = np.flatnonzero((kv * _SAME_LEVEL < level) & _is_near(kv[feeder.parent], level))
    stepping = stepping[stepping > 0]
    if not stepping.size:
        return None
    load = np.abs(feeder.nominal_load)
    carried = feeder.sum_below(load if load.any() else np.ones(len(feeder)))
    main = int(stepping[carried[stepping].argmax()])
    if not here.any() or (level > _HIGHEST_FEEDER_KV and carried[stepping].sum() > carried[0] / 2):
        return kv[main]
    # One transformer takes nearly all the load: a substation's, if the larger network is below it.
    is_three_phase = feeder.phases == 3
    below = (_is_near(kv, kv[main]) & is_three_phase)[main : feeder.subtree_end[main]].sum()
    above = (here & is_three_phase).sum() * (2 if kv[main] < _LOW_VOLTAGE_KV else 1)
    return kv[main] if carried[main] >= _NEARLY_ALL * carried[0] and below > above else None


def _at_level(feeder: Feeder, level: float) -> Bools:
    return _is_near(feeder.base_kv, level) & (np.arange(len(feeder)) > 0)


def _is_near(kv: Floats, level: float) -> Bools:
    return (kv < level * _SAME_LEVEL) & (kv * _SAME_LEVEL >= level)
