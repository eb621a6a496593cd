"""Checks of a plan that share no equations with the model."""
