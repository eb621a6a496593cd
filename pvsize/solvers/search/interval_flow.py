"""A power flow on intervals, which narrows the ranges that hold every real plan of a node.

docs/loose-cones.md derives equations (R1)-(R4). Arrays are by (modelled period, bus), and are
referred to the substation's side of all taps.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.intervals import (
    Interval,
    Levels,
    Ranges,
    Totals,
    less,
    scaled,
    squared,
    width,
    within,
)
from pvsize.solvers.search.linear_limits import LinearLimits

# Ends that cross by less than this share of the quantity's typical size are rounding, no proof.
_ROUNDING = 1e-8
# Sweeps of the power flow in a pass, and passes. Eight cost about as much as a small relaxation,
# so they go on only while each narrows the currents to less than the share below.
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
        self.load = feeder.sum_below(conditions.net_load)
        self.parent = np.maximum(feeder.parent, 0)
        self.typical = float(problem.program.magnitude[problem.program.columns["bought"]].max())
        self.reach = [each.reach(problem.study)[problem.periods, None] for each in problem.devices]
        self.mppt = problem.study.scenario.pv.dispatch == "mppt"
        # Only then do the sizes of PV fix all active power.
        self.follows_size = self.mppt and not any(
            each.injects_active_power for each in problem.devices[1:]
        )
        self.limits = LinearLimits(self)

    def whole(self) -> Ranges:
        """What the model's own limits allow."""
        program, conditions = self.problem.program, self.problem.conditions
        v2, i2 = (
            np.array([program.read(name, ends) for ends in (program.lower, program.upper)])
            for name in ("v2", "i2")
        )
        open_ = np.array([-np.inf, np.inf])[:, None, None] * np.ones(self.r.shape)
        rating = conditions.substation_s_max
        return Ranges(
            size=Totals(open_[:, 0], open_[:, 0]),
            active=Totals(open_, open_),
            reactive=Totals(open_, open_),
            v2=v2 * self.turns2,
            i2=i2 / self.turns2,
            supply=np.array([-np.minimum(conditions.export_limit, rating), rating]),
        )

    def may_hold_a_plan(self, sites: Sites) -> bool:
        """False proves that no real plan on these sites keeps the limits."""
        counts = []
        for device in range(len(self.problem.devices)):
            built = np.isin(np.arange(len(self.feeder)), sites.of(device))
            units = self.feeder.sum_below(built.astype(int))
            counts.append(SubtreeUnitBounds(self.feeder, units, units, built, built))
        return self.narrowed(self.whole(), tuple(counts)) is not None

    def narrowed(self, ranges: Ranges, counts: tuple[SubtreeUnitBounds, ...]) -> Ranges | None:
        """None proves that the ranges hold no real plan."""
        steps = [lambda each: self._within_ratings(each, counts), *[self._swept] * _SWEEPS]
        before = np.inf
        with np.errstate(all="ignore"):
            for done in range(_MOST_PASSES):
                for step in [self.limits.narrowed, *steps] if done else steps:
                    if (found := self._uncrossed(step(ranges))) is None:
                        return None
                    ranges = found
                after = float((np.hypot(self.r, self.x) * width(ranges.i2)).sum())
                if not after < _WORTH_A_PASS * before:
                    break
                before = after
        return ranges

    def _uncrossed(self, ranges: Ranges) -> Ranges | None:
        """Ends that cross by a rounding error are swapped, or each step would multiply it."""
        parts = []
        for interval, scale in (
            *((each, self.typical) for each in (*ranges.size, *ranges.active, *ranges.reactive)),
            (ranges.v2, 1.0),
            (ranges.i2, self.typical**2),
            (ranges.supply, self.typical),
        ):
            overlap = (interval[1] - interval[0]).min()
            if overlap < -_ROUNDING * scale:
                return None
            parts.append(np.sort(interval, axis=0) if overlap < 0 else interval)
        return Ranges(Totals(*parts[:2]), Totals(*parts[2:4]), Totals(*parts[4:6]), *parts[6:])

    def _within_ratings(self, ranges: Ranges, counts: tuple[SubtreeUnitBounds, ...]) -> Ranges:
        """(R1): outputs within the sizes, and sizes within the sites and units that are left."""
        problem, feeder, levels = self.problem, self.feeder, self.levels
        others = np.zeros((2, *self.r.shape), complex)  # the most at a bus, and below it
        for reach, siting, each in list(zip(self.reach, problem.sitings, counts, strict=True))[1:]:
            others += reach * np.array(self._most(siting.max_size * each.allowed, each))[:, None]
        either_way = np.array([-1, 1])[:, None, None]

        siting, pv, solar = problem.study.pv, counts[0], problem.solar[:, None]
        own = within(
            ranges.size.own, np.array([siting.min_size * pv.required, siting.max_size * pv.allowed])
        )
        size = [own, ranges.size.below]
        for position, injected in enumerate(ranges.active):
            output = less(injected, either_way * others[position].real)
            implied = np.where(solar > 0, output / solar, either_way * np.inf)
            most = implied[1].min(axis=0) if self.mppt else np.full(len(feeder), np.inf)
            size[position] = within(size[position], np.array([implied[0].max(axis=0), most]))
        size[1][1] = np.minimum(size[1][1], self._most(size[0][1], pv)[1])
        sizes = levels.consistent(Totals(*size))

        active, reactive = [], []
        for position, sized in enumerate(sizes):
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
        by_count = -self.levels.least_below(-own) * counts.most
        return own, np.minimum(by_count, self.feeder.sum_below(own))

    def drawn(self, ranges: Ranges) -> tuple[Interval, Interval]:
        """(R2): the active and reactive power that each subtree takes, before any device's."""

        def total(load: Floats, shunt: Floats, series: Floats) -> Interval:
            lost = scaled(ranges.i2, series)
            return load + self.feeder.sum_below(scaled(ranges.v2, shunt) + lost) - lost

        return (
            total(self.load.real, self.shunt.real, self.r),
            total(self.load.imag, -self.shunt.imag, self.x),
        )

    def received(self, ranges: Ranges) -> tuple[Interval, Interval]:
        """The active and reactive power that leaves each branch at its bus."""
        p, q = self.drawn(ranges)
        return less(p, ranges.active.below), less(q, ranges.reactive.below)

    def _swept(self, ranges: Ranges) -> Ranges:
        """(R3) and (R4): currents from powers, then voltages from both."""
        p, q = self.received(ranges)
        i2 = within(ranges.i2, (squared(p) + squared(q)) / ranges.v2[::-1])
        i2[:, :, 0] = 0
        drop = 2 * (scaled(p, self.r) + scaled(q, self.x)) + (self.r**2 + self.x**2) * i2
        v2 = within(ranges.v2, less(ranges.v2[:, :, :1], self.feeder.sum_above(drop)))
        v2 = within(v2, less(v2[..., self.parent], drop))
        return replace(ranges, v2=v2, i2=i2, supply=within(ranges.supply, p[:, :, 0]))
