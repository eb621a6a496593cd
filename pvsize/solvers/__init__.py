"""Everything that turns a study into a verified plan and a proven lower bound.

Start at `siting.find_plan`, which chooses the sites, sizes and dispatch. `dispatch.py` only runs a
given plan. The model is the DistFlow branch-flow model. Its second-order cone (SOCP) relaxation
gives the bounds, and its exact AC optimal power flow (OPF) gives the plans.

The folders are listed from the top down, and each imports only from those after it:

hosting/     the hosting capacity of each bus, which needs none of the others
external/    SCIP, Gurobi and HiGHS, as alternatives to the tree search
heuristics/  quick ways to good plans, which prove nothing
spatial/     spatial branch and bound, for when the relaxation is not exact
tree/        the default branch and bound over the sites
search/      what all searches share: incumbents, the audit and bound tightening
continuous/  the SOCP relaxation and the AC OPF, with no integer choices
placement/   a dynamic programme that places a few units on a tree
program/     the model as sparse matrices

docs/search.md outlines the method, and docs/bounds.md derives every bound.
"""
