"""Placing a few units on a radial feeder at the least cost, by dynamic programming."""
