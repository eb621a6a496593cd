"""The sizes of problem at which one method gives way to another.

Each changes how long a solve takes, or which plans a heuristic tries. None bears on whether a
bound is valid. A model has one cone for each branch in each period that a plan can change.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # From here the reduced solver is tried first. Below, compiled solvers are quicker than numpy.
    reduced_from_cones: float = 300
    # From here the spatial search gets too few relaxations to find good plans by itself, so a few
    # neighbours of the best plan are tried first.
    moves_from_cones: float = 1_500
    # Below this, Ipopt is quick enough to keep to the local optimum that a start leads to.
    slow_ipopt_from_cones: float = 3_000
    # From here Clarabel takes over ten seconds, so a weaker bound or a rougher draft is preferred.
    slow_clarabel_from_cones: float = 25_000
    # From here, in buses times periods, a replay or a search takes seconds. So a circuit's model
    # is cut down to its trunk, and fewer plans are tried.
    large_circuit_from_bus_periods: float = 5_000
    # Up to here, in buses times periods, a search models every year of growing demand. Beyond, it
    # starts with four. Its bound then says so, and the gap allows for their error.
    every_year_up_to_bus_periods: float = 2_500
