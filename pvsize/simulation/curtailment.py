"""Curtail a plan's PV in the circuit itself, period by period, until every limit holds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.simulation.levels import Point, highest_holding
from pvsize.simulation.simulator import CircuitRun, Simulator

# Tried in turn in each earlier period, to leave the controls elsewhere. More cost more trials.
_EARLIER_LEVELS = (0.75, 0.5, 0.25, 0.0)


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
        self._pv, self._others = plan.pv.output, plan.injection - plan.pv.output
        self._solved: dict[tuple[int, bytes, float], Point] = {}

    def run(self, must_stop: Callable[[], bool]) -> tuple[Plan, CircuitRun]:
        """The plan with no more PV output than it had, and its run.

        A period that curtailing does not help keeps its output, and its violation.
        """
        points: list[Point] = []
        may_go_back = bool(self._start.size)
        while (period := len(points)) < len(self._profile):
            point = self._highest(period, points)
            # The controls may have come into the period from another side than with nothing built.
            if may_go_back and not point.holds and self._with_nothing_built(period).holds:
                if other := self._from_elsewhere(points, must_stop):
                    points = other
                    continue
                may_go_back = False
            points.append(point)
        levels = np.array([point.level for point in points])
        pv = replace(self._plan.pv, output=self._pv * levels[:, None])
        return self._plan.with_units(pv=pv), CircuitRun.of([point.run for point in points])

    def _highest(self, period: int, earlier: list[Point], most: float = 1.0) -> Point:
        """The highest level found to hold after the `earlier` periods; or else `most`."""
        at = partial(self._solve, period, earlier[-1].run.controls if earlier else self._start)
        first = at(most)
        if first.holds or not most or not self._pv[period].any():
            return first
        return highest_holding(at, first) or first

    def _from_elsewhere(self, points: list[Point], must_stop: Callable[[], bool]) -> list[Point]:
        """Another way through the periods so far, after which the next one holds; or none."""
        for caps in self._cuts(len(points)):
            tried = points[: min(caps)]
            while len(tried) <= len(points) and not must_stop():
                point = self._highest(len(tried), tried, caps.get(len(tried), 1.0))
                if not point.holds and (len(tried) == len(points) or points[len(tried)].holds):
                    break
                tried.append(point)
            if len(tried) > len(points):
                return tried
        return []

    def _cuts(self, period: int) -> Iterator[dict[int, float]]:
        """Caps on the latest sunny periods, from the least energy given up to the most."""
        sunny = np.flatnonzero(self._pv[:period].any(axis=1))
        day = sunny[sunny >= period - 24 / self._profile.step_h].tolist()
        output = self._pv.real.sum(axis=1)
        cuts = [{cut: level} for cut in day for level in _EARLIER_LEVELS]
        cuts += [dict.fromkeys(day[first:], 0.0) for first in range(len(day) - 1)]
        yield from sorted(cuts, key=lambda caps: sum((1 - c) * output[h] for h, c in caps.items()))

    def _solve(self, period: int, controls: Floats, level: float) -> Point:
        injection = self._others[period] + level * self._pv[period]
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
