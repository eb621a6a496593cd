"""Chu and Beasley's genetic algorithm: steady state, with no two members alike."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.experiments.compare.metaheuristics.population import SIZE, Population
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem


def cbga(problem: SearchProblem, rng: np.random.Generator) -> None:
    population = Population(problem, rng)
    while problem.remaining:
        parents = population.vectors[rng.choice(SIZE, 2, replace=False)]
        children = _mutate(_cross(parents, rng), problem, rng)
        fitness = problem.evaluate(children)
        winner, worst = fitness.argmin(), population.fitness.argmax()
        is_new = not (population.vectors == children[winner]).all(axis=1).any()
        if is_new and fitness[winner] < population.fitness[worst]:
            population.vectors[worst] = children[winner]
            population.fitness[worst] = fitness[winner]


def _cross(parents: Floats, rng: np.random.Generator) -> Floats:
    genes = parents.shape[1]
    return np.where(np.arange(genes) < rng.integers(1, genes), parents, parents[::-1])


def _mutate(children: Floats, problem: SearchProblem, rng: np.random.Generator) -> Floats:
    """Draw one gene of each child afresh."""
    genes = children.shape[1]
    chosen = np.arange(genes) == rng.integers(genes, size=(2, 1))
    return np.where(chosen, problem.sample(2, rng), children)
