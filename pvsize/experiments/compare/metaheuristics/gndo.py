"""Generalized normal distribution optimization."""

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.experiments.compare.metaheuristics.population import SIZE, Population
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem


def gndo(problem: SearchProblem, rng: np.random.Generator) -> None:
    population = Population(problem, rng)
    while problem.remaining:
        exploits = rng.random((SIZE, 1)) < 0.5
        trials = np.where(exploits, _exploit(population, rng), _explore(population, rng))
        population.keep_better(trials)


def _exploit(population: Population, rng: np.random.Generator) -> Floats:
    """Draw from the normal distribution fitted to the member, the best and the mean."""
    x = population.vectors
    anchors = np.stack(np.broadcast_arrays(x, population.best, x.mean(axis=0)))
    # The published sqrt(-log u) cos(2 pi v) is a normal variable of variance one half.
    eta = rng.normal(0, np.sqrt(0.5), x.shape)
    return anchors.mean(axis=0) + eta * anchors.std(axis=0)


def _explore(population: Population, rng: np.random.Generator) -> Floats:
    x, fitness = population.vectors, population.fitness

    def downhill(one: Ints, other: Ints) -> Floats:
        sign = np.where(fitness[one] < fitness[other], 1.0, -1.0)[:, None]
        return np.abs(rng.standard_normal(x.shape)) * sign * (x[one] - x[other])

    first, second, third = population.partners(3)
    beta = rng.random((SIZE, 1))
    return x + beta * downhill(np.arange(SIZE), first) + (1 - beta) * downhill(second, third)
