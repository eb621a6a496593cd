"""Secant and McCormick rows that bound each squared current from above, as the cone does not.

docs/loose-cones.md derives equations (S1) and (S2).
"""

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Bools, Floats
from pvsize.solvers.continuous.duality import Optimum
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.rounding import ROUNDING
from pvsize.solvers.search.interval_flow import IntervalFlow
from pvsize.solvers.search.intervals import Ranges

# The rows are eased by this share of a branch's typical i2, to leave the interior-point method an
# interior. That lowers the bound by about this share of the losses.
_CLEARANCE = 1e-8


class Secants:
    """Adds to `program` two rows for each branch in each of the chosen `periods`."""

    def __init__(
        self, program: Program, flow: IntervalFlow, ranges: Ranges, periods: Bools
    ) -> None:
        self.chosen = np.outer(periods, np.arange(len(flow.parent)) > 0)
        p, q = flow.received(ranges)
        # The rows are written at the branch's own bus, where the ranges of power are narrower.
        self.flow, self.received_p = flow, p
        columns = [program.columns[name][self.chosen] for name in ("p", "q", "i2", "v2")]
        turns2, r, x = (each[self.chosen] for each in (flow.turns2, flow.r, flow.x))
        p, q, i2, v2 = (each[:, self.chosen] for each in (p, q, ranges.i2, ranges.v2))
        slope_p, slope_q = p.sum(axis=0), q.sum(axis=0)
        per_i2 = (v2 + r * slope_p + x * slope_q) / turns2
        entries = np.stack(np.broadcast_arrays(-slope_p, -slope_q, per_i2, i2 * turns2), axis=-1)
        upper = i2 * v2 - p.prod(axis=0) - q.prod(axis=0)
        terms = i2[1] * (v2[1] + np.abs(r * slope_p) + np.abs(x * slope_q))
        terms += (p**2).max(axis=0) + (q**2).max(axis=0)
        upper += ROUNDING * terms + _CLEARANCE * program.magnitude[columns[2]]
        count = upper.size
        matrix = sparse.csr_array(
            (
                entries.ravel(),
                np.tile(np.column_stack(columns).ravel(), 2),
                4 * np.arange(count + 1),
            ),
            (count, len(program.cost)),
        )
        self.rows = program.matrix.shape[0] + np.arange(count).reshape(2, -1)
        self.program = program.with_rows(matrix, np.full(count, -np.inf), upper.ravel())

    def prices(self, optimum: Optimum) -> Floats:
        """Return the sum of the two rows' duals, by (modelled period, bus)."""
        price = np.zeros(self.chosen.shape)
        price[self.chosen] = optimum.row_duals[self.rows].clip(0).sum(axis=0)
        return price
