"""The optimisation model in Pyomo: the DistFlow branch-flow model with its SOCP relaxation.

Start at `build.build_model`, which calls the other modules in order. Each device adds its own rows
from its folder under `devices/`. docs/model.md states the equations and their numbers.
"""
