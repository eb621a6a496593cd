"""Combine the periods' thresholds into the largest plant at each bus, in per unit.

A threshold is the least output at which a plant meets a limit in one period.
"""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.solvers.hosting.plants import Plants
from pvsize.solvers.hosting.scan import CEILING, NOSE
from pvsize.solvers.hosting.thresholds import Thresholds

# For one kind of limit alone, a period is skipped if the plant gives less than this share of the
# least threshold in the extreme periods. The capacity itself skips none.
_SKIPPED_BELOW = 0.9
# A margin on the guess of the curtailed size. Too little costs a second pass over the year.
_OVERSHOOT = 1.05
_BUS_PERIODS = 200_000  # the most that are held in memory at once
_FAR = 10  # times a feeder's load or its median capacity; a larger figure says nothing of it
_RATIO_HALVINGS = 9  # of the range of reactive power


class Capacities(NamedTuple):
    """The capacities at unity power factor, by bus."""

    # The capacity under each kind of limit alone, and at each end of the voltage curve. It is inf
    # where the curve ends before the limit is met.
    alone: Floats
    period: Ints  # in which the least of those is met
    curtailed: Floats


class ReactiveCapacities(NamedTuple):
    """The capacity with reactive power by bus, and the period and dispatch that set it."""

    size: Floats
    period: Ints
    kvar_per_kw: Floats


class CapacitySearch:
    """Finds the capacities of these buses. The plant must have some output in every period."""

    def __init__(self, thresholds: Thresholds, buses: Ints) -> None:
        self.thresholds, self.buses, self.shape = thresholds, buses, thresholds.addition.shape
        cells = len(buses), len(self.shape)
        # By bus and period: the first threshold if it is known, and an output below it if not.
        self.safe, self.known = np.zeros(cells), np.zeros(cells, bool)
        self.alone = np.full((CEILING + 1, len(buses)), np.inf)
        self.least_output = self.alone.copy()

    def at_unity(self, curtailed_share: float) -> Capacities:
        """Return the capacities at unity power factor, without and with curtailment.

        The extreme periods are scanned first, and show how far the others need to be scanned.
        """
        study = self.thresholds.study
        stresses, hours = stresses_of(study), study.profile.daily_hours
        extreme = extreme_periods(self.shape, stresses)
        up_to = np.zeros_like(self.safe)
        up_to[:, extreme] = np.inf
        self._scan(up_to, "the extreme periods")

        extreme = extreme[np.argsort(stresses[0, extreme])]
        guess = [np.interp(stresses[0], stresses[0, extreme], row[extreme]) for row in self.safe]
        scanned = size_curtailed(np.array(guess), self.shape, hours, curtailed_share) * _OVERSHOOT
        up_to = np.outer(np.maximum(scanned, self.alone.min(axis=0)), self.shape)
        end = self.alone[NOSE:].min(axis=0)
        end = np.minimum(end, far_beyond(study, self.alone.min(axis=0)))
        for size, least in zip(np.minimum(self.alone, end), self.least_output, strict=True):
            output = np.outer(size, self.shape)
            np.maximum(up_to, output, out=up_to, where=output >= _SKIPPED_BELOW * least[:, None])
        self._scan(up_to, "the other periods")

        while True:
            first = np.where(self.known, self.safe, np.inf)
            curtailed = size_curtailed(first, self.shape, hours, curtailed_share)
            scanned = np.minimum(curtailed, 1.5 * scanned + 1e-6)
            if (self.known | (self.safe >= np.outer(curtailed, self.shape))).all():
                break
            self._scan(np.outer(scanned, self.shape), "curtailment", first_only=True)
        alone = np.where(self.alone <= self.alone[NOSE:].min(axis=0), self.alone, np.inf)
        return Capacities(alone, (first / self.shape).argmin(axis=1), curtailed)

    def least(self, stage: str) -> Capacities:
        """Return the capacities alone: only the least of each bus's `alone` is sure to be right."""
        up_to = np.zeros_like(self.safe)
        up_to[:, extreme_periods(self.shape, stresses_of(self.thresholds.study))] = np.inf
        self._scan(up_to, stage, first_only=True)
        self._scan(np.outer(self.alone.min(axis=0), self.shape), stage, first_only=True)
        first = np.where(self.known, self.safe, np.inf) / self.shape
        return Capacities(self.alone, first.argmin(axis=1), first.min(axis=1))

    def _scan(self, up_to: Floats, stage: str, first_only: bool = False) -> None:
        row, period = np.nonzero(~self.known & (self.safe < up_to))
        plants, up_to = Plants(self.buses[row], period, np.zeros(len(row))), up_to[row, period]
        for some, found in self.thresholds.find(plants, up_to, stage, first_only):
            at, first = (row[some], period[some]), found.min(axis=0)
            self.known[at], self.safe[at] = first <= up_to[some], np.minimum(first, up_to[some])
            kind, trial = np.nonzero(found < np.inf)
            output, place = found[kind, trial], (kind, at[0][trial])
            np.minimum.at(self.least_output, place, output)
            np.minimum.at(self.alone, place, output / self.shape[at[1][trial]])

    def with_reactive_power(self, most_kvar_per_kw: Floats) -> ReactiveCapacities:
        """Return the capacities if a plant may give or take this much reactive power by period.

        Call `at_unity` first. The worst period gets its best dispatch, and the other periods try
        the same one. That repeats until the worst period already has its best.
        """
        safe = self.safe / self.shape  # as sizes
        best = ReactiveCapacities(
            np.full(len(safe), np.inf), np.zeros(len(safe), int), np.zeros(len(safe))
        )
        while (rows := np.flatnonzero(safe.min(axis=1) < best.size)).size:
            worst = safe[rows].argmin(axis=1)
            output, level = self._best_dispatch(self.buses[rows], worst, most_kvar_per_kw[worst])
            size = safe[rows, worst] = np.maximum(output / self.shape[worst], safe[rows, worst])
            lower = size < best.size[rows]
            for kept, new in zip(best, (size, worst, level * most_kvar_per_kw[worst]), strict=True):
                kept[rows[lower]] = new[lower]

            at, period = np.nonzero(safe[rows] < best.size[rows, None])
            row, sun = rows[at], self.shape[period]
            plants = Plants(self.buses[row], period, level[at] * most_kvar_per_kw[period])
            reached = self.thresholds.first(plants, best.size[row] * sun, "power factor") / sun
            safe[row, period] = np.maximum(safe[row, period], np.minimum(reached, best.size[row]))
        return best

    def _best_dispatch(self, buses: Ints, periods: Ints, most: Floats) -> tuple[Floats, Floats]:
        """Return the highest threshold, and its reactive power as a share of the `most`."""
        output, level = np.zeros((2, len(buses)))
        for step in 0.5 ** np.arange(_RATIO_HALVINGS + 1):
            tried = level + step * np.array([0, -1, 1] if step == 1 else [-1, 1])[:, None]
            way, at = np.nonzero(np.abs(tried) <= 1)
            plants = Plants(buses[at], periods[at], tried[way, at] * most[at])
            found = np.zeros(tried.shape)
            found[way, at] = self.thresholds.first(plants, np.full(len(at), np.inf), "power factor")
            top = found.argmax(axis=0), np.arange(len(buses))
            level = np.where(found[top] > output, tried[top], level)
            output = np.maximum(found[top], output)
        return output, level


