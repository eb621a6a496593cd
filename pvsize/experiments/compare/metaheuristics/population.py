"""The population that the built-in methods keep."""

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem

SIZE = 20  # more members explore more widely, and leave fewer generations to converge


class Population:
    """Evaluated vectors, one a row, drawn uniformly at first."""

    def __init__(self, problem: SearchProblem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self.vectors = problem.sample(SIZE, rng)
        self.fitness = problem.evaluate(self.vectors)

    @property
    def best(self) -> Floats:
        return self.vectors[self.fitness.argmin()]

    @property
    def worst(self) -> Floats:
        return self.vectors[self.fitness.argmax()]

    def sort(self) -> None:
        order = np.argsort(self.fitness, kind="stable")
        self.vectors, self.fitness = self.vectors[order], self.fitness[order]

    def partners(self, count: int) -> Ints:
        """Draw `count` distinct other members for each member, as `count` rows of indices."""
        keys = self._rng.random((SIZE, SIZE))
        np.fill_diagonal(keys, np.inf)
        return np.argsort(keys, axis=0)[:count]

    def keep_better(self, trials: Floats) -> None:
        """Each member gives way to its own trial, if that is fitter."""
        trials = self._problem.repair(trials)
        fitness = self._problem.evaluate(trials)
        better = fitness < self.fitness
        self.vectors[better], self.fitness[better] = trials[better], fitness[better]
