"""The highest share of an injection that keeps every limit, found by trials in the circuit."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from pvsize.checks.network_limits import network_checks
from pvsize.core.arrays import Floats
from pvsize.network.conditions import Conditions
from pvsize.network.power_flow import Readings
from pvsize.simulation.simulator import CircuitRun

_FIRST_CUT = 0.01  # small, so that no tap moves and the slope is the circuit's own
_MOST_STEPS = 4  # towards a limit, from either side; each is a trial
_CLOSE_ENOUGH = 2e-5  # of the injection
_SAMPLED_LEVELS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)  # each is a trial; fewer miss narrow ranges


class Point(NamedTuple):
    level: float
    run: CircuitRun  # of one period, or of all
    excess: Floats  # over every limit, in tolerances

    @classmethod
    def of(cls, conditions: Conditions, level: float, run: CircuitRun) -> Point:
        readings = run.readings
        if not run.converged.ndim:
            readings = Readings._make(values[None] for values in readings)
        with np.errstate(invalid="ignore"):  # an unrated branch gives nan, which violates nothing
            excess = [
                each.excess / each.allowance() for each in network_checks(conditions, readings)
            ]
        return cls(level, run, np.concatenate(excess, axis=None))

    @property
    def holds(self) -> bool:
        return bool(self.run.converged.all()) and not (self.excess > 1).any()


def highest_holding(
    at: Callable[[float], Point], failing: Point, must_stop: Callable[[], bool] = lambda: False
) -> Point | None:
    """Below a `failing` point, as near to it as a few trials get. None if none of them holds."""
    most, point = failing.level, at(failing.level * (1 - _FIRST_CUT))
    for step in count():
        if point.holds:
            break
        if not point.level or (step and must_stop()):
            return None
        level = _crossing(point, failing)
        if step >= _MOST_STEPS or not 0 <= level < point.level:
            # The slope says nothing, as when a tap has moved: cut four times as deep.
            level = max(most - 4 * (most - point.level), 0.0)
        failing, point = point, at(level)
    return _raised(at, point, failing, must_stop)


def holding_above(
    at: Callable[[float], Point], held: Point | None, must_stop: Callable[[], bool]
) -> Point | None:
    """A higher level that holds, or else `held`. A tap may move and make room past a failure."""
    for level in _SAMPLED_LEVELS:
        if must_stop() or (held is not None and level <= held.level):
            break
        if (point := at(level)).holds:
            return point
    return held


def _raised(
    at: Callable[[float], Point], held: Point, failing: Point, must_stop: Callable[[], bool]
) -> Point:
    for _ in range(_MOST_STEPS):
        level = _crossing(held, failing)
        if np.isnan(level) or not np.array_equal(held.run.controls, failing.run.controls):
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
