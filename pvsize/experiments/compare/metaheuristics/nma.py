"""The Newton metaheuristic algorithm: a Newton step through neighbours in rank."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.experiments.compare.metaheuristics.population import Population
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem


def nma(problem: SearchProblem, rng: np.random.Generator) -> None:
    population = Population(problem, rng)
    span = np.where(problem.upper > problem.lower, problem.upper - problem.lower, 1.0)
    while problem.remaining:
        population.sort()
        x, progress = population.vectors, problem.progress
        newton = newton_steps(x / span, population.fitness) * span
        local = progress * rng.random(x.shape) * newton
        towards_best = (1 - progress) * rng.random(x.shape) * (population.best - x)
        population.keep_better(x + local + towards_best)


def newton_steps(x: Floats, fitness: Floats) -> Floats:
    """For each row, the step to the vertex of the parabola through it and the rows beside it.

    The first and last rows wrap around. A step that is not defined is zero.
    """
    before, after = np.roll(x, 1, axis=0), np.roll(x, -1, axis=0)
    rise_before, rise_after = np.roll(fitness, 1) - fitness, np.roll(fitness, -1) - fitness
    with np.errstate(all="ignore"):
        kappa = np.linalg.norm(x - before, axis=1) / np.linalg.norm(after - before, axis=1)
        slope = kappa**2 * rise_after - (1 - kappa) ** 2 * rise_before
        curvature = 2 * (kappa * rise_after + (1 - kappa) * rise_before)
        gamma = slope / curvature
    return np.where(np.isfinite(gamma), gamma, 0.0)[:, None] * (before - after)
