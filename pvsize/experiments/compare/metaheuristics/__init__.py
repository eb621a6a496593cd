"""The metaheuristics that the paper compares with, and the problem that they share."""
