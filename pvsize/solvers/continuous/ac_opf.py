"""Solve the AC OPF on Ipopt: the DistFlow model with the exact equations (5)-(8).

Every row is linear or a cone, so exact sparse derivatives follow from the coefficients.
"""

import time

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Floats, Ints
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.solvers.continuous.complementarity import as_used_in, one_at_a_time
from pvsize.solvers.continuous.duality import Solution
from pvsize.solvers.continuous.ipopt.interface import Bounds, Start, minimise
from pvsize.solvers.continuous.reduced.limits import ActiveSet
from pvsize.solvers.continuous.reduced.solution import Stationary, solve_reduced
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.presolve import Presolved

# Tolerances are far below the checks' 1e-6, so that a converged plan passes them.
_OPTIONS: dict[str, float | str] = {
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 4,
    "bound_relax_factor": 1e-11,
    "nlp_scaling_method": "none",
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "max_iter": 300,
}
# Options for a near, a fair and a poor start. A small barrier parameter stays near the start and
# saves iterations. It stalls on a poor start, so those solves get few iterations.
_NEAR_START: dict[str, float | str] = {
    "mu_init": 1e-8,
    "bound_push": 1e-7,
    "bound_frac": 1e-7,
    "bound_mult_init_method": "mu-based",
    "max_iter": 40,
}
_WARM_START = _NEAR_START | {
    "mu_init": 1e-5,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "max_iter": 90,
}
_FAR_START: dict[str, float | str] = {"mu_strategy": "adaptive", "mu_init": 1e-3}

# These keep the start and its duals as they are, so Ipopt accepts an optimum without a step.
_AT_OPTIMUM: dict[str, float | str] = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-14,
    "warm_start_bound_frac": 1e-14,
    "warm_start_slack_bound_push": 1e-14,
    "warm_start_slack_bound_frac": 1e-14,
    "warm_start_mult_bound_push": 1e-16,
    "mu_init": 1e-10,
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "max_iter": 5,
}
# The work of one iteration, measured against one of Clarabel's.
_WORK_PER_CONE, _OVERHEAD_IN_CONES = 6, 50
_SAME_COST = 1e-6  # relative; less would repeat solves over the solvers' noise
# Ipopt cannot be stopped while it checks a point or takes its first step. These are about how long
# each takes, in multiples of the presolve's time.
_CHECK, _FIRST_STEP = 15, 80


def solve_exact(
    program: Program,
    start: Floats,
    near: bool = False,
    clock: Clock = NO_LIMIT,
    has_narrow_limits: bool = False,
    active_set: ActiveSet | None = None,
) -> Solution | None:
    """Return a local optimum of the AC OPF, or None if none is found.

    Integrality is ignored, so fix the integers first. `near` says that `start` is almost the
    answer. `has_narrow_limits` says that some limits may leave almost no room, which stalls Ipopt.
    """
    if near:
        program = as_used_in(program, start)
    if (
        found := _local_optimum(program, start, near, clock, active_set, has_narrow_limits)
    ) is None:
        return None
    return one_at_a_time(
        program, found, lambda each, x: _local_optimum(each, x, True, clock, active_set)
    )


def _local_optimum(
    program: Program,
    start: Floats,
    near: bool,
    clock: Clock,
    active_set: ActiveSet | None,
    has_narrow_limits: bool = False,
) -> Solution | None:
    """Let Ipopt confirm the reduced solver's optimum, or else solve from `start`."""
    started = time.perf_counter()
    presolved = Presolved(program)
    check_s, first_step_s = (time.perf_counter() - started) * np.array([_CHECK, _FIRST_STEP])
    if presolved.infeasible:
        return None
    equations = _Equations(presolved, clock)
    is_slow = has_narrow_limits or len(program.cones) > program.tuning.slow_ipopt_from_cones
    if (near or is_slow) and (found := solve_reduced(program, clock, active_set)):
        cost = program.objective(start)
        no_worse = not near or program.objective(found.x) <= cost + _SAME_COST * abs(cost)
        if no_worse and not clock.must_stop(check_s):
            only_check = {} if clock.has_time_for(first_step_s) else {"max_iter": 0}
            options = _OPTIONS | _AT_OPTIMUM | only_check
            if solution := equations.solve(equations.start_with_duals(found), options):
                return solution
    for options in (_NEAR_START, _WARM_START, _FAR_START)[0 if near else 1 :]:
        if clock.must_stop(first_step_s):
            break
        if solution := equations.solve(equations.start_at(start), _OPTIONS | options):
            return solution
    return None


