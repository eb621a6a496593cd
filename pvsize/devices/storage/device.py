"""Batteries as the rest of pvsize sees them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.errors import InputError
from pvsize.core.keys.context import Context
from pvsize.core.result import Battery
from pvsize.core.study import Siting, Study
from pvsize.devices.device import Device, Rating
from pvsize.devices.storage import checks
from pvsize.devices.storage.batteries import Batteries, BatterySiting, battery_siting, run_from

if TYPE_CHECKING:
    from pvsize.devices.modelling import Injections

# With no price on power, a solver leaves some on a battery that holds less than this many hours.
_NO_CAPACITY_H = 1e-5


class BatteryStorage(Device[Batteries]):
    key = name = result_field = in_bulk = "storage"
    label = noun = "battery"
    ratings = (Rating("size_kw", "kW"), Rating("size_kwh", "kWh", "largest_capacity"))
    size_limit = "storage_size"
    record = Battery
    injects_active_power = True
    couples_periods = True
    two_way = ("charge", "discharge")
    output_violations = staticmethod(checks.output_violations)
    rule_violations = staticmethod(checks.rule_violations)

    def siting(self, context: Context) -> Siting:
        terms, base_kva = context.scenario.storage, context.feeder.base_kva
        allowed = context.candidates(terms.candidates, (self.key, "candidates"))
        allowed &= min(terms.max_kw, terms.max_kwh) > 0
        sizes = terms.min_kw / base_kva, terms.max_kw / base_kva
        capex = terms.capex_per_kw * base_kva
        return BatterySiting(
            **vars(Siting.uniform(allowed, terms.max_units, sizes, capex, terms.fixed_cost)),
            min_capacity=np.zeros(len(allowed)),
            max_capacity=np.full(len(allowed), terms.max_kwh / base_kva),
            min_hours=terms.min_hours,
            max_hours=terms.max_hours,
            capacity_capex=terms.capex_per_kwh * base_kva,
        )

    def fixed_siting(self, siting: Siting, given: Batteries) -> Siting:
        fixed = super().fixed_siting(siting, given)
        assert isinstance(fixed, BatterySiting)
        capacity = given.capacity
        return replace(
            fixed, min_capacity=capacity, max_capacity=capacity, min_hours=0, max_hours=None
        )

    def reach(self, study: Study) -> Complexes:
        return np.ones(len(study.profile), complex)

    def add_rows(self, block: Any, study: Study, injections: Injections) -> None:
        from pvsize.devices.storage import model

        model.add_capacity(block, study)
        model.add_power(block, study, injections)
        model.link_periods(block, study)

    def investment_terms(self, block: Any, study: Study) -> list[Any]:
        price = battery_siting(study).capacity_capex
        return super().investment_terms(block, study) + [
            price * capacity for capacity in block.capacity.values()
        ]

    def from_solution(self, study: Study, size: Floats, read: Callable[[str], Floats]) -> Batteries:
        siting = battery_siting(study)
        capacity = read("capacity").clip(siting.min_capacity, siting.max_capacity)
        size = size * ((capacity > _NO_CAPACITY_H * size) | (siting.min_size > 0))
        capacity *= size > 0
        floor = study.scenario.storage.min_soc * capacity
        output = (read("discharge") - read("charge")).clip(-size, size).astype(complex)
        units = Batteries(size, output, capacity, (floor + read("stored")).clip(floor, capacity))
        return (
            units
            if study.handover is None
            else run_from(study.handover.start[self.key], study, units)
        )

    def to_solution(self, study: Study, units: Batteries, periods: Ints) -> dict[str, Floats]:
        output = units.output[periods].real
        return {
            "capacity": units.capacity,
            "charge": (-output).clip(0),
            "discharge": output.clip(0),
            "stored": units.soc[periods] - study.scenario.storage.min_soc * units.capacity,
        }

    def install(self, study: Study, *sizes: Floats) -> Batteries:
        """Return idle batteries of these sizes."""
        size, capacity = sizes
        if (unusable := np.flatnonzero((size == 0) & (capacity > 0))).size:
            bus = study.feeder.buses[unusable[0]]
            raise InputError(f"the battery at bus {bus!r} has kWh but no kW", place=self.key)
        idle = np.zeros((len(study.profile), len(size)))
        empty = study.scenario.storage.min_soc * capacity
        soc = empty if study.handover is None else study.handover.start[self.key]
        return Batteries(size, idle.astype(complex), capacity, idle + soc)

    def at_levels(
        self, study: Study, units: Batteries, active: Floats | float, reactive: Floats | float
    ) -> Batteries:
        """Leave the schedule as it is, since a change in one period would affect the others."""
        return units

    def state(self, units: Batteries) -> Floats:
        return units.soc

    def investment(self, study: Study, units: Batteries) -> Floats:
        """Add the price of the capacity to that of the power (B6)."""
        energy = battery_siting(study).capacity_capex * units.capacity
        return super().investment(study, units) + energy

    def life_years(self, study: Study) -> int:
        return study.scenario.storage.life_years

    def om_fraction(self, study: Study) -> float:
        return study.scenario.storage.om_fraction

    def pandapower_row(self, unit: Battery, terms: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        mw, mwh = unit.size_kw / 1e3, unit.size_kwh / 1e3
        energy = {"max_e_mwh": mwh, "min_e_mwh": terms.get("min_soc", 0) * mwh}
        return "storage", {"type": "Battery", "p_mw": 0.0, "sn_mva": mw, **energy}


STORAGE = BatteryStorage()
