"""The arithmetic optimization algorithm, modified with a Gaussian search around the best."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.experiments.compare.metaheuristics.dcvsa import vortex_cloud
from pvsize.experiments.compare.metaheuristics.population import Population
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem

# The published symbols and values.
_ALPHA = 5  # a larger one shortens the steps sooner
_MU = 0.5  # the scale of every step
_FIRST_MOA, _LAST_MOA = 0.2, 0.9  # the odds of exploiting, not exploring, at the start and the end


def maoa(problem: SearchProblem, rng: np.random.Generator) -> None:
    population = Population(problem, rng)
    while problem.remaining:
        if rng.random() < 0.5:
            population.keep_better(_arithmetic(problem, population, rng))
        else:
            population.keep_better(vortex_cloud(problem, population.best, rng))


def _arithmetic(problem: SearchProblem, population: Population, rng: np.random.Generator) -> Floats:
    """Divide or multiply the best to explore; subtract from it or add to it to exploit."""
    # The operators depend on the variables' units, so they act on variables scaled to 0..1.
    span, shape = problem.upper - problem.lower, population.vectors.shape
    best = (population.best - problem.lower) / np.where(span > 0, span, 1.0)
    moa = _FIRST_MOA + problem.progress * (_LAST_MOA - _FIRST_MOA)
    mop = 1 - problem.progress ** (1 / _ALPHA)
    heads = rng.random(shape) < 0.5
    explored = np.where(heads, best / mop, best * mop) * _MU
    exploited = best + np.where(heads, -mop, mop) * _MU
    return problem.lower + span * np.where(rng.random(shape) > moa, explored, exploited)
