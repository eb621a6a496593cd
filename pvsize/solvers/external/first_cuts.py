"""The cuts that a solver starts with, which bring its linear relaxations close to the SOCP one."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.study import Siting
from pvsize.solvers.external.formulation import Cuts
from pvsize.solvers.external.tangents import Tangents, joined

# The average number for each kind of output that can change a branch's flow. More cuts give a
# better first bound, but slow every LP.
_CUTS_PER_BRANCH = 4
_CUTS_PER_DISC = 12  # the polygon's corners then lie 3.5 % outside the rating


def first_cuts(tangents: Tangents, points: list[Floats]) -> Cuts:
    """Return the tangents at each point, and more over a range of flows around the last one."""
    if not points:
        return _rating_polygons(tangents)
    problem = tangents.formulation.problem
    study, centre = problem.study, points[-1]
    if study.chooses_upgrades:  # a branch that is not chosen has no flow to centre a fan on
        return joined([*map(tangents.at, points), _rating_polygons(tangents)])
    plan, fans = problem.plan_of(centre), []
    for device, siting in zip(problem.devices, problem.sitings, strict=True):
        reach, output = device.reach(study)[problem.periods, None], plan[device.key].output
        for direction in (1, 1j):
            per_size, used = ((each / direction).real for each in (reach, output[problem.periods]))
            if per_size.any() and siting.allowed.any():
                fans.append(
                    _tangents_over_flows(
                        tangents, centre, direction, siting, per_size, np.abs(used)
                    )
                )
    return joined([*map(tangents.at, points), *fans, _rating_polygons(tangents)])


def _tangents_over_flows(
    tangents: Tangents,
    centre: Floats,
    direction: complex,
    siting: Siting,
    per_size: Floats | float,
    output: Floats,
) -> Cuts:
    """Return tangents over the flows that each branch would carry if `output` were moved.

    They lie closer together where the resistance is higher, so that each gains about the same.
    """
    problem = tangents.formulation.problem
    feeder = problem.study.feeder
    drawn = (feeder.sum_below(problem.conditions.net_load) / direction).real
    largest, total = siting.max_size * siting.allowed, output.sum(axis=1, keepdims=True)
    room = np.minimum(feeder.sum_below(largest), siting.max_units * largest.max()) * per_size
    # Good plans send no more than about one unit's output back toward the substation.
    likely = np.minimum(total, np.abs(drawn) + total / siting.max_units)
    reach = tangents.by_cone(np.minimum(room, likely), 0.0)

    importance = reach * tangents.by_cone(np.sqrt(np.abs(feeder.r)), 0.0)
    shares = np.divide(
        importance, importance.sum(), np.zeros_like(importance), where=importance > 0
    )
    steps = np.ceil(_CUTS_PER_BRANCH * np.count_nonzero(importance) * shares).astype(int)
    cones = np.repeat(np.arange(len(steps)), steps)
    step = np.arange(len(cones)) - (np.cumsum(steps) - steps)[cones]
    flows = tangents.by_cone(drawn, 0.0)[cones] - reach[cones] * (step + 0.5) / steps[cones]

    slopes = tangents.slopes_at(centre)[cones]
    shift = flows / centre[tangents.base[cones]] - (slopes / direction).real
    return tangents.cuts(cones, slopes + direction * shift)


def _rating_polygons(tangents: Tangents) -> Cuts:
    """Return a polygon of tangents around each limit on apparent power."""
    discs = np.flatnonzero(tangents.base == tangents.top)
    directions = np.exp(2j * np.pi * np.arange(_CUTS_PER_DISC) / _CUTS_PER_DISC)
    slopes = np.outer(np.sqrt(tangents.factor[discs]), directions)
    return tangents.cuts(np.repeat(discs, _CUTS_PER_DISC), slopes.ravel())
