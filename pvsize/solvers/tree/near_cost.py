"""The near cost: a lower bound on what it costs to move PV away from a relaxed solution.

It is sharp for plans near that solution. The periods in which output follows size give one cost, in
the sizes. The curtailed periods give a second, in their output. Each is minimised over the site
sets on its own, and the two minima add up (N24). Equation numbers are those of docs/bounds.md.
"""

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.solvers.placement.grid import Grid, GridCost
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.tree.curvature import Curvature
from pvsize.solvers.tree.prices import Prices

GRID_STEPS = 160  # the rounding loss falls with its square, and the placement's time grows with it
# Shares of the excess cost that each of the two shortfall terms may use. More gives (N23) a
# sharper corner, and derates the quadratic in (N18).
_SHORTFALL_P, _SHORTFALL_Q = 0.01, 0.125
# Curtailed periods are left out when they hold less of the curvature than this: their
# cost would double the time for little gain.
MINOR_SHARE = 0.04


class NearCost:
    most_power = 0.0  # the most power that batteries can take from the plants

    def __init__(self, prices: Prices, counts: SubtreeUnitBounds, allowance: float) -> None:
        """Derive costs that hold for the plans within `allowance` of the relaxation's bound."""
        self.prices, self.counts, self.allowance = prices, counts, allowance
        self.solar, self.siting = prices.solar, prices.problem.study.pv
        self.curvature = Curvature(prices, allowance)
        self.price = prices.weight.sum(axis=1)
        self.sunny = self.solar > 0
        share = self._normalised(self.price * self.solar, self.sunny)
        average = self.curvature.average(self.sunny, share)
        # The factor that higher-order terms cost.
        self.derating = average.per_p**2 + average.per_q**2
        self.following = self.sunny & (self._curtailing_gain(share, average.quadratic) <= 1)
        self.most_capacity = self._most_capacity()

    def grid_costs(self) -> list[GridCost]:
        output = self.prices.output_below[:, 0]
        curtailed = self.sunny & ~self.following & (output > 1e-3 * output.max())
        importance = self.price * output**2
        if importance[curtailed].sum() > MINOR_SHARE * importance.sum():
            return [self.size_cost(), self._output_cost(curtailed)]
        return [self.size_cost()]

    def size_cost(self) -> GridCost:
        """Return the cost in the sizes, which is the first bracket of (N24)."""
        prices = self.prices
        grid = Grid.up_to(
            self.most_capacity, GRID_STEPS, self.siting, self.counts, prices.problem.module
        )
        share = self._normalised(self.price * self.solar, self.following)
        costs = self._quadratic(grid, self.following, share, follows=True)

        slightly_short = np.array([0.95 * prices.relaxed.sizes(0).sum()])
        tightest = max(
            np.diag(1 / self.solar)[self.sunny],
            key=lambda one: self._shortfall(one, slightly_short, grid)[0],
        )
        costs[1][0] += prices.constant + self._shortfall(tightest, grid.totals, grid)
        return grid.cost(self.siting.min_size, prices.per_size, prices.per_unit, *costs)

    def _output_cost(self, periods: Bools) -> GridCost:
        """Return the cost in the curtailed output, which is the second bracket of (N24)."""
        prices = self.prices
        share = self._normalised(self.price * prices.output_below[:, 0], periods)
        # Where curtailing is free, sizes may be far above any output that the feeder can take.
        most = min(self.most_capacity, float(share @ self._most_output()))
        grid = Grid.up_to(most, GRID_STEPS, self.siting, self.counts)
        costs = self._quadratic(grid, periods, share, follows=False)
        costs[1][0] += self._shortfall(share, grid.totals, grid)
        per_size = (prices.on_output / share[:, None])[periods].min(axis=0)
        nothing = np.zeros_like(per_size)
        return grid.cost(nothing, per_size, nothing, *costs)

    def _normalised(self, weights: Floats, periods: Bools) -> Floats:
        """Scale the periods' weights so that a plant at full output averages to its size."""
        return np.where(periods, weights / (weights * self.solar)[periods].sum(), 0)

    def _curtailing_gain(self, share: Floats, quadratic: Floats) -> Floats:
        """Return (N19) by period. It is at most 1 where curtailing costs more than it avoids."""
        path = np.sqrt(self.prices.feeder.sum_above(quadratic))
        cheapest = (path / np.maximum(self.prices.on_curtailing, 1e-300))[:, self.counts.allowed]
        return 2 * self.curvature.radius * share * cheapest.max(axis=1)

    def _quadratic(
        self, grid: Grid, periods: Bools, share: Floats, follows: bool
    ) -> tuple[Floats, Floats]:
        """Return each branch's cost with no unit below, and by the total below: (N20) or (N21)."""
        quadratic = np.zeros(len(self.prices.feeder))
        if periods.any():
            average = self.curvature.average(periods, share)
            derating = average.per_p**2 / (1 - 2 * _SHORTFALL_P)
            derating += average.per_q**2 / (1 - 2 * _SHORTFALL_Q)  # (N18)
            if follows:
                gain = self._curtailing_gain(share, average.quadratic)[periods].max()
                derating = max(derating, gain**2)
            quadratic = average.quadratic / derating
        target = share @ self.prices.output_below
        by_total = quadratic[:, None] * ((grid.totals - target[:, None]) ** 2 - grid.variance)
        by_total[0] -= self.curvature.radius**2 - self.allowance  # (N2)
        return quadratic * target**2, by_total

    def _shortfall(self, share: Floats, totals: Floats, grid: Grid) -> Floats:
        """Return the cost of importing the missing output, by total size: (N22) and (N23)."""
        prices, own = self.prices, self.prices.own_excess
        steepest = float((prices.on_import / (2 * share))[share > 0].min())
        if not steepest:
            return np.zeros_like(totals)
        per_p, per_q = (float(np.linalg.norm(share * each)) for each in self.curvature.loss_change)
        width = per_p**2 / _SHORTFALL_P + per_q**2 / _SHORTFALL_Q
        # A sharper corner would lose more to the grid's rounding than it gains.
        width = max(width, grid.step**2 / (0.02 * self.allowance))
        needed = share @ (prices.output_below[:, 0] + prices.imported - prices.import_floor)
        missing = (
            needed - totals - np.sqrt(width * own) - share @ self.curvature.loss_per_excess * own
        )
        slope = np.clip(2 * missing / width, 0, steepest)
        return slope * missing - width * slope**2 / 4 - grid.variance / width

    def _most_output(self) -> Floats:
        """Bound the total output by period (N25).

        Any more would pass the export limit, or need losses that cost more than the allowance.
        """
        prices, curvature = self.prices, self.curvature
        losses = np.hypot(*curvature.loss_change) * curvature.radius
        losses += curvature.loss_per_excess * self.allowance
        return prices.output_below[:, 0] + prices.imported + prices.export_limit + losses

    def _most_capacity(self) -> float:
        """Bound the total size (N26). Curtailing any more would cost more than the allowance."""
        largest = np.sort(self.siting.max_size[self.counts.allowed])[::-1]
        curtailed = self.allowance / self.prices.on_curtailing[:, self.counts.allowed].min(axis=1)
        limits = ((self._most_output() + curtailed + self.most_power) / self.solar)[self.sunny]
        return float(min(largest[: self.counts.most[0]].sum(), limits.min()))
