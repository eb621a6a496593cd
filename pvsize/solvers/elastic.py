"""Find the plan that comes closest to the limits, to show which of them cannot be kept.

The network's limits become soft: they may be violated, at a high price.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.plan import Plan
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.duality import Optimum
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.program.matrices import ABSENT, Program
from pvsize.solvers.program.presolve import implied_box
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.tree.node import round_to_sites

# A violation as large as the variable's typical size costs this many times the objective's largest
# term. Less would trade violations for savings, and more would cost accuracy.
_PENALTY = 300.0
# The largest violation, in typical sizes of the variable. Wider ranges scale badly.
_WIDEST = 100.0

_FOUND: WeakKeyDictionary[Problem, Plan | None] = WeakKeyDictionary()


def closest_plan(problem: Problem, clock: Clock = NO_LIMIT) -> Plan | None:
    """Return a plan that violates the limits little, though not provably least.

    Return None if the relaxation has no solution even with soft limits. It is found once a
    problem, as both the proof of infeasibility and its explanation need it.
    """
    if problem not in _FOUND:
        _FOUND[problem] = _closest_plan(problem, clock)
    return _FOUND[problem]


def _closest_plan(problem: Problem, clock: Clock) -> Plan | None:
    program = problem.program
    if (optimum := closest_relaxed(program, clock)) is None:
        return None
    sites, modules = round_to_sites(problem, optimum.x), None
    if problem.has_modules:
        optimum = closest_relaxed(problem.at_sites(sites), clock) or optimum
        modules = np.floor(problem.relaxed_modules(optimum.x) + 1e-5)
    exact = solve_exact(_softened(problem.at_sites(sites, modules)), optimum.x, clock=clock)
    return problem.plan_of(np.zeros_like(optimum.x) if exact is None else exact.x)


def closest_relaxed(program: Program, clock: Clock = NO_LIMIT) -> Optimum | None:
    soft = _softened(program)
    return relax(soft, implied_box(soft), clock).optimum


def _softened(program: Program) -> Program:
    """Add priced slack columns to the network's limits. They follow the program's own columns."""
    named = [program.columns["v2"][:, 1:], program.columns["i2"], program.columns["sold"]]
    limited = np.concatenate(
        [each.ravel() for each in (*named, program.columns.get("grid_s", named[2][:0]))]
    )
    limited = limited[limited != ABSENT]
    size, count = program.magnitude[limited], len(limited)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[limited] *= 0.1
    upper[limited] += _WIDEST * size

    # Each limit becomes a row: old lower bound <= column + below - above <= old upper bound.
    picked = sparse.eye_array(len(lower), format="csr")[limited]
    identity = sparse.eye_array(count)
    price = _PENALTY * (np.abs(program.cost * program.magnitude).max() or 1.0) / size
    # Currents and exports are penalised less than voltages, whose violations are small numbers.
    price[named[0].size :] /= 10
    return replace(
        program,
        cost=np.concatenate([program.cost, price, price]),
        matrix=sparse.block_array(
            [[program.matrix, None, None], [picked, identity, -identity]], format="csr"
        ),
        row_lower=np.concatenate([program.row_lower, program.lower[limited]]),
        row_upper=np.concatenate([program.row_upper, program.upper[limited]]),
        lower=np.concatenate([lower, np.zeros(2 * count)]),
        upper=np.concatenate([upper, program.lower[limited], _WIDEST * size]),
        integer=np.concatenate([program.integer, np.zeros(2 * count, bool)]),
        magnitude=np.concatenate([program.magnitude, size, size]),
    )
