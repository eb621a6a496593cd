"""Find the least output at which a plant meets each kind of limit, at any bus and period."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.solvers.hosting.equivalents import reduce_subtrees
from pvsize.solvers.hosting.path_flow import PathFlow
from pvsize.solvers.hosting.plants import Addition, ContinuationFlow, Plants
from pvsize.solvers.hosting.scan import scan
from pvsize.solvers.hosting.whole_flow import WholeFlow

MOST_MISFIT = 2e-4  # of the equivalents; a threshold is off by about as much
_BUS_PERIODS = 400_000  # reduced at once: about 400 MB
_PERIODS = 1024  # reduced at once: enough to hide the cost of a loop over the buses
_PATH_BUSES = 200_000  # solved at once: fewer cost Python's overhead, and more miss the cache


class _Block(NamedTuple):
    periods: Ints
    path_flow: PathFlow
    whole_flow: WholeFlow
    is_sagged: Bools  # by period


class Thresholds:
    """Finds the thresholds of a study. Each of its periods must have a power flow.

    A period in which the equivalents are off by more than `most_misfit` is solved whole.
    """

    def __init__(
        self,
        study: Study,
        addition: Addition,
        report: Callable[[str], None],
        most_misfit: float = MOST_MISFIT,
    ) -> None:
        self.study, self.addition, self.report = study, addition, report
        self.most_misfit = most_misfit
        self._block: _Block | None = None

    def find(
        self, plants: Plants, up_to: Floats, stage: str, first_only: bool = True
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield batches of the plants' indices, with their thresholds by kind of limit or end.

        A threshold above the output `up_to` may be given as inf. With `first_only`, so may every
        threshold but the lowest.
        """
        most = max(1, min(_BUS_PERIODS // len(self.study.feeder), _PERIODS))
        periods, done = np.unique(plants.period), 0
        for start in range(0, len(periods), most):
            wanted = periods[start : start + most]
            chosen = np.flatnonzero((plants.period >= wanted[0]) & (plants.period <= wanted[-1]))
            block = self._block_with(wanted)
            within = plants._replace(period=np.searchsorted(block.periods, plants.period))
            is_sagged = block.is_sagged[within.period[chosen]]
            for flow, some in (
                *_batches(block.path_flow, plants, chosen[~is_sagged]),
                *_batches(block.whole_flow, plants, chosen[is_sagged]),
            ):
                yield some, scan(flow, within.at(some), up_to[some], first_only)
                done += len(some)
                self.report(f"{stage}: {100 * done // len(up_to)} %")

    def first(self, plants: Plants, up_to: Floats, stage: str) -> Floats:
        """Return the lowest threshold of each plant."""
        least = np.empty(len(up_to))
        for some, found in self.find(plants, up_to, stage):
            least[some] = found.min(axis=0)
        return least

    def _block_with(self, periods: Ints) -> _Block:
        if self._block is None or not np.isin(periods, self._block.periods).all():
            self._block = None  # frees its memory first
            conditions = conditions_of(self.study.during(periods))
            max_step = self.study.scenario.limits.max_voltage_change_pu
            unbuilt, addition = conditions.flow(), self.addition.during(periods)
            with np.errstate(all="ignore"):  # near collapse the fits run away, as `misfit` shows
                reduced = reduce_subtrees(conditions, unbuilt, max_step)
                path_flow = PathFlow(self.study.feeder, reduced, addition)
            self._block = _Block(
                periods,
                path_flow,
                WholeFlow(conditions, unbuilt, addition, max_step),
                reduced.misfit > self.most_misfit,
            )
        return self._block


def _batches(
    flow: ContinuationFlow, plants: Plants, chosen: Ints
) -> list[tuple[ContinuationFlow, Ints]]:
    chosen = chosen[np.argsort(-flow.work[plants.bus[chosen]], kind="stable")]
    batch = np.cumsum(flow.work[plants.bus[chosen]]) // _PATH_BUSES
    parts = np.split(chosen, np.flatnonzero(np.diff(batch)) + 1)
    return [(flow, some) for some in parts if len(some)]
