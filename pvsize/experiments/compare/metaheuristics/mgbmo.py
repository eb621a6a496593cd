"""The gradient-based optimizer, modified with a Gaussian search around the best."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.experiments.compare.metaheuristics.dcvsa import vortex_cloud
from pvsize.experiments.compare.metaheuristics.population import SIZE, Population
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem

_EACH = (SIZE, 1)  # one random number a member
# The published symbols and values. This beta is not the scenario's.
_ESCAPE_PROBABILITY = 0.5  # more jumps leave local optima sooner, and refine less
_FIRST_BETA, _LAST_BETA = 1.2, 0.2  # the scale of the random steps, at the start and the end
_U_RANGES = np.reshape([2, 1, 1], (3, 1, 1))


def mgbmo(problem: SearchProblem, rng: np.random.Generator) -> None:
    population = Population(problem, rng)
    while problem.remaining:
        if rng.random() < 0.5:
            population.keep_better(_gradient_trials(problem, population, rng))
        else:
            population.keep_better(vortex_cloud(problem, population.best, rng))


def _gradient_trials(
    problem: SearchProblem, population: Population, rng: np.random.Generator
) -> Floats:
    x, best = population.vectors, population.best
    beta = _LAST_BETA + (_FIRST_BETA - _LAST_BETA) * (1 - problem.progress**3) ** 2
    alpha = abs(beta * np.sin(1.5 * np.pi + np.sin(1.5 * np.pi * beta)))
    others = x[population.partners(4)]
    apart = others[0] - others[1]
    rho_gradient, rho_move, rho_escape = rng.uniform(-alpha, alpha, (3, *_EACH))

    def searched_from(start: Floats, direction: Floats) -> Floats:
        move = rng.random(_EACH) * rho_move * direction
        return start + move - _gradient_step(population, others, start + move, rho_gradient, rng)

    x1, x2 = searched_from(x, best - others[0]), searched_from(best, apart)
    x3 = x - rng.uniform(-alpha, alpha, x.shape) * (x2 - x1)
    ra, rb = rng.random((2, *x.shape))
    trials = ra * (rb * x1 + (1 - rb) * x2) + (1 - ra) * x3

    # The local escaping operator.
    u1, u2, u3 = np.where(rng.random(_EACH) < 0.5, rng.random((3, *_EACH)) * _U_RANGES, 1.0)
    f1, f2 = rng.uniform(-1, 1, (2, *_EACH))
    member = x[rng.integers(SIZE, size=SIZE)]
    stranger = np.where(rng.random(_EACH) < 0.5, member, problem.sample(SIZE, rng))
    jump = f1 * (u1 * best - u2 * stranger) + f2 * rho_escape * (u3 * (x2 - x1) + u2 * apart) / 2
    escaped = np.where(u1 < 0.5, trials, best) + jump
    return np.where(rng.random(_EACH) < _ESCAPE_PROBABILITY, escaped, trials)


def _gradient_step(
    population: Population, others: Floats, start: Floats, rho: Floats, rng: np.random.Generator
) -> Floats:
    """The gradient search rule: a Newton step on the best and worst, then a corrected one."""
    x, best = population.vectors, population.best
    delta = 2 * rng.random(x.shape) * np.abs(others.mean(axis=0) - x)
    dx = rng.random(x.shape) * np.abs(best - others[0] + delta) / 2
    epsilon = 5e-3 * (1 - rng.random(_EACH))

    def newton(difference: Floats) -> Floats:
        return rng.standard_normal(_EACH) * rho * 2 * dx * x / (difference + epsilon)

    middle = (start - newton(best - population.worst) + x) / 2
    ahead = rng.random(_EACH) * (middle + rng.random(_EACH) * dx)
    behind = rng.random(_EACH) * (middle - rng.random(_EACH) * dx)
    return newton(ahead - behind)
