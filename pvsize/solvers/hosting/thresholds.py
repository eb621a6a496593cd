"""Find the least output at which a plant meets each kind of limit, at any bus and period."""

from collections.abc import Callable, Iterator

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.solvers.hosting.equivalents import reduce_subtrees
from pvsize.solvers.hosting.path_flow import PathFlow, Plants
from pvsize.solvers.hosting.scan import scan

_BUS_PERIODS = 700_000  # reduced at once: about 400 MB
_PERIODS = 1024  # reduced at once: enough to hide the cost of a loop over the buses
_PATH_BUSES = 200_000  # solved at once: fewer cost Python's overhead, and more miss the cache


class Thresholds:
    """Finds the thresholds of a study. Each of its periods must have a power flow."""

    def __init__(self, study: Study, report: Callable[[str], None]) -> None:
        self.study, self.report = study, report
        self._reduced: tuple[Ints, PathFlow] | None = None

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
            block, flow = self._flow_in(wanted)
            chosen = np.flatnonzero((plants.period >= wanted[0]) & (plants.period <= wanted[-1]))
            chosen = chosen[np.argsort(-flow.feeder.depth[plants.bus[chosen]], kind="stable")]
            batch = np.cumsum(flow.feeder.depth[plants.bus[chosen]] + 10) // _PATH_BUSES
            for some in np.split(chosen, np.flatnonzero(np.diff(batch)) + 1):
                trials = plants.at(some)
                trials = trials._replace(period=np.searchsorted(block, trials.period))
                yield some, scan(flow, trials, up_to[some], first_only)
                done += len(some)
                self.report(f"{stage}: {100 * done // len(up_to)} %")

    def first(self, plants: Plants, up_to: Floats, stage: str) -> Floats:
        """Return the lowest threshold of each plant."""
        least = np.empty(len(up_to))
        for some, found in self.find(plants, up_to, stage):
            least[some] = found.min(axis=0)
        return least

    def _flow_in(self, periods: Ints) -> tuple[Ints, PathFlow]:
        if self._reduced is None or not np.isin(periods, self._reduced[0]).all():
            self._reduced = None  # frees its memory first
            conditions = conditions_of(self.study.during(periods))
            max_step = self.study.scenario.limits.max_voltage_change_pu
            reduced = reduce_subtrees(conditions, conditions.flow(), max_step)
            self._reduced = periods, PathFlow(self.study.feeder, reduced)
        return self._reduced