def size_curtailed(most: Floats, solar: Floats, hours: Floats, share: float) -> Floats:
    """Return, for each row of output limits, the size that loses `share` of its energy to them.

    The energy lost is the largest of its partial sums over the periods, taken in the order in which
    they start to be curtailed.
    """
    sizes = []
    for row in most:
        order = np.argsort(row / solar)
        order = order[np.isfinite(row[order])]
        given, offered = np.cumsum(hours[order] * row[order]), np.cumsum((hours * solar)[order])
        beyond = offered - share * hours @ solar
        sizes.append((given[beyond > 0] / beyond[beyond > 0]).min(initial=np.inf))
    return np.array(sizes)


def far_beyond(study: Study, capacities: Floats) -> float:
    """Return the size above which a figure says nothing of this feeder."""
    feeder = study.feeder
    plants = feeder.firm_generation + feeder.solar_generation
    scale = max(abs(feeder.nominal_load.sum()), abs(plants.sum()), np.median(capacities))
    return float(f"{_FAR * scale * feeder.base_kva:.2g}") / feeder.base_kva


def stresses_of(study: Study) -> Floats:
    """Return the figures by period whose extremes tend to set the capacity.

    They are the net active load, the net reactive load and the highest no-load voltage.
    """
    parts = []
    for periods in study.batches(_BUS_PERIODS):
        conditions = conditions_of(study.during(periods))
        load, source = conditions.net_load.sum(axis=1), conditions.v_substation
        parts.append([load.real, load.imag, (source[:, None] / conditions.turns).max(axis=1)])
    return np.hstack(parts)


def extreme_periods(shape: Floats, stresses: Floats) -> Ints:
    """Return the periods in which a stress is higher, or lower, than in all of a higher `shape`."""
    chosen = []
    for stress in (*stresses, *-stresses):
        order = np.lexsort((-stress, -shape))
        record = np.maximum.accumulate(stress[order])
        chosen.append(order[np.diff(record, prepend=-np.inf) > 0])
    return np.unique(np.concatenate(chosen))
