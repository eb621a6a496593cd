"""The default siting solver: branch and bound on the number of units in each subtree.

Start at `search.Search`. `node.py` gives each node's SOCP relaxation, and `branching.py` splits a
node. `site_bound.py` raises a node's bound above its relaxation's: `prices.py` reads the duals, and
the near, far and battery costs turn them into a cost for each branch. docs/search.md outlines the
search, and docs/bounds.md has the proofs.
"""