class _Equations:
    """Ipopt's callbacks. Its variables are the free columns, each divided by its typical size."""

    def __init__(self, presolved: Presolved, clock: Clock = NO_LIMIT) -> None:
        self.presolved, self.clock = presolved, clock
        program, free = presolved.program, presolved.free
        self.magnitude = program.magnitude
        self.scale = program.magnitude[free]
        self.cost_scale = float(np.abs(program.cost[free] * self.scale).max(initial=0)) or 1.0
        self.cost = program.cost[free] * self.scale / self.cost_scale

        rows = program.matrix[presolved.live_rows][:, free] * self.scale
        self.row_scale = 1 / abs(rows).max(axis=1).toarray()
        self.linear = sparse.coo_array(rows * self.row_scale[:, None])
        self.linear_rows = self.linear.tocsr()

        # A cone is three products, a*a + b*b - factor*u*v, of scaled columns.
        a, b, u, v = program.cones[presolved.live_cones].T
        factor = program.cone_factor[presolved.live_cones]
        self.cone_scale = 1 / (self.magnitude[u] * self.magnitude[v])
        self.cone = np.tile(np.arange(len(a)), 3)
        self.left, self.right = np.concatenate([a, b, u]), np.concatenate([a, b, v])
        self.weight = np.concatenate([np.ones(2 * len(a)), -factor]) * self.cone_scale[self.cone]

        position = np.cumsum(free) - 1
        # Ipopt adds up repeated entries, so both sides of a square may be listed.
        own = self.own = np.concatenate([self.left, self.right])
        self.other = np.concatenate([self.right, self.left])
        self.varies = free[own]
        self.jacobian_at = (
            np.concatenate([self.linear.row, rows.shape[0] + np.tile(self.cone, 2)[self.varies]]),
            np.concatenate([self.linear.col, position[own[self.varies]]]),
        )
        self.curved = free[self.left] & free[self.right]
        left, right = self.left[self.curved], self.right[self.curved]
        self.hessian_at = position[np.maximum(left, right)], position[np.minimum(left, right)]
        self.second_derivative = (
            self.weight[self.curved] * self.magnitude[left] * self.magnitude[right]
        ) * np.where(left == right, 2, 1)

    def start_at(self, x: Floats) -> Start:
        return Start(x[self.presolved.free] / self.scale)

    def start_with_duals(self, found: Stationary) -> Start:
        """Convert the reduced solver's optimum and its duals to Ipopt's scaling."""
        presolved, program = self.presolved, self.presolved.program
        live, cones = presolved.live_cones, program.cones[presolved.live_cones]
        # Ipopt's cone rows are the reduced solver's times `factor * u`, so their duals are divided.
        on_cones = found.cone_prices[live] / np.maximum(
            program.cone_factor[live] * found.x[cones[:, 2]], 1e-12
        )
        on_rows = found.row_duals[presolved.live_rows] / self.row_scale
        duals = np.r_[on_rows, on_cones / self.cone_scale] / self.cost_scale
        x, (rows, columns) = self.start_at(found.x).x, self.jacobian_at
        return Start(
            x, duals, self.cost + np.bincount(columns, self.jacobian(x) * duals[rows], len(x))
        )

    def solve(self, start: Start, options: dict[str, float | str]) -> Solution | None:
        presolved = self.presolved
        program, free, live = presolved.program, presolved.free, presolved.live_rows
        cone_floor = np.where(program.is_flow_cone[presolved.live_cones], 0, -np.inf)
        bounds = Bounds(
            presolved.lower[free] / self.scale,
            presolved.upper[free] / self.scale,
            np.concatenate([presolved.row_lower[live] * self.row_scale, cone_floor]),
            np.concatenate([presolved.row_upper[live] * self.row_scale, np.zeros_like(cone_floor)]),
        )
        stop = self.clock.each_iteration(_WORK_PER_CONE * (len(program.cones) + _OVERHEAD_IN_CONES))
        optimum = minimise(self, bounds, start, options, stop)
        if optimum is None:
            return None

        x = presolved.expand(optimum.x * self.scale)
        row_duals, cone_duals = np.split(optimum.row_duals * self.cost_scale, [len(self.row_scale)])
        slopes = np.tile(cone_duals[self.cone] * self.weight, 2) * x[self.other]
        gradient = program.cost + np.bincount(self.own, slopes, len(x))
        return Solution(x, *presolved.complete_duals(row_duals * self.row_scale, gradient))

    def objective(self, scaled: Floats) -> float:
        return float(self.cost @ scaled)

    def gradient(self, _: Floats) -> Floats:
        return self.cost

    def constraints(self, scaled: Floats) -> Floats:
        x = self.presolved.expand(scaled * self.scale)
        cones = np.bincount(self.cone, self.weight * x[self.left] * x[self.right])
        return np.concatenate([self.linear_rows @ scaled, cones])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self.jacobian_at

    def jacobian(self, scaled: Floats) -> Floats:
        x = self.presolved.expand(scaled * self.scale)
        slopes = np.tile(self.weight, 2) * x[self.other] * self.magnitude[self.own]
        return np.concatenate([self.linear.data, slopes[self.varies]])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self.hessian_at

    def hessian(self, _: Floats, duals: Floats, __: float) -> Floats:
        return self.second_derivative * duals[len(self.row_scale) + self.cone[self.curved]]
