"""Branch and bound on the number of units in each subtree. docs/bounds.md has the proofs."""
