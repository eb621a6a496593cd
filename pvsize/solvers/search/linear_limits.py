"""Tighten the ranges of the outputs, from the limits on current, exchange and voltage.

Each squared current lies between two straight lines in the output below its branch. So each limit
implies a linear inequality in the outputs. docs/loose-cones.md derives equations (R5)-(R8).
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.program.rounding import ROUNDING, finite_size
from pvsize.solvers.search.intervals import (
    Interval,
    Ranges,
    Totals,
    less,
    outward,
    scaled,
    squared,
    within,
)

if TYPE_CHECKING:
    from pvsize.solvers.search.interval_flow import IntervalFlow

# The voltages have rows only up to this many periods times buses squared. Beyond it the rows would
# cost more than the relaxation that they tighten.
_MOST_PAIRS = 400_000


class LinearLimits:
    """The limited quantities as rows: the substation's active power, then each squared voltage.

    A row's value is `rest + per_output @ own outputs + per_i2 @ i2`. The coefficients are by
    (period, row, bus).
    """

    def __init__(self, flow: IntervalFlow) -> None:
        self.flow, self.feeder = flow, flow.feeder
        r, x = flow.r[:, None], flow.x[:, None]
        self.per_output, self.per_i2 = -np.ones_like(r), r
        self.per_i2_size = r  # the sizes of the terms that make it up
        self.has_voltages = flow.r.size * len(self.feeder) <= _MOST_PAIRS
        if self.has_voltages:
            buses = np.arange(len(self.feeder))
            on_path = (buses <= buses[:, None]) & (buses[:, None] < self.feeder.subtree_end)
            shared_r, shared_x = (self.feeder.sum_above(on_path * each) for each in (r, x))
            own_terms = on_path * (r**2 + x**2)
            per_i2 = own_terms - 2 * (shared_r * r + shared_x * x)
            shared_terms = shared_r * r + self.feeder.sum_above(on_path * np.abs(x)) * np.abs(x)
            self.per_i2_size = np.concatenate([r, own_terms + 2 * shared_terms], axis=1)
            self.per_output = np.concatenate([self.per_output, 2 * shared_r], axis=1)
            self.per_i2 = np.concatenate([self.per_i2, per_i2], axis=1)

    def narrowed(self, ranges: Ranges) -> Ranges:
        drawn_p, drawn_q = self.flow.drawn(ranges)
        q2 = squared(less(drawn_q, outward(ranges.reactive.below)))
        carried = np.sqrt(((1 + ROUNDING) * ranges.i2[1] * ranges.v2[1] - q2[0]).clip(0))
        carried[:, 0] = np.inf
        below = within(ranges.active.below, drawn_p + np.array([-carried, carried]))  # (R5)
        active = Totals(ranges.active.own, below)

        slope, offset = (each[:, :, None] for each in _lines(ranges, drawn_p, q2))
        rest, allowed = self._rest(ranges), ranges.supply[:, :, None]
        if self.has_voltages:
            allowed = np.concatenate([allowed, ranges.v2], axis=2)
        # The rounding error of every row, from the sizes of its terms (R9).
        most_own = np.abs(active.own).max(axis=0)[:, None]
        lines = (np.abs(offset) + np.abs(slope) * self.feeder.sum_below(most_own)).max(axis=0)
        terms = (self.per_i2_size * lines + np.abs(self.per_output) * most_own).sum(axis=2)
        error = ROUNDING * (terms + finite_size(*rest) + finite_size(*allowed))
        reached = []
        for end, sign in ((1, 1.0), (0, -1.0)):
            # (R7): sign * value <= sign * allowed[end], with the lines that make the value least.
            weight = sign * self.per_i2
            offsets, slopes = (
                weight * np.where(weight < 0, *each[::-1]) for each in (offset, slope)
            )
            constant = sign * rest[1 - end] + offsets.sum(axis=2) - error
            rate = sign * self.per_output + self.feeder.sum_above(slopes)
            active, least = self._within_row(active, rate, sign * allowed[end] - constant)
            reached.append(sign * (constant + least))
        allowed = within(allowed, np.array(reached))
        v2 = allowed[:, :, 1:] if self.has_voltages else ranges.v2
        return replace(ranges, active=active, v2=v2, supply=allowed[:, :, 0])

    def _rest(self, ranges: Ranges) -> Interval:
        """Return the range of each row's value with no active output and no losses."""
        flow, feeder = self.flow, self.feeder
        p, q = flow.lossless(ranges)
        if not self.has_voltages:
            return p[:, :, :1]
        q = less(q, outward(ranges.reactive.below))
        drop = 2 * feeder.sum_above(scaled(p, flow.r) + scaled(q, flow.x))
        return np.concatenate([p[:, :, :1], less(outward(ranges.v2[:, :, :1]), drop)], axis=2)

    def _within_row(self, active: Totals, rate: Floats, most: Floats) -> tuple[Totals, Floats]:
        """Tighten the outputs to those that keep `rate @ own <= most` (R8).

        Also return the least value that the left side can take.
        """
        own, below = active
        low, high = outward(own)[:, :, None]
        least = (rate * np.where(rate > 0, low, high)).sum(axis=2)
        room = (most - least).clip(0)[:, :, None]
        fall, rise = (
            np.fmin.reduce(room / np.where(each > 0, each, 0), axis=1) for each in (-rate, rate)
        )
        # A subtree's sum may rise by the room over its smallest positive rate, plus the whole range
        # of the outputs that use no room.
        raises_row = (own[1] > own[0])[:, None] & (rate > 0)
        slowest = self.flow.levels.least_below(np.where(raises_row, rate, np.inf))
        free = self.feeder.sum_below(np.where(raises_row, low, high))
        top = np.fmin.reduce(free + room / slowest, axis=1)
        own = within(own, np.array([high[:, 0] - fall, low[:, 0] + rise]))
        return Totals(own, within(below, np.array([below[0], top]))), least


def _lines(ranges: Ranges, drawn: Interval, q2: Interval) -> tuple[Floats, Floats]:
    """Return the slopes and offsets of a tangent under each `i2` and a chord over it (R6)."""

    def i2_at(output: Floats, end: int) -> Floats:
        return (squared(drawn - output)[end] + q2[end]) / ranges.v2[1 - end]

    low, high = ranges.active.below
    middle = (low + high) / 2
    tangent = 2 * (middle - middle.clip(*drawn)) / ranges.v2[1]
    chord = np.where(high > low, (i2_at(high, 1) - i2_at(low, 1)) / (high - low), 0)
    offsets = i2_at(middle, 0) - tangent * middle, i2_at(low, 1) - chord * low
    return np.array([tangent, chord]), np.array(offsets)
