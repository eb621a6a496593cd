"""A relaxation's answer, and the bound (D4) that its duals prove whichever solver found them."""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.presolve import Presolved

Box = tuple[Floats, Floats]

CLEAN_GAP = 3e-7  # relative, from a solution to its bound; far enough under the finest usual gap
FEASIBLE = 1e-6  # by which a solution may miss a row; the power flow has the last word on plans


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Floats
    row_duals: Floats  # positive on a row's upper end
    reduced_costs: Floats  # positive on a column's lower bound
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
    presolved: Presolved, box: Box, live_duals: Floats, gradient: Floats
) -> tuple[float, Floats, Floats]:
    """The bound (D4) over the box, with its row duals and reduced costs. Any duals will do (D5).

    `gradient` is the cost less weights on the cones whose sum is never negative in them (D2).
    """
    program = presolved.program
    row_duals, reduced = presolved.complete_duals(live_duals, gradient)
    bound = bound_terms(-row_duals, program.row_lower, program.row_upper).sum()
    return float(bound + bound_terms(reduced, *box).sum()), row_duals, reduced
