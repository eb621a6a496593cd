"""The grid of total sizes on which `Placement` works.

Rounding sizes to it loses no plan, as docs/bounds.md shows in (G1) and (G2).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.study import Siting
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.rounding import ROUNDING, finite_size

# A number of steps that is this near a whole number, relatively, counts as whole. (G6) allows for
# the difference.
_WHOLE = ROUNDING / 100


class Exchange(NamedTuple):
    """The price by bus of power that batteries give or take. It is inf where there is none."""

    giving: Floats
    taking: Floats


@dataclass(frozen=True, eq=False)
class GridCost:
    """The costs that `Placement` minimises. Arrays are by bus, and sizes are in grid steps."""

    smallest: Ints
    largest: Ints
    per_step: Floats
    per_unit: Floats
    if_empty: Floats  # the cost of a bus's branch when its subtree has no unit
    by_total: Floats  # and otherwise, by the subtree's total
    zero: int = 0  # the position of a total of zero; only an exchange reaches those before it
    exchange: Exchange | None = None  # for each step

    @property
    def is_finite(self) -> bool:
        costs = self.per_step, self.per_unit, self.if_empty, self.by_total
        return all(np.isfinite(values).all() for values in costs)


@dataclass(frozen=True, eq=False)
class Grid:
    totals: Floats
    largest: Floats  # by bus
    is_exact: bool  # every size that can be built is on the grid

    @classmethod
    def up_to(
        cls, most: float, steps: int, siting: Siting, counts: SubtreeUnitBounds, module: float = 0.0
    ) -> "Grid":
        """Build a grid from zero to `most`, in about so many steps or in whole modules.

        The step divides the largest unit, because rounding a binding size limit up would loosen it.
        """
        unit = min(float(siting.max_size[counts.allowed].max()), most)
        step = unit / np.ceil(unit / most * steps)
        is_exact = module >= step / 2
        step = module if is_exact else step
        totals = step * np.arange(max(np.ceil(most / step * (1 - _WHOLE)), 1) + 1)
        return cls(totals, np.minimum(siting.max_size, totals[-1]), is_exact)

    @property
    def step(self) -> float:
        return float(self.totals[self.zero + 1])

    @property
    def zero(self) -> int:
        return int(np.count_nonzero(self.totals < 0))

    def widened(self, by: float) -> "Grid":
        """Extend the grid at both ends, for totals that an exchange can move by this much."""
        more = int(np.ceil(by / self.step))
        totals = self.step * np.arange(-more, len(self.totals) + more, dtype=np.float64)
        return replace(self, totals=totals, is_exact=False)

    @property
    def variance(self) -> float:
        """The most that unbiased rounding to the grid adds to a total's squared deviation."""
        return 0.0 if self.is_exact else self.step**2 / 4

    def cost(
        self,
        smallest: Floats,
        per_size: Floats,
        per_unit: Floats,
        if_empty: Floats,
        by_total: Floats,
        exchange: Exchange | None = None,
    ) -> GridCost:
        """Put the costs on this grid, less all that rounding can add to a placement's sum (G6).

        The substation's cost with no unit is taken from its cost by total.
        """
        if_empty[0] = by_total[0, self.zero]
        slopes = np.abs(per_size) + (finite_size(*exchange) if exchange else 0)
        terms = finite_size(by_total).max(axis=1), finite_size(if_empty), np.abs(per_unit)
        error = ROUNDING * float(np.sum([*terms, slopes * np.ptp(self.totals)]))
        if_empty[0], by_total[0] = if_empty[0] - error, by_total[0] - error
        return GridCost(
            smallest=np.floor(smallest / self.step * (1 + _WHOLE)).astype(int),
            largest=np.ceil(self.largest / self.step * (1 - _WHOLE)).astype(int),
            per_step=per_size * self.step,
            per_unit=per_unit,
            if_empty=if_empty,
            by_total=by_total,
            zero=self.zero,
            exchange=exchange and Exchange(*(price * self.step for price in exchange)),
        )
