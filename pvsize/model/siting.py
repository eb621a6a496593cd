"""Where a kind of device is built and how large: equations (9), (12) and (13)."""

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, Constraint, Var

from pvsize.core.study import Siting
from pvsize.devices.modelling import BUS, Data, axis


def add_siting(model: ConcreteModel, device: str, siting: Siting) -> Block:
    """Add the block `device`. Its variables are all zero at a site that is not built."""
    block = Block()
    model.add_component(device, block)
    smallest, largest = Data(siting.min_size), Data(siting.max_size)
    required = Data(siting.required.astype(int))

    block.sites = axis(BUS, np.flatnonzero(siting.allowed))
    block.built = Var(block.sites, domain=Binary, bounds=lambda _, j: (required[j], 1))
    block.size = Var(block.sites, bounds=(0, None))
    block.largest = Constraint(block.sites, rule=lambda b, j: b.size[j] <= largest[j] * b.built[j])
    block.smallest = Constraint(
        block.sites, rule=lambda b, j: b.size[j] >= smallest[j] * b.built[j]
    )
    if block.sites:
        block.unit_count = Constraint(expr=sum(block.built.values()) <= siting.max_units)
    return block
