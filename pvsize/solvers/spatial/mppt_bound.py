"""Bound all the site sets and sizes of a region at once, under MPPT.

The relaxed solution lies where the secants are furthest above the cones, but a real plan lies on
the cones. So a plan near that solution pays the secants' duals, and one far from it pays the cones'
duals. Both costs depend on little but the total size below each branch, so `Placement` can minimise
their sum, although it is not convex. docs/loose-cones.md derives equations (M1)-(M3).
"""

from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.placement.grid import Grid
from pvsize.solvers.placement.placement import Marginals, Placement, fits_in_memory
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.search.intervals import Ranges, Totals, less, scaled, within
from pvsize.solvers.spatial.region import RelaxedRegion
from pvsize.solvers.tree.prices import Prices

# A finer grid narrows the sizes further, at a cost that grows with its square.
_GRID_STEPS = 96


@dataclass(frozen=True, eq=False)
class MpptBound:
    marginals: Marginals  # lower bounds on the objective
    best_sizes: dict[int, float]  # by site, of the cheapest placement
    ranges: Ranges  # of the plans under the cutoff


def bound_sizes(
    relaxed: RelaxedRegion, counts: SubtreeUnitBounds, ranges: Ranges, cutoff: float
) -> MpptBound | None:
    """Return the bound and the tightened ranges, or None where the bound does not apply.

    `ranges` must lie within those for which the relaxation was solved.
    """
    flow, largest = relaxed.secants.flow, ranges.size.own[1][counts.allowed].max(initial=0)
    most = min(float(ranges.size.below[1, 0]), float(counts.most[0] * largest))
    problem = flow.problem
    if not (flow.follows_size and most > problem.negligible_size and counts.allowed.any()):
        return None
    if not fits_in_memory(counts, _GRID_STEPS):
        return None
    siting = replace(problem.study.pv, max_size=ranges.size.own[1].clip(0))
    grid = Grid.up_to(most, _GRID_STEPS, siting, counts, problem.module)
    # Degenerate duals overflow; such costs are dropped below.
    with np.errstate(all="ignore"):
        prices = Prices(relaxed)
        costs = _branch_costs(relaxed, prices, ranges, grid)
    cost = grid.cost(siting.min_size, prices.per_size, prices.per_unit, *costs)
    if not cost.is_finite:
        return None

    # Rounding moves a subtree's total by less than one step.
    moved = grid.step * (1e-6 if grid.is_exact else 1)
    low, high = ranges.size.below[..., None]
    cost.by_total[(grid.totals < low - moved) | (grid.totals > high + moved)] = np.inf
    cost.if_empty[low[:, 0] > problem.negligible_size] = np.inf
    placement = Placement(counts, cost)
    marginals = placement.marginals()
    if marginals.least >= cutoff:
        return MpptBound(marginals.capped(cutoff), {}, ranges)

    possible = placement.least_by_total < cutoff
    ends = possible.argmax(axis=1), len(grid.totals) - 1 - possible[:, ::-1].argmax(axis=1)
    below = within(ranges.size.below, grid.totals[np.array(ends)] + np.array([[-moved], [moved]]))
    best = {bus: steps * grid.step for bus, steps in placement.best_steps().items()}
    return MpptBound(
        marginals.capped(cutoff), best, replace(ranges, size=Totals(ranges.size.own, below))
    )


def _branch_costs(
    relaxed: RelaxedRegion, prices: Prices, ranges: Ranges, grid: Grid
) -> tuple[Floats, Floats]:
    """Return each branch's cost with no unit below it, and its cost by the total size below."""
    flow = relaxed.secants.flow
    solar = flow.problem.solar[:, None, None]
    output, (drawn, _) = solar * grid.totals, flow.drawn(ranges)

    sending = ranges.v2[:, :, flow.parent]
    on_tangent = less(drawn + scaled(ranges.i2, flow.r), scaled(sending, prices.slope_p))[..., None]
    quadratic = (prices.weight / sending[1])[..., None]
    by_total = (quadratic * (output - output.clip(*on_tangent)) ** 2).sum(axis=0)  # (M1)

    priced = relaxed.secant_prices.any(axis=1)
    low, high = relaxed.secants.received_p[:, priced, :, None]
    received = drawn[:, priced, :, None] - output[priced]
    under_secant = ((received - low) * (high - received)).min(axis=0)
    by_total += (relaxed.secant_prices[priced, :, None] * under_secant).sum(axis=0)  # (M2)

    if_empty = by_total[:, 0].copy()
    by_total -= (quadratic * solar**2).sum(axis=0) * grid.variance
    by_total[0] = prices.at_substation(drawn[0, :, 0], grid)  # (M3)
    return if_empty, by_total
