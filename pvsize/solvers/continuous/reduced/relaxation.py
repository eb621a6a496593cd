"""Solve the SOCP relaxation by the reduced AC OPF, which gives its optimum where it is exact."""

import numpy as np

from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.solvers.continuous.duality import (
    CLEAN_GAP,
    FEASIBLE,
    Box,
    Optimum,
    Relaxation,
    weak_duality,
)
from pvsize.solvers.continuous.reduced.limits import ActiveSet
from pvsize.solvers.continuous.reduced.solution import Stationary, solve_reduced
from pvsize.solvers.program.matrices import ABSENT
from pvsize.solvers.program.presolve import Presolved

# Rounds of adding violated limits while the sites are undecided. Leaving limits out keeps the bound
# valid, and the last few take the most rounds for the least gain.
_ROUNDS = 2
# A bound that is this much too low, relatively, costs less than a solve on Clarabel.
_ROUGH_GAP = 3e-6
# The least dual of a cone, as a share of the largest. The site bound divides by each, and that of a
# switch would be zero.
_LEAST_PRICE = 1e-14


def relax_reduced(
    presolved: Presolved, box: Box, clock: Clock = NO_LIMIT, active_set: ActiveSet | None = None
) -> Relaxation | None:
    """Return the relaxation's result, or None unless the AC OPF's duals prove it optimal.

    `box` must lie within the program's own bounds.
    """
    program = presolved.program
    built = [each for name, each in program.columns.items() if name.endswith(".built")]
    has_sites = not any(presolved.free[each[each != ABSENT]].any() for each in built)
    found = solve_reduced(program, clock, active_set, None if has_sites else _ROUNDS)
    if found is None:
        return None
    if proven := _if_optimal(found, presolved, box, has_sites):
        return proven
    # Limits that fictitious losses can meet add little to the bound, so a model that is too large
    # for Clarabel drops them in its loose periods.
    loose = found.cone_prices[program.cone_rows["flow_cone"][:, 1:]].min(axis=1) < 0
    if len(program.cones) < program.tuning.slow_clarabel_from_cones or not loose.any():
        return None
    found = solve_reduced(program, clock, active_set, _ROUNDS, unlimited=loose)
    return None if found is None else _if_optimal(found, presolved, box, False)


def _if_optimal(
    found: Stationary, presolved: Presolved, box: Box, within_limits: bool
) -> Relaxation | None:
    """Accept an AC OPF solution as the relaxation's optimum if its dual bound meets its cost."""
    program, x = presolved.program, found.x
    prices = found.cone_prices.clip(_LEAST_PRICE * found.cone_prices.max(initial=1.0))
    cone_duals = prices[:, None] * found.tangents
    # Rounding must not give a row a dual on a side where it has no limit.
    duals = found.row_duals.clip(
        np.where(np.isfinite(program.row_lower), -np.inf, 0),
        np.where(np.isfinite(program.row_upper), np.inf, 0),
    )
    bound, duals, reduced = weak_duality(
        presolved, box, program.cost, duals[presolved.live_rows], cone_duals
    )
    bound += program.constant
    rows = program.matrix @ x
    outside = [program.row_lower - rows, rows - program.row_upper]
    outside += [box[0] - x, x - box[1]] if within_limits else []
    gap = CLEAN_GAP if within_limits else _ROUGH_GAP
    size = max(abs(bound), 0.01 * float(np.abs(program.cost * program.magnitude).max()))
    if max(each.max() for each in outside) < FEASIBLE and (
        abs(program.objective(x) - bound) <= gap * size < np.inf
    ):
        return Relaxation(bound, Optimum(x, duals, reduced, cone_duals))
    return None
