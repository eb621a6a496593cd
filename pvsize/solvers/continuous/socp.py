"""Solve the SOCP relaxation, with a lower bound that is checked outside the solver.

Where the relaxation is exact, the reduced AC OPF finds its solution sooner. Clarabel takes the
rest. Equation numbers are those of docs/bounds.md.
"""

import time
from collections.abc import Callable

import clarabel
import numpy as np
from scipy import sparse

from pvsize.core.arrays import Floats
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
from pvsize.solvers.continuous.reduced.relaxation import relax_reduced
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.presolve import Presolved
from pvsize.solvers.program.rounding import EPSILON

# These settings are tried in turn until a solve converges. The first is the quickest.
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {"iterative_refinement_enable": False, "equilibrate_enable": False, "max_iter": 60},
    {},
    {"static_regularization_constant": 1e-10, "max_step_fraction": 0.9},
)
# Regularisation relaxes each row by its dual times this, which matters where a dual is large.
_PRECISE: dict[str, float] = {"static_regularization_constant": 1e-11}
_TOLERANCE = 1e-8  # any value gives a valid bound; a finer one costs iterations, and may stall
_FIRST_STEP = 50  # Clarabel's first step takes about this many times as long as the presolve


def relax(
    program: Program,
    box: Box,
    clock: Clock = NO_LIMIT,
    precise: bool = False,
    active_set: ActiveSet | None = None,
) -> Relaxation:
    """Solve the program with its integers relaxed. `box` must contain every feasible point.

    On a large program the optimum may be that of a wider relaxation, and violate some limits.
    """
    started = time.perf_counter()
    presolved = Presolved(program)
    first_step_s = _FIRST_STEP * (time.perf_counter() - started)
    if presolved.infeasible:
        return Relaxation(np.inf)
    box = np.maximum(box[0], program.lower), np.minimum(box[1], program.upper)
    if tight := relax_reduced(presolved, box, clock, active_set):
        return tight
    if clock.must_stop(first_step_s):
        return Relaxation(-np.inf)
    form = _ConicForm(presolved, box)
    best, least_gap = Relaxation(-np.inf), np.inf
    for options in (_PRECISE, *_ATTEMPTS) if precise else _ATTEMPTS:
        attempt, gap = form.solve(options, clock.each_iteration(len(program.cones)))
        if gap < least_gap:
            best, least_gap = attempt, gap
        elif best.optimum is None:
            best = Relaxation(max(best.bound, attempt.bound))
        if least_gap <= CLEAN_GAP or clock.must_stop(first_step_s):
            break
    return best


