"""Place a few units on a radial feeder at the least cost, by dynamic programming.

Start at `placement.Placement`. `grid.py` puts its costs on a grid of sizes, and `unit_bounds.py`
describes the site sets among which it chooses. The site bound and the heuristics both use it.
"""
