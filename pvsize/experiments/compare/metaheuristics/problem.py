"""What a method sees, and the record that the harness keeps behind it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.experiments.compare.metaheuristics.encoding import Encoding
from pvsize.experiments.compare.metaheuristics.fitness import Fitness


class BudgetSpent(BaseException):
    """Ends a run. It is no Exception, so that a method's own error handling lets it pass."""


class Ledger:
    """Counts evaluations, and keeps the cheapest plan among them that breaks no limit."""

    def __init__(self, study: Study, budget: int) -> None:
        self.encoding = Encoding(study)
        self._fitness = Fitness(study)
        self.budget = budget
        self.spent = 0
        self.best_sizes: Floats | None = None
        self.improvements: list[tuple[int, float]] = []  # (evaluations so far, annual cost)

    def evaluate(self, vectors: Floats) -> Floats:
        affordable = vectors[: self.budget - self.spent]
        fitness = self._record(self.encoding.sizes(affordable)) if len(affordable) else np.empty(0)
        if len(affordable) < len(vectors):
            raise BudgetSpent
        return fitness

    def _record(self, sizes: Floats) -> Floats:
        scores = self._fitness(sizes)
        best = self.improvements[-1][1] if self.improvements else np.inf
        for row in np.flatnonzero(scores.feasible & (scores.cost < best)).tolist():
            if scores.cost[row] < best:
                best = float(scores.cost[row])
                self.best_sizes = sizes[row]
                self.improvements.append((self.spent + row + 1, best))
        self.spent += len(sizes)
        return scores.fitness


class SearchProblem:
    """Minimise `evaluate` over vectors `[site_1 .. site_n, kw_1 .. kw_n]`, n being `units`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.units: int = ledger.encoding.units
        self.lower: Floats = ledger.encoding.lower.copy()
        self.upper: Floats = ledger.encoding.upper.copy()

    @property
    def remaining(self) -> int:
        """Evaluations left."""
        return self._ledger.budget - self._ledger.spent

    @property
    def progress(self) -> float:
        """The share of the budget spent, from 0 to 1."""
        return self._ledger.spent / self._ledger.budget

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly random vectors, one a row."""
        half_site = np.repeat([0.5, 0.0], self.units)
        shape = (count, 2 * self.units)
        return self.repair(rng.uniform(self.lower - half_site, self.upper + half_site, shape))

    def repair(self, vectors: ArrayLike) -> Floats:
        """A copy inside the bounds, with whole sites. It costs no evaluation."""
        return self._ledger.encoding.repair(np.asarray(vectors, float))

    def evaluate(self, vectors: ArrayLike) -> Floats:
        """Penalised annual cost of each row, or of one vector. Overspending ends the run."""
        given = np.asarray(vectors, float)
        width = 2 * self.units
        if given.ndim not in (1, 2) or given.shape[-1] != width:
            raise ValueError(f"evaluate takes shape ({width},) or (n, {width}), not {given.shape}")
        if np.isnan(given).any():
            raise ValueError("evaluate was given NaN")
        fitness = self._ledger.evaluate(np.atleast_2d(given))
        return fitness if given.ndim == 2 else fitness[0]


Method = Callable[[SearchProblem, np.random.Generator], object]
