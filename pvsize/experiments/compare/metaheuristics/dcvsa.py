"""The discrete-continuous vortex search: a shrinking Gaussian cloud around the best vector."""

import numpy as np
from scipy.special import gammaincinv

from pvsize.core.arrays import Floats
from pvsize.experiments.compare.metaheuristics.population import SIZE
from pvsize.experiments.compare.metaheuristics.problem import SearchProblem

_QUANTILE = 0.1  # the published value; a larger one keeps the cloud wide for longer


def dcvsa(problem: SearchProblem, rng: np.random.Generator) -> None:
    centre, centre_fitness = (problem.lower + problem.upper) / 2, np.inf
    while problem.remaining:
        cloud = problem.repair(vortex_cloud(problem, centre, rng))
        fitness = problem.evaluate(cloud)
        if fitness.min() < centre_fitness:
            centre, centre_fitness = cloud[fitness.argmin()], fitness.min()


def vortex_cloud(problem: SearchProblem, centre: Floats, rng: np.random.Generator) -> Floats:
    """MGbMO and MAOA draw half of their generations so too, by our choice: see docs/compare.md."""
    deviation = vortex_radius(problem.progress) * ((problem.upper - problem.lower) / 2)
    return rng.normal(centre, deviation, (SIZE, len(centre)))


def vortex_radius(progress: float) -> float:
    """About 1 at the start, 0.08 halfway and 0 at the end."""
    return float(gammaincinv(1 - progress, _QUANTILE)) / _QUANTILE
