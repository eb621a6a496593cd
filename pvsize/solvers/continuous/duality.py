"""A relaxation's answer, and the bound (D4) that its duals prove whichever solver found them."""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.presolve import Presolved
from pvsize.solvers.program.rounding import EPSILON, ROUNDING

Box = tuple[Floats, Floats]

CLEAN_GAP = 3e-7  # relative, from a solution to its bound; far enough under the finest usual gap
FEASIBLE = 1e-6  # by which a solution may miss a row; the power flow has the last word on plans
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
        """The weights on one of the branch variables, by (modelled period, bus)."""
        cones = program.cone_rows["flow_cone"][:, 1:]
        is_variable = program.cones[cones] == program.columns[variable][:, 1:, None]
        return np.pad((self.cone_duals[cones] * is_variable).sum(axis=-1), ((0, 0), (1, 0)))


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`bound` is always valid: inf proves infeasibility, and -inf proves nothing."""

    bound: float
    optimum: Optimum | None = None


def bound_terms(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least that each `weight * value` can be within its range."""
    with np.errstate(invalid="ignore"):
        return np.where(weights == 0, 0.0, weights * np.where(weights > 0, lower, upper))


def weak_duality(
    presolved: Presolved, box: Box, cost: Floats, live_duals: Floats, cone_duals: Floats
) -> tuple[float, Floats, Floats]:
    """The bound (D4) over the box, with its row duals and reduced costs. Any duals will do (D5).

    `cone_duals` are weights on each cone's four columns that meet (D2). The bound and the reduced
    costs are both lowered by as much as rounding can have raised them (D10).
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
