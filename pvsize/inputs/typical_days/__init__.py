"""A year reduced to a few weighted days."""
