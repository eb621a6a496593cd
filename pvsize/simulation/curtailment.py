"""Curtail a plan in the circuit itself, period by period, until every limit holds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.devices.registry import installed
from pvsize.network.conditions import conditions_of
from pvsize.simulation.levels import Point, highest_holding
from pvsize.simulation.simulator import CircuitRun, Simulator

# Tried in turn in each earlier period, to leave the controls elsewhere. More cost more trials.
_EARLIER_LEVELS = (0.75, 0.5, 0.25, 0.0)
_LEAST_BLAME = 1e-3  # so that every plant gives way in the end


class Curtailment:
    """`unbuilt` is the run with nothing built, and `start` where the plan finds the controls."""

    def __init__(
        self, simulator: Simulator, study: Study, plan: Plan, unbuilt: CircuitRun, start: Floats
    ) -> None:
        self._simulator, self._profile, self._conditions = (
            simulator,
            study.profile,
            conditions_of(study),
        )
        self._plan, self._unbuilt, self._start = plan, unbuilt, start
        self._curtailable = {
            device.key: units for device, units in installed(plan) if device.is_curtailable(study)
        }
        self._full = sum((units.output for units in self._curtailable.values()), 0 * plan.injection)
        self._others = plan.injection - self._full
        self._total = np.abs(self._full).sum(axis=1)
        self._solved: dict[tuple[int, bytes, float], Point] = {}
        self._too_high: dict[int, Bools] = {}  # by period, in its first run at full output

    @property
    def too_high(self) -> Bools:
        """The buses whose voltage called for a cut."""
        return np.logical_or.reduce(list(self._too_high.values()))

    def run(self, must_stop: Callable[[], bool]) -> tuple[Plan, CircuitRun]:
        """The plan with no more output than it had, and its run.

        A period that curtailing does not help keeps its output, and its violation.
        """
        points: list[Point] = []
        may_go_back = bool(self._start.size and self._total.any())
        while (period := len(points)) < len(self._profile):
            point = self._highest(points, 1.0, must_stop)
            # The controls may have come into the period from another side than with nothing built.
            if may_go_back and not point.holds and self._with_nothing_built(period).holds:
                if other := self._from_elsewhere(points, point, must_stop):
                    points = other
                    continue
                may_go_back = False
            points.append(point)
        kept = np.array([self._kept(period, point.level) for period, point in enumerate(points)])
        cut = {
            key: replace(units, output=kept * units.output)
            for key, units in self._curtailable.items()
        }
        return self._plan.with_units(**cut), CircuitRun.of([point.run for point in points])

    def _highest(self, earlier: list[Point], most: float, must_stop: Callable[[], bool]) -> Point:
        """The highest level found to hold after the `earlier` periods; or else `most`."""
        period = len(earlier)
        at = partial(self._solve, period, earlier[-1].run.controls if earlier else self._start)
        first = at(most)
        if period not in self._too_high:
            self._too_high[period] = first.run.v_high > self._conditions.v_max[period] + TOLERANCE
        if first.holds or not most or not self._full[period].any():
            return first
        of_peak = self._total[period] / self._total.max()
        held = highest_holding(at, first, self._simulator.dead_band, must_stop, of_peak)
        if held is None and must_stop() and (off := at(0.0)).holds:
            return off
        return held or first

    def _from_elsewhere(
        self, points: list[Point], failing: Point, must_stop: Callable[[], bool]
    ) -> list[Point]:
        """Another way through the periods so far, after which the `failing` one holds; or none."""
        levels = [*(point.level for point in points), 1.0]
        for cut in self._cuts(points, failing):
            tried = points[: min(cut)]
            while (period := len(tried)) <= len(points) and not must_stop():
                point = self._highest(tried, cut.get(period, 1.0) * levels[period], must_stop)
                if not point.holds and (period == len(points) or points[period].holds):
                    break
                tried.append(point)
            if len(tried) > len(points):
                return tried
        return []

    def _cuts(self, points: list[Point], failing: Point) -> list[dict[int, float]]:
        """Shares of the output in the latest sunny periods, the most promising first."""
        period = len(points)
        sunny = np.flatnonzero(self._total[:period])
        day = sunny[sunny >= period - 24 / self._profile.step_h].tolist()
        cuts = [{cut: level} for cut in day for level in _EARLIER_LEVELS]
        cuts += [dict.fromkeys(day[first:], 0.0) for first in range(len(day) - 1)]

        # When each control that now stands elsewhere left its way with nothing built.
        positions = np.array([point.run.positions for point in (*points, failing)])
        is_apart = positions != self._unbuilt.positions[: period + 1]
        partings = set(period + 1 - np.cumprod(is_apart[::-1], axis=0).sum(axis=0))

        def effort(cut: dict[int, float]) -> float:
            """Controls forget, so any other cut long before helps seldom, and takes many trials."""
            way_back = 1 if min(cut) in partings else period - min(cut)
            return way_back * sum((1 - share) * self._total[h] for h, share in cut.items())

        return sorted(cuts, key=effort)

    def _rise_at(self, buses: Bools) -> Floats:
        """By bus, how much a plant there raises the voltages of these `buses`, relatively."""
        feeder = self._simulator.feeder
        shared = feeder.sum_above(np.abs(feeder.r) * (feeder.sum_below(buses) > 0))
        return shared / (shared.max() or 1.0) + _LEAST_BLAME

    def _kept(self, period: int, level: float) -> Floats:
        """By bus, the share of output that is kept at that `level` in all. Cuts go by blame."""
        full = self._full[period]
        if level in (0, 1) or not full.any():
            return np.full(len(full), level)
        blame = self._rise_at(self._too_high[period])
        depths = np.append(0, np.sort(1 / blame[full != 0]))  # at which each plant is off
        cut = np.minimum(np.outer(depths, blame), 1) @ np.abs(full) / self._total[period]
        return 1 - np.minimum(np.interp(1 - level, cut, depths) * blame, 1)

    def _solve(self, period: int, controls: Floats, level: float) -> Point:
        injection = self._others[period] + self._kept(period, level) * self._full[period]
        is_as_unbuilt = period and np.array_equal(controls, self._unbuilt.controls[period - 1])
        if is_as_unbuilt and not injection.any():
            return self._with_nothing_built(period)._replace(level=level)
        if (key := (period, controls.tobytes(), level)) not in self._solved:
            self._simulator.set_controls(controls)
            run = self._simulator.solve(self._profile, period, injection)
            self._solved[key] = Point.of(self._conditions.during(np.array([period])), level, run)
        return self._solved[key]

    def _with_nothing_built(self, period: int) -> Point:
        conditions = self._conditions.during(np.array([period]))
        return Point.of(conditions, 0.0, self._unbuilt.during(period))
