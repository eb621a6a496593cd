"""A study's Pyomo model as sparse matrices, and the way from a solution back to a plan.

Start at `problem.Problem`, which every solver takes. `tiling.py` builds its `matrices.Program`.
`presolve.py` and `affordable.py` tighten the bounds, and `rounding.py` sets the allowance for
floating-point error.
"""
