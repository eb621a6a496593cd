"""Local search over sites: move one unit at a time, to nearer buses first."""

from collections.abc import Iterator

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.devices.registry import devices_in
from pvsize.network.feeder import Feeder
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbents


def moved_units(incumbents: Incumbents, farthest: float = np.inf) -> Iterator[Candidate]:
    """Yield the incumbent's untried neighbours, and start again from each better plan."""
    while (best := incumbents.best) is not None:
        for sites in neighbours(incumbents.problem.study, best.sites, farthest):
            if sites not in incumbents.bounds:
                yield Candidate(sites)
                if incumbents.best is not best:
                    break
        else:
            return


def neighbours(study: Study, sites: Sites, farthest: float = np.inf) -> Iterator[Sites]:
    """Yield the site sets that have one unit moved by at most `farthest` branches."""
    moves = []
    sitings = [study.sitings[device.key] for device in devices_in(study)]
    for device, (siting, built) in enumerate(zip(sitings, sites, strict=False)):
        free = np.setdiff1d(np.flatnonzero(siting.allowed), built)
        for bus in built:
            if not siting.required[bus]:
                distance = _branches_from(study.feeder, bus)
                near = free[distance[free] <= farthest].tolist()
                moves += [(distance[target], device, bus, target) for target in near]
    for _, device, bus, target in sorted(moves):
        yield sites.moved(device, bus, target)


def _branches_from(feeder: Feeder, bus: int) -> Floats:
    on_path = feeder.sum_below(1.0 * (np.arange(len(feeder)) == bus))
    shared = feeder.sum_above(on_path) - 1  # branches on both paths to the substation
    return feeder.depth + feeder.depth[bus] - 2 * shared
