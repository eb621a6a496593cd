"""Choose the sites on a general-purpose solver: SCIP, Gurobi or HiGHS.

Start at `supervisor.solve_with`, which finds a start, runs a solver's driver and verifies its
plans. `formulation.py` gives the model, and `tangents.py` and `first_cuts.py` the cuts.
docs/solvers.md describes the method.
"""
