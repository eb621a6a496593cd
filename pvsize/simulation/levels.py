"""The highest share of an injection that keeps every limit, found by trials in the circuit."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from pvsize.checks.network_limits import network_checks
from pvsize.core.arrays import Floats
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import Conditions
from pvsize.network.power_flow import Readings
from pvsize.simulation.simulator import CircuitRun

_FIRST_CUT = 0.01  # small, so that no tap moves and the slope is the circuit's own
_MOST_STEPS = 4  # towards a limit, from either side; each is a trial
_CLOSE_ENOUGH = 2e-5  # of the injection
_STRIDE = 0.1  # of the peak output; a longer one steps over more levels that hold


class Point(NamedTuple):
    level: float
    run: CircuitRun  # of one period, or of all
    excess: Floats  # over every limit, in tolerances
    voltage_excess: float  # the worst, in per unit

    @classmethod
    def of(cls, conditions: Conditions, level: float, run: CircuitRun) -> Point:
        readings = run.readings
        if not run.converged.ndim:
            readings = Readings._make(values[None] for values in readings)
        with np.errstate(invalid="ignore"):  # an unrated branch gives nan, which violates nothing
            checks = network_checks(conditions, readings)
            excess = [each.excess / each.allowance() for each in checks]
        voltages = [each.excess.max() for each in checks if each.limit in ("v_min", "v_max")]
        return cls(level, run, np.concatenate(excess, axis=None), float(max(voltages)))

    @property
    def holds(self) -> bool:
        return bool(self.run.converged.all()) and not (self.excess > 1).any()


def highest_holding(
    at: Callable[[float], Point],
    failing: Point,
    dead_band: float,
    must_stop: Callable[[], bool],
    of_peak: float = 1.0,
) -> Point | None:
    """Below a `failing` point, as near to it as a few trials get. None if none of them holds.

    Behind a regulator, voltage is a sawtooth in the level. So a level can hold above one that
    fails, and those are tried in strides where half a `dead_band` could make up the excess.
    The whole injection is that share `of_peak`.
    """
    most, point = failing.level, at(failing.level * (1 - _FIRST_CUT))
    for step in count():
        if point.holds:
            break
        if not point.level or (step and must_stop()):
            return None
        level = _crossing(point, failing)
        if _is_no_better(point, failing):
            level = 0.0
        elif step >= _MOST_STEPS or not 0 <= level < point.level:
            # The slope says nothing, as when a tap has moved: cut four times as deep.
            level = max(most - 4 * (most - point.level), 0.0)
        if dead_band and point.voltage_excess > TOLERANCE:
            within_reach = point.level * dead_band / 2 / point.voltage_excess
            level = max(level, min(point.level - _STRIDE / of_peak, within_reach))
        failing, point = point, at(level)
    return _raised(at, point, failing, must_stop)


def _is_no_better(lower: Point, failing: Point) -> bool:
    """Whether the worst violation grew, although no control moved."""
    is_smooth = np.array_equal(lower.run.positions, failing.run.positions)
    return is_smooth and bool(lower.excess.max() > failing.excess.max())


def _raised(
    at: Callable[[float], Point], held: Point, failing: Point, must_stop: Callable[[], bool]
) -> Point:
    for _ in range(_MOST_STEPS):
        level = _crossing(held, failing)
        if np.isnan(level) or not np.array_equal(held.run.positions, failing.run.positions):
            level = (held.level + failing.level) / 2
            if failing.level - held.level < _FIRST_CUT:
                break
        if level - held.level < _CLOSE_ENOUGH or must_stop():
            break
        point = at(level)
        held, failing = (point, failing) if point.holds else (held, point)
    return held


def _crossing(lower: Point, failing: Point) -> float:
    """The level at which straight lines through both points meet all limits; nan if none does."""
    above = np.maximum(lower.excess, failing.excess) > 1
    slopes = (failing.excess - lower.excess)[above] / (failing.level - lower.level)
    if not slopes.size or not (slopes > 0).all():
        return np.nan
    # A little inside, as the lines are not quite straight.
    return float((failing.level - failing.excess[above] / slopes).min()) - _CLOSE_ENOUGH / 2
