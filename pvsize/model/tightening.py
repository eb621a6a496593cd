"""Valid inequalities that tighten the big-M model for an external solver. None cuts off a plan.

Branching on one site barely moves the bound, as the power shifts to the next bus. Branching on a
subtree's number of units does move it, because a subtree with no unit must draw its whole load.
Equation numbers are those of docs/bounds.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, Constraint, Integers, Var

from pvsize.core.arrays import Floats
from pvsize.core.study import Siting, Study
from pvsize.devices.modelling import BUS, Data, axis, lookup, sum_over_children
from pvsize.network.conditions import conditions_of
from pvsize.network.feeder import Feeder


def add_subtree_counts(model: ConcreteModel, device: str, feeder: Feeder, siting: Siting) -> None:
    """Add the block `<device>_below`: each subtree's `units`, and whether it is `occupied`."""
    block, built = Block(), model.component(device).built
    model.add_component(f"{device}_below", block)
    most = Data(np.minimum(feeder.sum_below(siting.allowed.astype(int)), siting.max_units))

    def parts(variable: Var, j: int) -> Any:
        return sum_over_children(feeder, variable, j) + lookup(built, j)

    block.roots = axis(BUS, np.flatnonzero(most.values))
    block.units = Var(block.roots, domain=Integers, bounds=lambda _, j: (0, most[j]))
    block.occupied = Var(block.roots, domain=Binary)
    block.counted = Constraint(block.roots, rule=lambda b, j: b.units[j] == parts(b.units, j))
    block.by_a_part = Constraint(
        block.roots, rule=lambda b, j: b.occupied[j] <= parts(b.occupied, j)
    )
    block.if_any = Constraint(block.roots, rule=lambda b, j: b.units[j] <= most[j] * b.occupied[j])


@dataclass(frozen=True, eq=False)
class EmptySubtrees:
    """Bounds on a branch that has no device below it (T2), by (period, bus)."""

    least_p: Floats
    least_q: Floats  # -inf where a series capacitor could supply it
    sending_low: Floats  # the range of the parent's squared voltage, whatever is built
    sending_high: Floats

    @classmethod
    def of(cls, study: Study) -> "EmptySubtrees":
        feeder, conditions = study.feeder, conditions_of(study)
        load, shunt, (low, high) = conditions.net_load, conditions.shunt, conditions.v2_range

        def least(demand: Floats, admittance: Floats, series: Floats) -> Floats:
            drawn = feeder.sum_below(demand + np.minimum(admittance * low, admittance * high))
            return np.where(feeder.sum_below((series < 0).astype(int)) > 0, -np.inf, drawn)

        return cls(
            least(load.real, shunt.real, feeder.r),
            least(load.imag, -shunt.imag, feeder.x),
            low[:, feeder.parent],
            high[:, feeder.parent],
        )


def least_excess(least_flow: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    """Minimise `(flow - slope * v)**2 / v` over `flow >= least_flow` and `low <= v <= high`.

    That is how far a branch's squared current stays above the tangent of its cone at `slope` (T3).
    """
    with np.errstate(all="ignore"):
        turning = np.clip(np.nan_to_num(np.abs(least_flow / slope)), low, high)
    return np.min([np.maximum(least_flow - slope * v, 0) ** 2 / v for v in (low, turning, high)], 0)
