"""Enforce that only one variable of a pair is used, such as a battery's charge or discharge.

No convex constraint can say this, and using both wastes a surplus. A relaxation that does so still
gives a valid bound, but a real plan must choose.
"""

from collections.abc import Callable

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.solvers.continuous.duality import Solution
from pvsize.solvers.program.matrices import Program

# A variable above this, in per unit, counts as used. That is above a solver's noise, and any energy
# wasted below it is within the checks' tolerance.
_IN_USE = 3e-7
# Fixing one side moves the waste to other periods. After this many rounds all are fixed.
_ROUNDS = 2


def uses_both(program: Program, x: Floats) -> Bools:
    """Return, by (modelled period, pair), whether `x` uses both variables."""
    used = _in_use(program, x)
    return used[..., 0] & used[..., 1]


def as_used_in(program: Program, x: Floats) -> Program:
    """Wherever `x` uses only one variable of a pair, fix the other at zero."""
    used = _in_use(program, x)
    return _fixed_at_zero(program, used[..., ::-1] & ~used)


def one_at_a_time(
    program: Program, found: Solution, solve: Callable[[Program, Floats], Solution | None]
) -> Solution | None:
    """Fix one variable of each doubly used pair at zero, and solve again until none is left.

    Two rules choose which variable to keep, and the cheaper result is returned.
    """
    if not uses_both(program, found.x).any():
        return found

    def rounded(first_is_kept: Callable[[Floats], Bools]) -> Solution | None:
        narrowed, solution = program, found
        for attempt in range(_ROUNDS + 1):
            if not (decided := uses_both(program, solution.x)).any():
                break
            decided |= (attempt == _ROUNDS) & (narrowed.upper[program.exclusive] > 0).all(axis=-1)
            first = first_is_kept(solution.x[program.exclusive].clip(0))
            narrowed = _fixed_at_zero(
                narrowed, decided[..., None] & np.stack([~first, first], axis=-1)
            )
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
    """Alternate over periods that use both variables, so that each keeps about its share."""
    share = values[..., 0] / (values.sum(axis=-1) + 1e-300)
    mixed = (share > 0.01) & (share < 0.99)
    turns = np.diff(np.round((share * mixed).cumsum(axis=0)), axis=0, prepend=0) > 0
    return np.where(mixed, turns, share > 0.5)


def _in_use(program: Program, x: Floats) -> Bools:
    return x[program.exclusive] > _IN_USE


def _fixed_at_zero(program: Program, sides: Bools) -> Program:
    upper = program.upper.copy()
    upper[program.exclusive[sides]] = 0
    return program.with_bounds(program.lower, upper)
