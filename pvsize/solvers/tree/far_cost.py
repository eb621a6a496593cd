"""The far cost: a lower bound on what a plan pays for the flow in each branch.

It is coarser than the near cost, but does not weaken as the gap grows. So it carries the search
where the relaxation is far below every real plan, as on a feeder with many weak laterals that a few
plants cannot all serve. Equation numbers are those of docs/bounds.md.
"""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.placement.grid import Grid, GridCost
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.tree.prices import Prices

# Reverse flow is priced quadratically until it would raise the voltage this much, then linearly.
# A steeper line prices large plants better, but (F10) takes more from every other term for it.
_REVERSE_RISE = 0.025
# The most of a branch's own cost that may go to pricing the reverse flow above it.
_MOST_GIVEN_UP = 0.5


def applies(prices: Prices) -> bool:
    """Return whether (F2) holds: only PV raises voltages, and in proportion to its output."""
    problem = prices.problem
    in_proportion = problem.study.scenario.pv.min_power_factor > 0
    return bool((prices.x >= 0).all()) and len(problem.devices) == 1 and in_proportion


def far_cost(prices: Prices, counts: SubtreeUnitBounds, grid: Grid) -> GridCost:
    flows, live = _Flows(prices, counts, grid), counts.most > 0
    by_total = np.zeros((len(live), len(grid.totals)))
    for period in np.flatnonzero(prices.solar > 0).tolist():
        by_total[live] += flows.cost_by_total(period, live, grid)
    by_total[0] = prices.at_substation(flows.least_load[:, 0], grid)
    if_empty, siting = flows.if_empty.sum(axis=0), prices.problem.study.pv
    return grid.cost(siting.min_size, prices.per_size, prices.per_unit, if_empty, by_total)


class _Flows:
    """Bounds on flows and voltages that hold whatever is built, by (period, bus)."""

    def __init__(self, prices: Prices, counts: SubtreeUnitBounds, grid: Grid) -> None:
        self.prices = prices
        feeder, problem, parent = prices.feeder, prices.problem, prices.parent
        load = problem.conditions.net_load
        # (F1)
        drawn = [prices.shunt.conj() * v2 for v2 in (prices.v2_min, prices.v2_max)]
        self.least_load = feeder.sum_below(load.real + np.minimum(drawn[0].real, drawn[1].real))
        most_load = feeder.sum_below(load.real + np.maximum(drawn[0].real, drawn[1].real))
        least_q = feeder.sum_below(load.imag + np.minimum(drawn[0].imag, drawn[1].imag))
        v2_min, self.v2_max = prices.v2_min[:, parent], prices.v2_max[:, parent]

        # (F2), without losses and without PV. Real voltages exceed it only by what PV lifts them.
        drop = 2 * feeder.sum_above(prices.r * self.least_load + prices.x * least_q)
        self.v2 = np.maximum(prices.v2[:, :1] - drop, prices.v2_min)[:, parent]
        ahead, behind = prices.slope_p.clip(0), (-prices.slope_p).clip(0)
        self.forward = self.least_load + behind * v2_min - ahead * self.v2  # (F6)
        # (F4)
        losses = prices.r * (self.least_load.clip(0) ** 2 + least_q.clip(0) ** 2) / self.v2
        least_flow = self.least_load + feeder.sum_below(losses)
        # (F5). Against a small reverse tangent the cost still falls as the voltage rises.
        v2_behind = np.where(least_flow >= behind * self.v2, self.v2, v2_min)
        unserved = (least_flow + behind * v2_behind - ahead * self.v2).clip(0)
        self.if_empty = prices.weight * unserved**2 / self.v2

        # That cost is convex in the lift, so its tangent (F3) bounds it. (F7) sums the tangents.
        eased = ahead + feeder.sum_below(losses / self.v2)
        per_v2 = (self.if_empty + 2 * prices.weight * eased * unserved) / self.v2
        reactive = problem.study.scenario.pv.kvar_per_kw
        self.lift = 2 * (prices.r + reactive * prices.x) * feeder.sum_beyond(per_v2)

        # (F8)
        slope2 = prices.slope_p**2 + prices.slope_q**2
        relaxed_losses = feeder.sum_below(2 * prices.r * slope2 * self.v2_max)
        self.reverse = ahead * v2_min - behind * self.v2_max - most_load - relaxed_losses
        self._price_reverse_flow(counts, prices.solar[:, None] * grid.largest.max() / 2)

    def _price_reverse_flow(self, counts: SubtreeUnitBounds, usual_flow: Floats) -> None:
        """Choose the steepest price on each reverse flow that (F10) allows.

        Losses further down can absorb reverse flow, so those branches give up part of their own
        cost.
        """
        prices, feeder = self.prices, self.prices.feeder
        reverse_flow = np.minimum(usual_flow, _REVERSE_RISE / (feeder.sum_above(prices.r) + 1e-12))
        slope = 2 * prices.weight * reverse_flow / self.v2_max
        on_path = feeder.sum_above(slope) + 1e-300
        absorbed = 2 * prices.r * prices.inverse_weight
        affordable = np.minimum(
            _MOST_GIVEN_UP / (absorbed * on_path).max(axis=1),
            (prices.on_curtailing / on_path)[:, counts.allowed].min(axis=1),
        )
        scale = affordable.clip(0, 1)[:, None]
        self.steepest = slope * scale
        self.kept = 1 - absorbed * on_path * scale
        self.reverse -= feeder.sum_below(absorbed * self.if_empty)  # r' in (F11)

    def cost_by_total(self, period: int, buses: np.ndarray, grid: Grid) -> Floats:
        """Return (F11) for subtrees with a unit, less the grid's rounding error (G2)."""

        def at(values: Floats) -> Floats:
            return values[period, buses, None]

        solar, weight = self.prices.solar[period], at(self.prices.weight)
        output = solar * grid.totals
        forward = weight * (at(self.forward) - output).clip(0) ** 2 / at(self.v2)
        surplus, width = at(self.reverse) + output, at(self.v2_max * self.prices.inverse_weight)
        slope = np.clip(2 * surplus / (width + 1e-300), 0, at(self.steepest))
        reverse = slope * surplus - width * slope**2 / 4  # (F9)
        rounding = weight * solar**2 * grid.variance / np.minimum(at(self.v2), at(self.v2_max))
        return at(self.kept) * (forward + reverse - rounding) - at(self.lift) * output
