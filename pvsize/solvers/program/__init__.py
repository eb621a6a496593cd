"""A study's Pyomo model as sparse matrices, and the way from a solution back to a plan."""
