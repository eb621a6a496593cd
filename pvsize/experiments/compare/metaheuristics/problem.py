"""What a method sees, and the log of its evaluations."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.experiments.compare.metaheuristics.encoding import Encoding
from pvsize.experiments.compare.metaheuristics.fitness import Fitness


class OutOfEvaluations(BaseException):
    """Ends a run. It is no Exception, so that a method's own error handling lets it pass."""


class EvaluationLog:
    """Counts evaluations, and keeps the cheapest plan among them that violates no limit."""

    def __init__(self, study: Study, limit: int) -> None:
        self.encoding = Encoding(study)
        self._fitness = Fitness(study)
        self.limit = limit
        self.spent = 0
        self.best_sizes: np.ndarray | None = None
        self.improvements: list[tuple[int, float]] = []  # (evaluations so far, annual cost)

    def evaluate(self, vectors: Floats) -> Floats:
        allowed = vectors[: self.limit - self.spent]
        fitness = self._record(self.encoding.sizes(allowed)) if len(allowed) else np.empty(0)
        if len(allowed) < len(vectors):
            raise OutOfEvaluations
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
    """Minimise `evaluate` over vectors `[site_1 .. site_n, kw_1 .. kw_n]`, n being `units`.

    `compare` hands one to each run of a method, and records the best plan that the method
    evaluates. Sites count from 1 over the candidate buses, in depth-first order. Under
    `objective: losses`, capacitors have kvar in place of kW, and a free power factor adds n angles.

    Attributes:
        units: The most plants in a plan.
        lower: The least value of each variable.
        upper: The greatest value of each.

    Example:
        >>> def random_search(problem, rng):
        ...     while problem.remaining:
        ...         problem.evaluate(problem.sample(20, rng))
    """

    def __init__(self, log: EvaluationLog) -> None:
        self._log = log
        self.units: int = log.encoding.units
        self.lower: Floats = log.encoding.lower.copy()
        self.upper: Floats = log.encoding.upper.copy()

    @property
    def remaining(self) -> int:
        """Evaluations left."""
        return self._log.limit - self._log.spent

    @property
    def progress(self) -> float:
        """The share of the evaluations used, from 0 to 1."""
        return self._log.spent / self._log.limit

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw vectors uniformly, at no cost in evaluations.

        Args:
            count: How many.
            rng: The generator that the method was given.

        Returns:
            An array of shape (count, variables).
        """
        half_site = 0.5 * (np.arange(len(self.lower)) < self.units)
        shape = (count, len(self.lower))
        return self.repair(rng.uniform(self.lower - half_site, self.upper + half_site, shape))

    def repair(self, vectors: ArrayLike) -> Floats:
        """Move vectors inside the bounds and onto whole sites, at no cost in evaluations.

        Args:
            vectors: One vector, or one a row.

        Returns:
            A copy of the same shape.
        """
        return self._log.encoding.repair(np.asarray(vectors, float))

    def evaluate(self, vectors: ArrayLike) -> Floats:
        """Price vectors, at one evaluation each. A call beyond `remaining` ends the run.

        Args:
            vectors: One vector, or one a row, which is much faster. They are repaired first.

        Returns:
            The annual cost of each, or its yearly losses in kWh, plus a penalty for the limits
            that it violates.

        Raises:
            ValueError: If the shape is wrong, or a value is NaN.
        """
        given = np.asarray(vectors, float)
        width = len(self._log.encoding.lower)
        if given.ndim not in (1, 2) or given.shape[-1] != width:
            raise ValueError(f"evaluate takes shape ({width},) or (n, {width}), not {given.shape}")
        if np.isnan(given).any():
            raise ValueError("evaluate was given NaN")
        fitness = self._log.evaluate(np.atleast_2d(given))
        return fitness if given.ndim == 2 else fitness[0]


Method = Callable[[SearchProblem, np.random.Generator], object]
