"""Spatial branch and bound, for cases in which the SOCP relaxation is not exact.

The relaxation then gains from fictitious losses: it claims more current than its flows need. Start
at `search.SpatialSearch`, which splits the ranges of sizes and outputs into the regions of
`region.py`. Over a narrow range, `secants.py` leaves little room for such losses. `mppt_bound.py`
adds a stronger bound under MPPT. docs/loose-cones.md derives it all.
"""
