"""Siting on general-purpose solvers: SCIP, Gurobi and HiGHS. docs/solvers.md describes them."""
