"""Variables of which only one may be used at a time, as a battery's charge and discharge.

No convex row says so, and using both burns a surplus. That leaves a relaxation's bound valid, but
a plan must choose.
"""

from collections.abc import Callable

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.solvers.continuous.duality import Solution
from pvsize.solvers.program.matrices import Program

# Per unit: above a solver's noise, and what it burns is within the checks' tolerance.
_IN_USE = 3e-7
# Closing one side moves the burning to other periods. After so many rounds all are decided.
_ROUNDS = 2


def uses_both(program: Program, x: Floats) -> Bools:
    """By (modelled period, pair)."""
    used = _in_use(program, x)
    return used[..., 0] & used[..., 1]


def as_used_in(program: Program, x: Floats) -> Program:
    """Where `x` uses only one of a pair, the other is closed."""
    used = _in_use(program, x)
    return _closed(program, used[..., ::-1] & ~used)


def one_at_a_time(
    program: Program, found: Solution, solve: Callable[[Program, Floats], Solution | None]
) -> Solution | None:
    """The better of two roundings of `found`, each solved again until it uses no pair twice."""
    if not uses_both(program, found.x).any():
        return found

    def rounded(first_is_kept: Callable[[Floats], Bools]) -> Solution | None:
        narrowed, solution = program, found
        for attempt in range(_ROUNDS + 1):
            if not (decided := uses_both(program, solution.x)).any():
                break
            decided |= (attempt == _ROUNDS) & (narrowed.upper[program.exclusive] > 0).all(axis=-1)
            first = first_is_kept(solution.x[program.exclusive].clip(0))
            narrowed = _closed(narrowed, decided[..., None] & np.stack([~first, first], axis=-1))
            if (again := solve(narrowed, solution.x)) is None:
                return None
            solution = again
        return solution

    values = found.x[program.exclusive].clip(0)
    differ = (_larger(values) != _taking_turns(values))[uses_both(program, found.x)].any()
    rules = (_larger, _taking_turns) if differ else (_larger,)
    solutions = [each for each in map(rounded, rules) if each is not None]
    return min(solutions, key=lambda each: program.objective(each.x), default=None)


def _larger(values: Floats) -> Bools:
    return values[..., 0] >= values[..., 1]


def _taking_turns(values: Floats) -> Bools:
    """Over a run of periods that use both, each side keeps about its share of them."""
    share = values[..., 0] / (values.sum(axis=-1) + 1e-300)
    mixed = (share > 0.01) & (share < 0.99)
    turns = np.diff(np.round((share * mixed).cumsum(axis=0)), axis=0, prepend=0) > 0
    return np.where(mixed, turns, share > 0.5)


def _in_use(program: Program, x: Floats) -> Bools:
    return x[program.exclusive] > _IN_USE


def _closed(program: Program, sides: Bools) -> Program:
    upper = program.upper.copy()
    upper[program.exclusive[sides]] = 0
    return program.with_bounds(program.lower, upper)
