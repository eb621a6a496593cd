"""A battery's rows, numbered as in docs/storage.md.

`stored` is the charge above the least state of charge, so (B5) has one side as a plain bound.
(B3) is no convex row: `Device.two_way` hands it to the solvers.
"""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Var

from pvsize.core.pricing import annual_rates
from pvsize.core.study import Study
from pvsize.devices.modelling import Data, Injections, lookup
from pvsize.devices.storage.batteries import battery_siting


def add_capacity(block: Any, study: Study) -> None:
    """Add the energy capacity, with its cap and the allowed hours of storage (B1)."""
    siting = battery_siting(study)
    least, most = Data(siting.min_capacity), Data(siting.max_capacity)
    block.capacity = Var(block.sites, bounds=lambda _, j: (least[j], None))
    block.largest_capacity = Constraint(
        block.sites, rule=lambda b, j: b.capacity[j] <= most[j] * b.built[j]
    )
    if siting.min_hours:
        block.shortest = Constraint(
            block.sites, rule=lambda b, j: siting.min_hours * b.size[j] <= b.capacity[j]
        )
    if siting.max_hours is not None:
        block.longest = Constraint(
            block.sites, rule=lambda b, j: b.capacity[j] <= siting.max_hours * b.size[j]
        )


def add_power(block: Any, study: Study, injections: Injections) -> None:
    """Add the charging and discharging power, each limited to the battery's size (B2)."""
    index = block.model().periods, block.sites
    block.charge = Var(*index, bounds=(0, None))
    block.discharge = Var(*index, bounds=(0, None))
    block.charging = Constraint(*index, rule=lambda b, h, j: b.charge[h, j] <= b.size[j])
    block.discharging = Constraint(*index, rule=lambda b, h, j: b.discharge[h, j] <= b.size[j])
    if _burning_may_pay(study):
        # The most that a convex row can say of (B3). Elsewhere it would only slow the solver.
        block.taking_turns = Constraint(
            *index, rule=lambda b, h, j: b.charge[h, j] + b.discharge[h, j] <= b.size[j]
        )
    for at, discharge in block.discharge.items():
        injections.active[at].append(discharge - block.charge[at])


def _burning_may_pay(study: Study) -> bool:
    return study.scenario.pv.dispatch == "mppt" or bool((annual_rates(study).bought < 0).any())


def link_periods(block: Any, study: Study) -> None:
    """Carry the state of charge from period to period (B4), within its limits (B5)."""
    terms, count = study.scenario.storage, len(study.profile)
    before, carried = np.arange(count), np.ones(count)
    at_start, at_end = np.zeros((2, count, len(study.feeder)))
    if study.handover is None:
        for day in study.profile.cycles:
            before[day] = np.roll(day, 1)
    else:
        before[1:], carried[0] = before[:-1], 0
        floor = terms.min_soc * battery_siting(study).max_capacity
        at_start[0] = study.handover.start["storage"] - floor
        at_end[-1] = np.maximum(study.handover.end.get("storage", 0) - floor, 0)
    previous, kept, given, owed = map(Data, (before, carried, at_start, at_end))
    eta, hours = terms.one_way_efficiency, study.profile.hours
    gained, spent = Data(hours * eta), Data(hours / eta)

    def balance(b: Any, h: Any, j: Any) -> Any:
        change = gained[h] * b.charge[h, j] - spent[h] * b.discharge[h, j]
        return b.stored[h, j] - kept[h] * lookup(b.stored, previous[h], j) - change == given[h, j]

    index = block.model().periods, block.sites
    block.stored = Var(*index, bounds=lambda _, h, j: (owed[h, j], None))
    block.balance = Constraint(*index, rule=balance)
    block.full = Constraint(
        *index, rule=lambda b, h, j: b.stored[h, j] <= (1 - terms.min_soc) * b.capacity[j]
    )
