"""Spatial branch and bound, for cases in which the SOCP relaxation is not exact."""
