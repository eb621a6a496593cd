"""Solve the AC OPF in the devices' columns, and expand the answer to all the program's columns."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.solvers.continuous.reduced.barrier import Iterate, iterates
from pvsize.solvers.continuous.reduced.equations import Equations
from pvsize.solvers.continuous.reduced.limits import NONE, ActiveSet
from pvsize.solvers.continuous.reduced.program import (
    BALANCES,
    ReducedProgram,
    can_eliminate,
    tangents,
)
from pvsize.solvers.program.matrices import ABSENT, Program

_TOLERANCE = 1e-10  # relative to the cost; Ipopt then has nothing left to do
_TOLERANCE_OF_BOUND = 1e-8  # where the answer may violate limits, and so is no plan
_GOOD_ENOUGH = 1e-7  # where rounding stops the method short of that
_PATIENCE = 4  # the method has stalled after this many iterations that do not halve the error
_ROUGH = 1e-2  # below this error, a violated limit is one that the optimum would violate too
# The feeder is cut into this many parts, each of which may add one limit a period in the first
# round. Each later round doubles the parts.
_FIRST_PARTS = 4
_FIRST_STEP = 4  # the first step takes about this many times as long as the set-up
# The work of one iteration, measured against one of Clarabel's.
_WORK_PER_CONE, _OVERHEAD_IN_CONES = 0.1, 1000
_MOST_ROUNDS = 10  # each is a whole solve; a program that needs more goes to Clarabel
_MOST_ACTIVE = 25  # limits a period, on average; with more, Clarabel is quicker


@dataclass(frozen=True, eq=False)
class Stationary:
    """A point that meets the exact equations and the first-order optimality conditions."""

    x: Floats
    row_duals: Floats  # positive on a row's upper end
    cone_prices: Floats  # a negative one shows that the relaxation is loose
    tangents: Floats  # weights on each cone's (a, b, u, v): never negative in it, and zero at x


@np.errstate(all="ignore")
def solve_reduced(
    program: Program,
    clock: Clock = NO_LIMIT,
    known: ActiveSet | None = None,
    rounds: int | None = None,
    unlimited: Bools | None = None,
    good_enough: float = _GOOD_ENOUGH,
) -> Stationary | None:
    """Return a stationary point, or None if the method fails or does not apply.

    None proves nothing, and integrality is ignored. Violated limits are added in rounds, starting
    from the `known` ones. After so many `rounds`, and in the `unlimited` periods, limits may stay
    violated. Once progress slows, an error of `good_enough` is accepted.
    """
    conditions = program.conditions
    if (
        conditions is None
        or len(program.cones) < program.tuning.reduced_from_cones
        or clock.must_stop()
    ):
        return None
    if not can_eliminate(program) or (reduced := ReducedProgram(program)).presolved.infeasible:
        return None
    tolerance = _TOLERANCE if rounds is None else _TOLERANCE_OF_BOUND
    limited = np.ones(len(conditions.net_load), bool) if unlimited is None else ~unlimited
    known = known or ActiveSet()
    active_set = known.limits[:, limited[known.limits[1]]]
    work = _WORK_PER_CONE * (len(program.cones) + _OVERHEAD_IN_CONES)
    for done in range(_MOST_ROUNDS):
        started = time.perf_counter()
        equations = Equations(reduced, conditions, active_set)
        if clock.must_stop(_FIRST_STEP * (time.perf_counter() - started)):
            break
        parts = 0 if done == rounds else min(_FIRST_PARTS * 2**done, len(conditions.feeder))
        last, violated = _iterate(
            equations, limited, parts, (tolerance, good_enough), clock.each_iteration(work)
        )
        if last is not None:
            prices = np.abs(last.duals[equations.kinds[4]])
            known.limits = active_set[:, prices > _GOOD_ENOUGH]
            return _expand_solution(equations, last)
        active_set = np.c_[active_set, violated]
        if not violated.size or active_set.shape[1] > _MOST_ACTIVE * len(limited):
            break
    return None


def _iterate(
    equations: Equations,
    limited: Bools,
    parts: int,
    tolerances: tuple[float, float],
    stop: Callable[[], bool],
) -> tuple[Iterate | None, Ints]:
    """Iterate to the optimum and return it, or stop early and return the violated limits."""
    (tolerance, good_enough), last, errors = tolerances, None, [np.inf] * _PATIENCE
    try:
        for last in iterates(equations):
            if stop():
                return None, NONE
            if parts and last.error < _ROUGH:
                by = np.where(limited, max(last.error, _TOLERANCE), np.inf)
                violated = equations.limits.violated(
                    equations.flows, equations.active_set, by, parts
                )
                if violated.size:
                    return None, violated
            if last.error < tolerance or errors[-_PATIENCE] / 2 < last.error < good_enough:
                break
            errors.append(last.error)
    except (ValueError, RuntimeError):  # qdldl met a zero pivot
        return None, NONE
    return last if last and last.error < good_enough else None, NONE


def _expand_solution(equations: Equations, last: Iterate) -> Stationary:
    reduced, flows, costs = equations.reduced, equations.flows, equations.costs
    program, turns2, unit = reduced.program, flows.turns2, equations.unit
    on_linear, on_cones, *_ = (last.duals[kind] * unit for kind in equations.kinds)

    x = reduced.fixed_x.copy()
    x[reduced.columns] = last.columns
    state = {"p": flows.p, "q": flows.q, "i2": flows.i2 * turns2, "v2": flows.v2 / turns2}
    row_duals = np.zeros(len(program.row_lower))
    row_duals[reduced.rows] = on_linear
    prices = dict(zip(BALANCES, (-costs.by_p * unit, -costs.by_q * unit), strict=True))
    prices["voltage_drop"] = costs.by_rise * turns2 * unit
    for target, layouts, values in ((x, program.columns, state), (row_duals, program.rows, prices)):
        for name, each in values.items():
            target[layouts[name][layouts[name] != ABSENT]] = each[layouts[name] != ABSENT]

    cone_prices, touching = np.zeros(len(program.cones)), np.zeros(program.cones.shape)
    branches = program.cone_rows["flow_cone"][:, 1:].ravel()
    cone_prices[branches] = (costs.by_current / turns2)[:, 1:].ravel() * unit
    cone_prices[reduced.cones] = on_cones
    live = np.r_[branches, reduced.cones]
    touching[live] = tangents(x[program.cones[live].T], program.cone_factor[live]).T
    return Stationary(x, row_duals, cone_prices, touching)
