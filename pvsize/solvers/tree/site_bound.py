"""The site bound: a lower bound on every PV site set in a node, from the node's relaxation.

The relaxation spreads PV over many buses, which a few plants cannot do. Its duals put a price on
the extra losses, and `Placement` finds the sites that pay least. docs/bounds.md derives it.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pvsize.core.clock import NO_LIMIT, Clock, OutOfTime
from pvsize.solvers.placement.grid import Grid, GridCost
from pvsize.solvers.placement.placement import Marginals, Placement, fits_in_memory
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.tree import far_cost
from pvsize.solvers.tree.battery_cost import BatteryCost
from pvsize.solvers.tree.near_cost import GRID_STEPS, NearCost
from pvsize.solvers.tree.node import RelaxedNode
from pvsize.solvers.tree.prices import Prices

# Before there is a cutoff, a guess of the sites looks this share of the bound away from the relaxed
# solution.
_LOCAL_ALLOWANCE = 2e-4
# The far cost is worth its time once the near cost's derating is above the first figure. The near
# cost is no longer worth its own above the second.
_FAR_FROM, _NEAR_UP_TO = 1.35, 4.0


@dataclass(frozen=True, eq=False)
class SiteBound:
    marginals: Marginals  # lower bounds on the objective
    best_sites: tuple[int, ...]


def bound_sites(
    relaxed: RelaxedNode, counts: SubtreeUnitBounds, cutoff: float, clock: Clock = NO_LIMIT
) -> SiteBound | None:
    """Bound the site sets of `counts`, which must lie within those of the relaxed node.

    Return None if the duals are of no use for it, or if the time limit comes first.
    """
    found = []
    for costs in _grid_costs(relaxed, counts, cutoff - relaxed.bound):
        try:
            placements = [Placement(counts, cost, clock) for cost in costs]
            if sum(placement.least for placement in placements) >= cutoff:
                return SiteBound(Marginals.all_at(cutoff, counts), ())
            marginals = reduce(Marginals.plus, (placement.marginals() for placement in placements))
        except OutOfTime:
            break
        found.append(SiteBound(marginals, placements[0].best_sites()))
    if not found:
        return None
    marginals = reduce(Marginals.at_least, (each.marginals for each in found))
    sharpest = max(found, key=lambda each: each.marginals.least)
    # (G5): the costs hold only for plans under the cutoff.
    return SiteBound(marginals.capped(cutoff), sharpest.best_sites)


def promising_sites(
    relaxed: RelaxedNode, counts: SubtreeUnitBounds, clock: Clock = NO_LIMIT
) -> tuple[int, ...] | None:
    """Guess the best sites from the costs close to the relaxed solution. This proves nothing."""
    for costs in _grid_costs(relaxed, counts, _LOCAL_ALLOWANCE * abs(relaxed.bound))[:1]:
        with suppress(OutOfTime):
            if (placement := Placement(counts, costs[0], clock)).is_feasible:
                return placement.best_sites()
    return None


def _grid_costs(
    relaxed: RelaxedNode, counts: SubtreeUnitBounds, allowance: float
) -> list[list[GridCost]]:
    """Return the near and far costs that apply. Each inner list's minima add up to one bound."""
    problem = relaxed.source.problem
    if not fits_in_memory(counts, GRID_STEPS) or not problem.solar.any():
        return []
    # The derivations know of no source of active power but PV and one kind of battery.
    others = [each for each in problem.devices[1:] if each.injects_active_power]
    if len(others) > 1 or not all(each.two_way for each in others):
        return []
    prices = Prices(relaxed)
    if not prices.usable or not allowance > 0:
        return []
    # Degenerate duals overflow; such costs are dropped below.
    with np.errstate(all="ignore"):
        near = (BatteryCost if others else NearCost)(prices, counts, allowance)
        if not near.most_capacity > 0:
            return []
        bounds = [near.grid_costs()] if near.derating < _NEAR_UP_TO else []
        if not near.derating < _FAR_FROM and far_cost.applies(prices):
            siting = problem.study.pv
            grid = Grid.up_to(near.most_capacity, 2 * GRID_STEPS, siting, counts, problem.module)
            bounds.append([far_cost.far_cost(prices, counts, grid)])
    return [costs for costs in bounds if costs and all(cost.is_finite for cost in costs)]