class _ConicForm:
    """The program in Clarabel's form `A x + s = b`: equalities, inequalities, then cones.

    Its variables are the free columns, each divided by its typical size.
    """

    def __init__(self, presolved: Presolved, box: Box) -> None:
        self.presolved, self.program = presolved, presolved.program
        program, free = self.program, presolved.free
        self.box = box
        self.scale = program.magnitude[free]
        to_columns = sparse.csr_array(
            (self.scale, (np.flatnonzero(free), np.arange(free.sum()))), (len(free), free.sum())
        )
        cost = program.cost @ to_columns
        self.cost_scale = 0.005 * float(np.abs(cost).max(initial=0)) or 1.0
        self.cost = cost / self.cost_scale

        rows = program.matrix[presolved.live_rows] @ to_columns
        low, high = (
            ends[presolved.live_rows] for ends in (presolved.row_lower, presolved.row_upper)
        )
        equal = low == high
        norm = 1 / abs(rows).max(axis=1).toarray() if rows.shape[0] else np.zeros(0)
        self.to_rows = _signed_selection(
            [(equal, norm), (np.isfinite(high) & ~equal, norm), (np.isfinite(low) & ~equal, -norm)]
        )
        row_ends = np.concatenate(
            [high[equal], high[np.isfinite(high) & ~equal], low[np.isfinite(low) & ~equal]]
        )

        lower, upper = presolved.lower[free] / self.scale, presolved.upper[free] / self.scale
        ones = np.ones(len(lower))
        has_lower = np.isfinite(lower) & ~self._implied_by_cone()[free]
        bounds = _signed_selection([(np.isfinite(upper), ones), (has_lower, -ones)])
        bound_ends = np.concatenate([upper[np.isfinite(upper)], -lower[has_lower]])

        # Each cone is given as (u + v, u - v, 2a, 2b), with u and v scaled to the same size.
        live = presolved.live_cones
        per_u, per_v = 1 / program.magnitude[program.cones[live, 2:].T]
        self.cone_scales = per_u, per_v, 2 * np.sqrt(per_u * per_v / program.cone_factor[live])
        self.cone_map = self._cone_map()
        self.matrix = sparse.vstack(
            [self.to_rows @ rows, bounds, -self.cone_map @ to_columns], format="csc"
        )
        self.ends = np.concatenate(
            [self.to_rows.data * row_ends, bound_ends, self.cone_map @ presolved.fixed_x]
        )
        self.cones = [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(len(row_ends) - int(equal.sum()) + len(bound_ends)),
            *[clarabel.SecondOrderConeT(4)] * int(presolved.live_cones.sum()),
        ]

    def _implied_by_cone(self) -> np.ndarray:
        implied = np.zeros(len(self.program.cost), bool)
        implied[self.program.cones[self.presolved.live_cones, 2:]] = True
        return implied & (self.presolved.lower <= 0)

    def _cone_map(self) -> sparse.csr_array:
        a, b, u, v = self.program.cones[self.presolved.live_cones].T
        per_u, per_v, per_side = self.cone_scales
        first = 4 * np.arange(len(a))
        return sparse.csr_array(
            (
                np.concatenate([per_u, per_v, per_u, -per_v, per_side, per_side]),
                (
                    np.concatenate([first, first, first + 1, first + 1, first + 2, first + 3]),
                    np.concatenate([u, v, u, v, a, b]),
                ),
            ),
            (4 * len(a), len(self.program.cost)),
        )

    def solve(
        self, options: dict[str, float], stop: Callable[[], bool]
    ) -> tuple[Relaxation, float]:
        """Return the relaxation's result, and the relative gap from its cost to its bound."""
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.direct_solve_method = "qdldl"  # one thread, and the same answer on every run
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
        for name, value in options.items():
            setattr(settings, name, value)
        no_quadratic = sparse.csc_array((len(self.cost), len(self.cost)))
        solver = clarabel.DefaultSolver(
            no_quadratic, self.cost, self.matrix, self.ends, self.cones, settings
        )
        solver.set_termination_callback(lambda _: stop())
        solution = solver.solve()

        duals, status = np.array(solution.z), str(solution.status)
        if not np.isfinite(duals).all():
            return Relaxation(-np.inf), np.inf
        if "PrimalInfeasible" in status:
            # The certificate is a dual ray: it bounds the zero objective above zero (D6).
            proven = self._dual_bound(duals, np.zeros_like(self.program.cost))[0] > 0
            return (Relaxation(np.inf), 0.0) if proven else (Relaxation(-np.inf), np.inf)

        duals *= self.cost_scale
        bound, row_duals, reduced_costs = self._dual_bound(duals, self.program.cost)
        bound += self.program.constant
        if not solution.r_prim < FEASIBLE:
            return Relaxation(bound), np.inf
        x = self.presolved.expand(np.array(solution.x) * self.scale)
        optimum = Optimum(x, row_duals, reduced_costs, self._cone_duals(duals))
        size = max(abs(bound), 2 * self.cost_scale)
        return Relaxation(bound, optimum), abs(self.program.objective(x) - bound) / size

    def _dual_bound(self, duals: Floats, cost: Floats) -> tuple[float, Floats, Floats]:
        live_duals = duals[: self.to_rows.shape[0]] @ self.to_rows
        return weak_duality(self.presolved, self.box, cost, live_duals, self._cone_duals(duals))

    def _cone_duals(self, duals: Floats) -> Floats:
        """Convert Clarabel's duals to weights on (a, b, u, v), and make sure they meet (D2)."""
        z = duals[len(duals) - self.cone_map.shape[0] :].reshape(-1, 4).copy()
        z[:, 0] = np.maximum(z[:, 0], (1 + 4 * EPSILON) * np.linalg.norm(z[:, 1:], axis=1))
        per_u, per_v, per_side = self.cone_scales
        on_u, on_v = (z[:, 0] + z[:, 1]) * per_u, (z[:, 0] - z[:, 1]) * per_v
        weights = np.zeros(self.program.cones.shape)
        weights[self.presolved.live_cones] = np.column_stack(
            [z[:, 2:] * per_side[:, None], on_u, on_v]
        )
        return weights


def _signed_selection(parts: list[tuple[np.ndarray, Floats]]) -> sparse.csr_array:
    """Return a matrix that stacks the masked entries of a vector, each times its factor."""
    picked = np.concatenate([np.flatnonzero(mask) for mask, _ in parts])
    factors = np.concatenate([factor[mask] for mask, factor in parts])
    shape = (len(picked), len(parts[0][0]))
    return sparse.csr_array((factors, picked, np.arange(len(picked) + 1)), shape)
