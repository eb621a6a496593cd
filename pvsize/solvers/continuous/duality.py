"""The solution of a relaxation, and the lower bound (D4) that weak duality gives from its duals.

The bound is computed here, so it does not depend on which solver found the duals, or how well.
"""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.presolve import Presolved
from pvsize.solvers.program.rounding import EPSILON, ROUNDING

Box = tuple[Floats, Floats]

# A solve has converged when its cost is this near its bound, relatively. It is well under the
# finest usual gap.
CLEAN_GAP = 3e-7
# A solution may miss a row by this much. Plans are verified by the power flow anyway.
FEASIBLE = 1e-6
_STEPS_IN_A_WEIGHT = 8  # roundings on the way from a solver's duals to the weights of (D2)


@dataclass(frozen=True, eq=False)
class Solution:
    """A primal solution with its duals."""

    x: Floats
    row_duals: Floats  # positive on a row's upper end
    reduced_costs: Floats  # positive on a column's lower bound


@dataclass(frozen=True, eq=False)
class Optimum(Solution):
    """A solution of the SOCP relaxation, which also has duals for its cones."""

    cone_duals: Floats  # weights on each cone's (a, b, u, v) whose sum is never negative in it

    def flow_cone_duals(self, program: Program, variable: str) -> Floats:
        """Return the cones' dual weights on `p`, `q` or `i2`, by (modelled period, bus)."""
        cones = program.cone_rows["flow_cone"][:, 1:]
        is_variable = program.cones[cones] == program.columns[variable][:, 1:, None]
        return np.pad((self.cone_duals[cones] * is_variable).sum(axis=-1), ((0, 0), (1, 0)))


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A relaxation's result.

    `bound` is always valid: inf proves infeasibility, and -inf nothing.
    """

    bound: float
    optimum: Optimum | None = None


def bound_terms(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the least that each `weight * value` can be while the value is within its range."""
    with np.errstate(invalid="ignore"):
        return np.where(weights == 0, 0.0, weights * np.where(weights > 0, lower, upper))


def weak_duality(
    presolved: Presolved, box: Box, cost: Floats, live_duals: Floats, cone_duals: Floats
) -> tuple[float, Floats, Floats]:
    """Return the lower bound (D4) over the box, with the row duals and reduced costs behind it.

    Any row duals give a valid bound (D5). `cone_duals` are weights on each cone's four columns, and
    must meet (D2). The bound and the sizes of the reduced costs are lowered by as much as rounding
    can have raised them (D10).
    """
    program, columns = presolved.program, presolved.program.cones.ravel()
    gradient = cost - np.bincount(columns, cone_duals.ravel(), len(cost))
    row_duals, reduced = presolved.complete_duals(live_duals, gradient)
    sizes = np.abs(cost) + np.abs(row_duals) @ presolved.entry_sizes
    sizes += np.bincount(columns, np.abs(cone_duals).ravel(), len(cost))
    counts = sum(
        np.bincount(each, minlength=len(cost)) for each in (program.matrix.indices, columns)
    )
    error = EPSILON * (counts + _STEPS_IN_A_WEIGHT) * sizes
    of_rows = bound_terms(-row_duals, program.row_lower, program.row_upper)
    of_columns = np.minimum(bound_terms(reduced - error, *box), bound_terms(reduced + error, *box))
    bound = of_rows.sum() + of_columns.sum()
    bound -= ROUNDING * (np.abs(of_rows).sum() + np.abs(of_columns).sum())
    certain = np.sign(reduced) * (np.abs(reduced) - error).clip(0)
    return -np.inf if np.isnan(bound) else float(bound), row_duals, certain
