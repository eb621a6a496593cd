"""The open nodes of a branch and bound, lowest bound first."""

import heapq
import itertools
from typing import Generic, TypeVar

import numpy as np

from pvsize.solvers.outcome import Proof
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.witness import PlanSet

Item = TypeVar("Item", bound=PlanSet)


class BestBoundQueue(Generic[Item]):
    def __init__(self, incumbents: Incumbents) -> None:
        self._incumbents = incumbents
        self._open: list[tuple[float, int, Item]] = []
        self._order = itertools.count()
        self._closed_bound = np.inf

    @property
    def bound(self) -> float:
        """The global lower bound: the least bound of all nodes, open or closed."""
        return min(self._closed_bound, self._open[0][0] if self._open else np.inf)

    @property
    def has_work(self) -> bool:
        return bool(self._open) and self._open[0][0] < self._incumbents.cutoff

    def start(self, root: Item | None) -> None:
        """Audit and open the root, which is None if the siting rules allow no plan."""
        self._incumbents.audit.check_root(root, self._incumbents.threshold)
        self.push(*[root] if root else [])

    def proof(self) -> Proof:
        """Return the bound, and why a search that has ended did so."""
        if self.bound >= self._incumbents.cutoff:
            return Proof(self.bound, "gap")
        if (monitor := self._incumbents.monitor).must_stop():
            return Proof(self.bound, monitor.stop_reason)
        return Proof(self.bound, "effort" if self.has_work else "exhausted")

    def push(self, *items: Item) -> None:
        for item in items:
            if item.bound < self._incumbents.cutoff:
                # Among equal bounds the newest goes first, which dives toward a plan.
                heapq.heappush(self._open, (item.bound, -next(self._order), item))
            else:
                self.close(item.bound)

    def pop(self) -> Item:
        return heapq.heappop(self._open)[2]

    def close(self, bound: float) -> None:
        """Record that plans which cost at least this much were discarded."""
        self._closed_bound = min(self._closed_bound, bound)
