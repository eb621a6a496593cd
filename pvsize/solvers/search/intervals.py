"""Interval arithmetic. An interval is an array whose first axis holds its low and high end.

The operations do not round outward themselves. Instead, each formula is given `outward` copies of
its inputs, whose margins carry through it and exceed all of its rounding error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.network.feeder import Feeder
from pvsize.solvers.program.rounding import ROUNDING

Interval = Floats


def outward(interval: Interval) -> Interval:
    margin = ROUNDING * np.abs(interval)
    margin[0] *= -1
    return interval + margin


def scaled(interval: Interval, factor: Floats | float) -> Interval:
    product = interval * factor
    return np.where(np.asarray(factor) >= 0, product, product[::-1])


def less(interval: Interval, other: Interval) -> Interval:
    return interval - other[::-1]


def squared(interval: Interval) -> Interval:
    low, high = interval
    return np.array([np.maximum(low, 0) + np.minimum(high, 0), np.maximum(-low, high)]) ** 2


def within(interval: Interval, other: Interval) -> Interval:
    """Return the intersection of two intervals. Its ends cross if it is empty."""
    return np.array([np.fmax(interval[0], other[0]), np.fmin(interval[1], other[1])])


def width(interval: Interval) -> Floats:
    return interval[1] - interval[0]


class Totals(NamedTuple):
    """The range of a quantity at each bus alone, and of its sum over each subtree."""

    own: Interval
    below: Interval


@dataclass(frozen=True, eq=False)
class Ranges:
    """The ranges of a region's quantities, referred to the substation's side of all taps.

    They are by (modelled period, bus), except where noted.
    """

    size: Totals  # of PV, by bus
    active: Totals  # what all devices feed in
    reactive: Totals
    v2: Interval
    i2: Interval
    supply: Interval  # the substation's active power, by period

    @property
    def intervals(self) -> list[Interval]:
        return [*self.size, *self.active, *self.reactive, self.v2, self.i2, self.supply]

    @classmethod
    def of(cls, intervals: list[Interval]) -> "Ranges":
        size, active, reactive = (Totals(*intervals[first : first + 2]) for first in (0, 2, 4))
        return cls(size, active, reactive, *intervals[6:])


class Levels:
    """A feeder's buses by depth, for sweeps that take a whole level at a time."""

    def __init__(self, feeder: Feeder) -> None:
        self._levels: list[tuple[Ints, Ints, Ints, Ints]] = []
        by_depth, counts = np.argsort(feeder.depth, kind="stable"), np.bincount(feeder.depth)
        for buses in np.split(by_depth, np.cumsum(counts)[:-1])[1:]:
            # In depth-first order, siblings are neighbours within their level.
            parents, starts = np.unique(feeder.parent[buses], return_index=True)
            self._levels.append((buses, feeder.parent[buses], parents, starts))

    def least_below(self, values: Floats) -> Floats:
        """Return the least value in each bus's subtree."""
        least = values.copy()
        for buses, _, parents, starts in reversed(self._levels):
            among_children = np.minimum.reduceat(least[..., buses], starts, axis=-1)
            least[..., parents] = np.minimum(least[..., parents], among_children)
        return least

    def consistent(self, totals: Totals) -> Totals:
        """Tighten the ranges, given that each subtree's sum is the sum of its parts."""
        # With the low end negated, both ends are upper bounds and one operation serves them.
        sign = np.array([-1.0, 1.0]).reshape(2, *[1] * (totals.own.ndim - 1))
        own, below = sign * outward(totals.own), sign * outward(totals.below)
        parts = own.copy()
        for buses, _, parents, starts in reversed(self._levels):
            level = below[..., buses] = np.minimum(below[..., buses], parts[..., buses])
            parts[..., parents] += np.add.reduceat(level, starts, axis=-1)
        below[..., 0] = np.minimum(below[..., 0], parts[..., 0])
        for buses, above, _, _ in self._levels:
            level = below[..., buses]
            room = below[..., above] + _without(parts[..., above], level)[::-1]
            below[..., buses] = np.minimum(level, room)
        own = np.minimum(own, below + _without(parts, own)[::-1])
        return Totals(within(totals.own, sign * own), within(totals.below, sign * below))


def _without(total: Floats, part: Floats) -> Floats:
    """Bound the sum of the other parts from above.

    The subtraction cancels the part's own rounding margin, so that is added again.
    """
    return total - part + ROUNDING * np.abs(part)
