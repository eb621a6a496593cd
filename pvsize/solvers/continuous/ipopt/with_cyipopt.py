"""Ipopt through cyipopt."""

import cyipopt

from pvsize.solvers.continuous.ipopt.interface import (
    Bounds,
    Callbacks,
    LocalOptimum,
    Options,
    Start,
)

_CONVERGED = (0, 1)  # to the tolerance, or to the acceptable one


def minimise(
    callbacks: Callbacks, bounds: Bounds, start: Start, options: Options
) -> LocalOptimum | None:
    problem = cyipopt.Problem(
        n=len(start.x),
        m=len(bounds.row_lower),
        problem_obj=callbacks,
        lb=bounds.lower,
        ub=bounds.upper,
        cl=bounds.row_lower,
        cu=bounds.row_upper,
    )
    for name, value in options.items():
        problem.add_option(name, value)
    duals = {}
    if (reduced := start.reduced_costs) is not None:
        duals = {"lagrange": start.row_duals, "zl": reduced.clip(0), "zu": (-reduced).clip(0)}
    x, report = problem.solve(start.x, **duals)
    return LocalOptimum(x, report["mult_g"]) if report["status"] in _CONVERGED else None
