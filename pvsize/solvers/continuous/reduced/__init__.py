"""The exact equations with the network eliminated: a quick way to an optimum and its duals.

Nothing here is trusted. Its answers are checked against the model's own matrices, by weak duality
for a bound and by Ipopt for a plan. docs/search.md has the method.
"""
