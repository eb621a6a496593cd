"""A compensator's rows."""

from typing import Any

from pyomo.core import Constraint, Var

from pvsize.devices.modelling import Injections


def add_output(block: Any, injections: Injections, fixed: bool) -> None:
    periods = block.model().periods
    block.output = Var(periods, block.sites)
    block.giving = Constraint(
        periods,
        block.sites,
        rule=lambda b, h, j: (0 if fixed else None, b.output[h, j] - b.size[j], 0),
    )
    if not fixed:
        block.taking = Constraint(
            periods, block.sites, rule=lambda b, h, j: -b.output[h, j] <= b.size[j]
        )
    for index, output in block.output.items():
        injections.reactive[index].append(output)
