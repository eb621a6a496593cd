"""The near cost where batteries also move active power. docs/bounds.md derives it as (E1)-(E5).

A branch's flow then depends on the PV below it plus the net output of the batteries below it. Each
bus that may hold a battery gives or takes any power, at the price that the duals put on it.
"""

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.solvers.placement.grid import Exchange, Grid, GridCost
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.matrices import ABSENT
from pvsize.solvers.tree.near_cost import GRID_STEPS, MINOR_SHARE, NearCost
from pvsize.solvers.tree.prices import Prices

# A dual counts as a real price above this share of the energy price. Any value is valid. It only
# sorts the periods, so that what is free in one does not become free in the others.
_PRICED_FROM = 0.01
# Totals range over both signs, so a fine grid would take longer than the relaxation does.
_ROUNDING_SHARE, _FEWEST_STEPS = 0.02, 24
# A kind of period is left out where batteries may be so large that its grid would be longer.
_LONGEST_GRID = 4 * GRID_STEPS


class BatteryCost(NearCost):
    def __init__(self, prices: Prices, counts: SubtreeUnitBounds, allowance: float) -> None:
        (device,) = prices.two_way_devices
        assert device.two_way is not None
        program, optimum, key = prices.program, prices.optimum, device.key
        siting = prices.problem.study.sitings[key]
        self.sites = program.read(f"{key}.built", program.upper) > 0

        # (E1). A reduced cost is paid from the column's lower bound on, so that must be zero.
        from_zero = optimum.reduced_costs.clip(0) * (prices.relaxed.source.box[0] == 0)
        self.on_taking, self.on_giving, self.on_size = (
            program.read(f"{key}.{name}", from_zero) for name in (*device.two_way, "size")
        )
        rows = program.rows[f"{key}.smallest"]
        self.on_size += np.abs(optimum.row_duals[rows]) * (rows != ABSENT) * (siting.min_size == 0)
        largest = np.sort(siting.max_size[self.sites])[::-1][: siting.max_units].sum()
        affordable = allowance / self.on_size[self.sites].min(initial=np.inf)
        self.most_power = float(min(largest, affordable))  # of all batteries together (E2)
        super().__init__(prices, counts, allowance)

    def grid_costs(self) -> list[GridCost]:
        """Return a cost for each kind of sunny period.

        They share no term, so their minima add (E5).
        """
        prices = self.prices
        priced_from = _PRICED_FROM * np.abs(prices.problem.rates.bought)
        cheapest = np.minimum(self.on_taking, self.on_giving)[:, self.sites]
        idle = cheapest.min(axis=1, initial=np.inf) > priced_from
        at_limit = prices.on_import > priced_from
        working = self.following & ~idle
        kinds = [self.following & idle, working & at_limit, working & ~at_limit]
        kinds.append(self.sunny & ~self.following)

        importance = np.array(kinds) @ (self.price * self.solar**2)
        importance *= importance >= MINOR_SHARE * importance.sum()
        importance *= [self._grid_steps(each) >= _FEWEST_STEPS for each in kinds]
        if not importance.any():
            return []
        of_batteries = importance / importance.sum()
        # The prices on PV sizes are shared out over the kinds in which output follows size.
        of_sizes = importance * [1, 1, 1, 0] if importance[:3].any() else importance
        costs = [
            self._cost(kinds[kind], of_sizes[kind] / of_sizes.sum(), of_batteries[kind])
            for kind in np.flatnonzero(importance)
        ]
        costs[0].by_total[0] += prices.constant
        costs[0].if_empty[0] += prices.constant
        return costs

    def _cost(self, periods: Bools, of_sizes: float, of_batteries: float) -> GridCost:
        """Return these periods' cost, with these shares of the prices on PV and battery sizes."""
        prices, follows = self.prices, bool(self.following[periods].all())
        share = self._normalised(self.price * self.solar, periods)
        grid = Grid.up_to(self.most_capacity, self._grid_steps(periods), self.siting, self.counts)
        grid = grid.widened(self.most_power * share.sum())
        if_empty, by_total = self._quadratic(grid, periods, share, follows)
        by_total[0] += self._shortfall(share, grid.totals, grid)

        def least(on_power: Floats) -> Floats:
            """Return the least price of a battery's average power, by bus (E3)."""
            by_period = (on_power / share[:, None])[periods].min(axis=0)
            return np.where(
                self.sites, by_period + of_batteries * self.on_size / share.sum(), np.inf
            )

        exchange = Exchange(least(self.on_giving), least(self.on_taking))
        if follows:
            terms = self.siting.min_size, of_sizes * prices.per_size, of_sizes * prices.per_unit
        else:
            # (E4): a unit stands for its output, which is at most its size.
            on_output = (prices.on_output / share[:, None])[periods].min(axis=0)
            paid = (
                prices.per_size.clip(0),
                prices.per_unit + prices.per_size.clip(None, 0) * self.siting.max_size,
            )
            terms = 0 * on_output, on_output + of_sizes * paid[0], of_sizes * paid[1]
        return grid.cost(*terms, if_empty, by_total, exchange)

    def _grid_steps(self, periods: Bools) -> int:
        """Return the fewest steps that keep the grid's error to a small share of the allowance."""
        quadratic = self.solar**2 @ self.prices.weight.sum(axis=1)
        step = 2 * np.sqrt(_ROUNDING_SHARE * self.allowance / quadratic)
        wanted = np.clip(self.most_capacity / step, _FEWEST_STEPS, GRID_STEPS)
        moved = self.most_power * self._normalised(self.price * self.solar, periods).sum()
        return int(min(wanted, _LONGEST_GRID / (1 + 2 * moved / self.most_capacity)))
