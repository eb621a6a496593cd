"""Solves with no integer choices: the SOCP relaxation and the exact AC optimal power flow (OPF)."""
