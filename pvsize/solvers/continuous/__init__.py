"""Solves with no integer choices: the SOCP relaxation and the exact AC optimal power flow (OPF).

`socp.relax` gives lower bounds, which `duality.py` proves from the duals. `ac_opf.solve_exact`
gives plans, and `sensitivity.py` their shadow prices. On large programs both try the quicker solver
in `reduced/` before Clarabel or Ipopt.
"""
