"""Curtail a plan's PV in the circuit itself, period by period, until every limit holds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from pvsize.checks.network_limits import network_checks
from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Readings
from pvsize.simulation.simulator import Run, Simulator

_FIRST_CUT = 0.01  # small, so that no tap moves and the slope is the circuit's own
_MOST_STEPS = 4  # towards a limit, from either side; each is a power flow with its control rounds
_CLOSE_ENOUGH = 2e-5  # of the period's output
# Tried in turn in each earlier period, to leave the controls elsewhere. More cost more runs.
_EARLIER_LEVELS = (0.75, 0.5, 0.25, 0.0)


class _Point(NamedTuple):
    level: float  # the share of the PV's planned output
    run: Run
    excess: Floats  # of every limit, in tolerances

    @property
    def holds(self) -> bool:
        return bool(self.run.converged) and not (self.excess > 1).any()


def curtailed_to_limits(
    simulator: Simulator,
    study: Study,
    plan: Plan,
    unbuilt: Run,
    start: Floats,
    must_stop: Callable[[], bool],
) -> tuple[Plan, Run]:
    """The plan with no more PV output than it had, and its run from the controls' `start`.

    A period that curtailing does not help keeps its output, and its violation.
    """
    search = _Search(simulator, study, plan, start)
    points: list[_Point] = []
    may_go_back = True
    while (period := len(points)) < len(study.profile):
        point = search.highest(period, points)
        # The controls can come into a period from another side than they do with nothing built.
        if (
            may_go_back
            and not point.holds
            and search.point(period, 0, unbuilt.during(period)).holds
        ):
            if other := search.from_elsewhere(points, must_stop):
                points = other
                continue
            may_go_back = False
        points.append(point)
    levels = np.array([point.level for point in points])
    pv = replace(plan.pv, output=plan.pv.output * levels[:, None])
    return plan.with_units(pv=pv), Run.of([point.run for point in points])


class _Search:
    def __init__(self, simulator: Simulator, study: Study, plan: Plan, start: Floats) -> None:
        self.simulator, self.profile, self.start = simulator, study.profile, start
        self.conditions = conditions_of(study)
        self.pv = plan.pv.output
        self.others = plan.injection - self.pv
        self._solved: dict[tuple[int, bytes, float], _Point] = {}

    def highest(self, period: int, earlier: list[_Point], most: float = 1.0) -> _Point:
        """The highest level found to hold after the `earlier` periods; or else `most`."""
        controls = earlier[-1].run.controls if earlier else self.start
        first = self._solve(period, controls, most)
        if first.holds or not most or not self.pv[period].any():
            return first
        at = partial(self._solve, period, controls)
        bracket = _cut_until_held(at, first)
        return first if bracket is None else _raised(at, *bracket)

    def from_elsewhere(self, points: list[_Point], must_stop: Callable[[], bool]) -> list[_Point]:
        """Another way through the periods so far, after which the next one holds; or none."""
        for caps in self._cuts(len(points)):
            tried = points[: min(caps)]
            while len(tried) <= len(points) and not must_stop():
                point = self.highest(len(tried), tried, caps.get(len(tried), 1.0))
                if not point.holds and (len(tried) == len(points) or points[len(tried)].holds):
                    break
                tried.append(point)
            if len(tried) > len(points):
                return tried
        return []

    def _cuts(self, period: int) -> Iterator[dict[int, float]]:
        """Caps on the latest sunny periods, from the least energy given up to the most."""
        sunny = np.flatnonzero(self.pv[:period].any(axis=1))
        day = sunny[sunny >= period - 24 / self.profile.step_h].tolist()
        output = self.pv.real.sum(axis=1)
        cuts = [{cut: level} for cut in day for level in _EARLIER_LEVELS]
        cuts += [dict.fromkeys(day[first:], 0.0) for first in range(len(day) - 1)]
        yield from sorted(cuts, key=lambda caps: sum((1 - c) * output[h] for h, c in caps.items()))

    def _solve(self, period: int, controls: Floats, level: float) -> _Point:
        if (key := (period, controls.tobytes(), level)) not in self._solved:
            self.simulator.set_controls(controls)
            injection = self.others[period] + level * self.pv[period]
            run = self.simulator.solve(self.profile, period, injection)
            self._solved[key] = self.point(period, level, run)
        return self._solved[key]

    def point(self, period: int, level: float, run: Run) -> _Point:
        readings = Readings._make(values[None] for values in run.readings)
        checks = network_checks(self.conditions.during(np.array([period])), readings)
        with np.errstate(invalid="ignore"):  # an unrated branch gives nan, which breaks nothing
            excess = [each.excess / np.maximum(np.abs(each.allowed), 1) for each in checks]
        return _Point(level, run, np.concatenate(excess, axis=None) / TOLERANCE)


def _cut_until_held(at: Callable[[float], _Point], first: _Point) -> tuple[_Point, _Point] | None:
    """A point that holds, and the last one above it that does not."""
    broken, point = first, at(first.level * (1 - _FIRST_CUT))
    for trial in count():
        if point.holds or not point.level:
            break
        level = _crossing(point, broken)
        if trial >= _MOST_STEPS or not 0 <= level < point.level:
            # The slope says nothing, as when a tap has moved: cut four times as deep.
            level = max(first.level - 4 * (first.level - point.level), 0.0)
        broken, point = point, at(level)
    return (point, broken) if point.holds else None


def _raised(at: Callable[[float], _Point], held: _Point, broken: _Point) -> _Point:
    for _ in range(_MOST_STEPS):
        level = _crossing(held, broken)
        if np.isnan(level) or not np.array_equal(held.run.controls, broken.run.controls):
            level = (held.level + broken.level) / 2
            if broken.level - held.level < _FIRST_CUT:
                break
        if level - held.level < _CLOSE_ENOUGH:
            break
        point = at(level)
        held, broken = (point, broken) if point.holds else (held, point)
    return held


def _crossing(lower: _Point, broken: _Point) -> float:
    """The level at which straight lines through both points meet all limits; nan if none does."""
    above = np.maximum(lower.excess, broken.excess) > 1
    slopes = (broken.excess - lower.excess)[above] / (broken.level - lower.level)
    if not slopes.size or not (slopes > 0).all():
        return np.nan
    # A little inside, as the lines are not quite straight.
    crossing = float((broken.level - broken.excess[above] / slopes).min())
    return crossing - _CLOSE_ENOUGH / 2
