"""Constraints that make a plan differ from the better ones already found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, quicksum

from pvsize.core.arrays import Bools, Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.modelling import Data
from pvsize.devices.registry import devices_in
from pvsize.network.feeder import Feeder


@dataclass(frozen=True)
class Exclusions:
    """Plans whose site sets may not recur, and sets of buses that must each hold a PV plant."""

    plans: Sequence[Plan] = ()
    far_buses: Sequence[Bools] = ()

    @classmethod
    def after(cls, study: Study, better: Sequence[Plan]) -> "Exclusions":
        distance = study.scenario.alternatives.min_distance
        if distance <= 1:
            return cls(plans=tuple(better))
        masks = [_far_from(study.feeder, plan.pv.size > 0, distance) for plan in better]
        return cls(far_buses=tuple(mask & study.pv.allowed for mask in masks))


def _far_from(feeder: Feeder, sites: Bools, branches: int) -> Bools:
    near = sites.copy()
    for _ in range(min(branches - 1, len(feeder))):
        grown = near.copy()
        grown[1:] |= near[feeder.parent[1:]]
        grown[feeder.parent[1:][near[1:]]] = True
        near = grown
    return ~near


def add_exclusions(model: ConcreteModel, study: Study, exclusions: Exclusions) -> None:
    def units(device: str, weights: Floats) -> Any:
        return quicksum(
            Data(weights)[j] * built for j, built in model.component(device).built.items()
        )

    def changes(device: str, plan: Plan) -> Any:
        """Return an expression for how many of the device's sites differ from the plan's."""
        used = study.sitings[device].allowed & (device in plan and plan[device].size > 0)
        return int(used.sum()) + units(device, np.where(used, -1.0, 1.0))

    rows = [sum(changes(each.key, plan) for each in devices_in(study)) for plan in exclusions.plans]
    rows += [units("pv", far.astype(float)) for far in exclusions.far_buses]
    if rows:
        model.exclusions = ConstraintList()
        for row in rows:
            model.exclusions.add(row >= 1)
