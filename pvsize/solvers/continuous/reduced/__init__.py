"""A quick AC OPF in the devices' variables alone. Flows and voltages follow from them by sweeps.

Start at `solution.solve_reduced`. It runs the interior-point method of `barrier.py` on the problem
in `equations.py`. `relaxation.py` turns its duals into a bound on the SOCP relaxation.

Nothing here is trusted. A bound is checked by weak duality on the model's own matrices, and a plan
by Ipopt. docs/search.md has the method.
"""
