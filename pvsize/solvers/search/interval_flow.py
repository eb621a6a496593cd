"""Bound tightening by an interval power flow, which keeps every real plan of a node.

docs/loose-cones.md derives equations (R1)-(R4). Arrays are by (modelled period, bus), and are
referred to the substation's side of all taps.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.rounding import ROUNDING
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.intervals import (
    Interval,
    Levels,
    Ranges,
    Totals,
    less,
    outward,
    scaled,
    squared,
    width,
    within,
)
from pvsize.solvers.search.linear_limits import LinearLimits
from pvsize.solvers.search.witness import WITNESS_EXCESS, Step, Trace, Witness

# A range is proven empty only if its ends cross by this share of its typical size.
_CROSSING = 1e-8
# The limits are eased by this much. One that is set to a power flow's own value, as under
# `no_worse`, may lie inside the true value by that power flow's error.
_EASING = 10 * WITNESS_EXCESS
# The sweeps in a pass, and the most passes. Eight passes cost about as much as a small relaxation,
# so they go on only while each narrows the currents to the share below.
_SWEEPS, _MOST_PASSES = 3, 8
_WORTH_A_PASS = 0.95


class IntervalFlow:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.feeder = problem, problem.study.feeder
        feeder, conditions = self.feeder, problem.conditions
        self.levels = Levels(feeder)
        self.turns2 = conditions.turns**2
        self.r, self.x = feeder.r * self.turns2, feeder.x * self.turns2
        self.r[:, 0] = self.x[:, 0] = 0
        self.shunt = conditions.shunt / self.turns2
        self.load_p, self.load_q = (
            feeder.sum_below(outward(np.array([load, load])))
            for load in (conditions.net_load.real, conditions.net_load.imag)
        )
        self.parent = np.maximum(feeder.parent, 0)
        self.typical = float(problem.program.magnitude[problem.program.columns["bought"]].max())
        self.scales = [*[self.typical] * 6, 1.0, self.typical**2, self.typical]  # of `Ranges`
        self.reach = [each.reach(problem.study)[problem.periods, None] for each in problem.devices]
        self.mppt = problem.study.scenario.pv.dispatch == "mppt"
        # Only then do the sizes of PV fix all active power.
        self.follows_size = self.mppt and not any(
            each.injects_active_power for each in problem.devices[1:]
        )
        self.limits = LinearLimits(self)

    def whole(self) -> Ranges:
        """Return the ranges that the model's own limits allow."""
        program, conditions = self.problem.program, self.problem.conditions
        v2, i2 = (
            np.array([program.read(name, ends) for ends in (program.lower, program.upper)])
            for name in ("v2", "i2")
        )
        v2[:, :, 1:], i2[1, :, 1:] = _eased(v2[:, :, 1:]), _eased(i2[:, :, 1:])[1]
        open_ = np.array([-np.inf, np.inf])[:, None, None] * np.ones(self.r.shape)
        rating = conditions.substation_s_max
        return Ranges(
            size=Totals(open_[:, 0], open_[:, 0]),
            active=Totals(open_, open_),
            reactive=Totals(open_, open_),
            v2=v2 * self.turns2,
            i2=i2 / self.turns2,
            supply=_eased(np.array([-np.minimum(conditions.export_limit, rating), rating])),
        )

    def holds(self, ranges: Ranges, witness: Witness, tolerance: float) -> bool:
        """Return whether the plan is within the ranges, to that share of each typical size."""
        read, fed = self.problem.program.read, witness.injection
        values = [
            *(
                part
                for own in (read("pv.size", witness.x), fed.real, fed.imag)
                for part in (own, self.feeder.sum_below(own))
            ),
            read("v2", witness.x) * self.turns2,
            read("i2", witness.x) / self.turns2,
            read("bought", witness.x) - read("sold", witness.x),
        ]
        return not any(
            (np.maximum(low - value, value - high) > tolerance * (scale + np.abs(value))).any()
            for (low, high), value, scale in zip(ranges.intervals, values, self.scales, strict=True)
        )

    def may_hold_a_plan(self, sites: Sites) -> bool:
        """Return False if it is proven that no real plan on these sites keeps the limits."""
        buses, devices = np.arange(len(self.feeder)), range(len(self.problem.devices))
        built = (np.isin(buses, sites.of(device)) for device in devices)
        counts = tuple(SubtreeUnitBounds.only(self.feeder, each) for each in built)
        return self.narrowed(self.whole(), counts, Trace()) is not None

    def narrowed(
        self, ranges: Ranges, counts: tuple[SubtreeUnitBounds, ...], trace: Trace
    ) -> Ranges | None:
        """Tighten the ranges. Return None if that proves that they hold no real plan."""
        steps = [(Step.INTERVAL_FLOW, lambda each: self._within_ratings(each, counts))]
        steps += [(Step.INTERVAL_FLOW, self._swept)] * _SWEEPS
        backward = [(Step.LINEAR_LIMITS, self.limits.narrowed)] * trace.trusts(Step.LINEAR_LIMITS)
        before = np.inf
        with np.errstate(all="ignore"):
            for done in range(_MOST_PASSES):
                for step, narrow in backward + steps if done else steps:
                    found = self._uncrossed(narrow(ranges))
                    trace.check_ranges(step, partial(self.holds, found) if found else None)
                    if found is None:
                        return None
                    ranges = found
                after = float((np.hypot(self.r, self.x) * width(ranges.i2)).sum())
                if not after < _WORTH_A_PASS * before:
                    break
                before = after
        return ranges

    def _uncrossed(self, ranges: Ranges) -> Ranges | None:
        """Return None if a range is clearly empty, and swap ends that barely cross.

        If they stayed crossed, each later step would multiply their distance.
        """
        parts = []
        for interval, scale in zip(ranges.intervals, self.scales, strict=True):
            overlap = (interval[1] - interval[0]).min()
            if overlap < -_CROSSING * scale:
                return None
            parts.append(np.sort(interval, axis=0) if overlap < 0 else interval)
        return Ranges.of(parts)

    def _within_ratings(self, ranges: Ranges, counts: tuple[SubtreeUnitBounds, ...]) -> Ranges:
        """Bound the outputs by the sizes, and the sizes by the sites and units left (R1)."""
        problem, feeder, levels = self.problem, self.feeder, self.levels
        others = np.zeros((2, *self.r.shape), complex)  # the most at a bus, and below it
        for reach, siting, each in list(zip(self.reach, problem.sitings, counts, strict=True))[1:]:
            others += reach * np.array(self._most(siting.max_size * each.allowed, each))[:, None]
        others *= 1 + ROUNDING
        either_way = np.array([-1, 1])[:, None, None]

        siting, pv, solar = problem.study.pv, counts[0], problem.solar[:, None]
        own = within(
            ranges.size.own, np.array([siting.min_size * pv.required, siting.max_size * pv.allowed])
        )
        size = [own, ranges.size.below]
        for position, injected in enumerate(ranges.active):
            output = less(outward(injected), either_way * others[position].real)
            implied = np.where(solar > 0, output / solar, either_way * np.inf)
            most = implied[1].min(axis=0) if self.mppt else np.full(len(feeder), np.inf)
            size[position] = within(size[position], np.array([implied[0].max(axis=0), most]))
        size[1][1] = np.minimum(size[1][1], self._most(size[0][1], pv)[1])
        sizes = levels.consistent(Totals(*size))

        active, reactive = [], []
        for position, sized in enumerate(map(outward, sizes)):
            output = solar * sized[:, None] * np.array([self.mppt, 1])[:, None, None]
            active.append(
                within(ranges.active[position], output + either_way * others[position].real)
            )
            most = self.reach[0].imag * sized[1] + others[position].imag
            reactive.append(within(ranges.reactive[position], either_way * most))
        fed, support = Totals(*active), Totals(*reactive)
        if not others.real.any():
            fed.below[1] = np.minimum(fed.below[1], self._most(fed.own[1], pv)[1])
        if not self.follows_size:
            fed = levels.consistent(fed)
        if support.own.any():
            support = levels.consistent(support)
        return replace(ranges, size=sizes, active=fed, reactive=support)

    def _most(self, own: Floats, counts: SubtreeUnitBounds) -> tuple[Floats, Floats]:
        """Bound a quantity at each bus and over each subtree, given its number of units."""
        own = (1 + ROUNDING) * own.clip(0)
        by_count = -self.levels.least_below(-own) * counts.most
        return own, np.minimum(by_count, self.feeder.sum_below(own))

    def drawn(self, ranges: Ranges) -> tuple[Interval, Interval]:
        """Return the active and reactive power that each subtree takes, devices aside (R2)."""
        p, q = self.lossless(ranges)
        i2 = outward(ranges.i2)
        lost = self.feeder.sum_beyond(np.array([scaled(i2, self.r), scaled(i2, self.x)]))
        return p + lost[0], q + lost[1]

    def lossless(self, ranges: Ranges) -> tuple[Interval, Interval]:
        """Return the active and reactive power that each subtree's loads and shunts take."""
        if not self.shunt.any():
            return self.load_p, self.load_q
        v2, below = outward(ranges.v2), self.feeder.sum_below
        p, q = (below(scaled(v2, shunt)) for shunt in (self.shunt.real, -self.shunt.imag))
        return self.load_p + p, self.load_q + q

    def received(self, ranges: Ranges) -> tuple[Interval, Interval]:
        """Return the active and reactive power at each branch's receiving end."""
        p, q = self.drawn(ranges)
        return less(p, outward(ranges.active.below)), less(q, outward(ranges.reactive.below))

    def _swept(self, ranges: Ranges) -> Ranges:
        """Tighten the currents from the powers (R3), and then the voltages from both (R4)."""
        (p, q), known = self.received(ranges), outward(ranges.v2)
        i2 = within(ranges.i2, (squared(p) + squared(q)) / known[::-1])
        i2[:, :, 0] = 0
        drop = 2 * (scaled(p, self.r) + scaled(q, self.x)) + (self.r**2 + self.x**2) * outward(i2)
        v2 = within(ranges.v2, less(known[:, :, :1], self.feeder.sum_above(drop)))
        v2 = within(v2, less(outward(v2)[..., self.parent], drop))
        return replace(ranges, v2=v2, i2=i2, supply=within(ranges.supply, p[:, :, 0]))


def _eased(limits: Interval) -> Interval:
    margin = _EASING * np.maximum(np.abs(limits), 1)
    return np.array([limits[0] - margin[0], limits[1] + margin[1]])
