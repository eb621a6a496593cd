"""The modification that MGbMO and MAOA share here. It is our choice: see docs/compare.md."""

from collections.abc import Callable

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.experiments.compare.metaheuristics.dcvsa import vortex_radius
from pvsize.experiments.compare.metaheuristics.population import Population
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem

Rule = Callable[[SearchProblem, Population, np.random.Generator], Floats]


def alternate_with_vortex(rule: Rule, problem: SearchProblem, rng: np.random.Generator) -> None:
    """With even odds, a generation follows `rule` or is a Gaussian cloud around the best."""
    population = Population(problem, rng)
    half_range = (problem.upper - problem.lower) / 2
    while problem.remaining:
        if rng.random() < 0.5:
            trials = rule(problem, population, rng)
        else:
            deviation = vortex_radius(problem.progress) * half_range
            trials = rng.normal(population.best, deviation, population.vectors.shape)
        population.keep_better(trials)
