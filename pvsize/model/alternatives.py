"""Rows that keep a plan apart from better ones already found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, quicksum

from pvsize.core.arrays import Bools
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import devices_in
from pvsize.network.feeder import Feeder


@dataclass(frozen=True)
class Exclusions:
    """Site sets that may not recur, and masks of buses that must each hold a PV plant."""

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
    rows = [
        quicksum(
            1 - built if device.key in plan and plan[device.key].size[j] > 0 else built
            for device in devices_in(study)
            for j, built in model.component(device.key).built.items()
        )
        for plan in exclusions.plans
    ]
    rows += [
        quicksum(model.pv.built[j] for j in np.flatnonzero(far).tolist())
        for far in exclusions.far_buses
    ]
    if rows:
        model.exclusions = ConstraintList()
        for row in rows:
            model.exclusions.add(row >= 1)
