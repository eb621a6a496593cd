"""PV plants as the rest of pvsize sees them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.keys.context import Context
from pvsize.core.plan import Installation
from pvsize.core.result import Unit
from pvsize.core.study import Siting, Study
from pvsize.devices.device import Device, Rating
from pvsize.devices.pv import checks
from pvsize.devices.pv.siting import pv_siting

if TYPE_CHECKING:
    from pvsize.devices.modelling import Injections


_ROUNDING = 1e-7  # of a module


class PvPlants(Device):
    key = name = "pv"
    label = in_bulk = "PV"
    noun = "PV plant"
    ratings = (Rating("size_kw", "kW"),)
    size_limit = "pv_size"
    record = Unit
    result_field = "units"
    generates = injects_active_power = True
    couples_periods = False
    rule_keys = ("module_kw", "max_total_kw")
    output_violations = staticmethod(checks.output_violations)
    rule_violations = staticmethod(checks.rule_violations)

    def siting(self, context: Context) -> Siting:
        return pv_siting(context)

    def reach(self, study: Study) -> Complexes:
        terms, solar = study.scenario.pv, study.solar[:, None]
        spare = np.sqrt(terms.inverter_kva_per_kw**2 - (terms.dispatch == "mppt") * solar**2)
        return study.solar + 1j * _most_kvar(study, solar, spare)[:, 0]

    def is_dispatched(self, study: Study) -> bool:
        return self.is_curtailable(study) or study.scenario.pv.min_power_factor < 1

    def is_curtailable(self, study: Study) -> bool:
        return study.scenario.pv.dispatch == "curtail"

    def add_rows(self, block: Any, study: Study, injections: Injections) -> None:
        from pvsize.devices.pv import model

        model.add_output(block, study, injections)
        model.add_reactive_output(block, study, injections, self.reach(study).imag)
        model.add_capacity_rules(block, study)

    def from_solution(
        self, study: Study, size: Floats, read: Callable[[str], Floats]
    ) -> Installation:
        terms, output = study.scenario.pv, np.outer(study.solar, size)
        if terms.dispatch == "curtail":
            output = np.clip(read("output"), 0, output)
        most = _most_kvar(study, output, np.outer(self.reach(study).imag, size))
        return Installation(size, output + 1j * np.clip(read("reactive"), -most, most))

    def to_solution(self, study: Study, units: Installation, periods: Ints) -> dict[str, Floats]:
        output = units.output[periods]
        values = {"output": output.real, "reactive": output.imag}
        if module_kw := study.scenario.pv.module_kw:
            modules = np.round(units.size * study.feeder.base_kva / module_kw)
            values |= {"modules": modules, "total_modules": modules.sum(keepdims=True)}
        return values

    def at_levels(
        self, study: Study, units: Installation, active: Floats | float, reactive: Floats | float
    ) -> Installation:
        terms = study.scenario.pv
        p = self.available(study, units) * (active if terms.dispatch == "curtail" else 1.0)
        spare = np.sqrt(np.maximum((terms.inverter_kva_per_kw * units.size) ** 2 - p**2, 0))
        q = reactive * _most_kvar(study, p, spare)
        return replace(units, output=p.astype(complex) + 1j * q)

    def allowed_size(self, study: Study, wanted: Floats) -> Floats:
        if not (module := study.module_size):
            return super().allowed_size(study, wanted)
        least = np.ceil(study.pv.min_size / module - _ROUNDING)
        return module * np.maximum(np.floor(wanted / module + _ROUNDING), least)

    def trimmed(self, study: Study, units: Installation) -> Installation:
        terms, sunny = study.scenario.pv, study.solar > 0
        if terms.dispatch == "mppt":
            return units
        by_sun = (units.output.real[sunny] / study.solar[sunny, None]).max(axis=0, initial=0)
        size = np.maximum(by_sun, np.abs(units.output).max(axis=0) / terms.inverter_kva_per_kw)
        if module := study.module_size:
            size = module * np.ceil(size / module - _ROUNDING)
        return replace(units, size=np.minimum(np.maximum(size, study.pv.min_size), units.size))

    def available(self, study: Study, units: Installation) -> Floats:
        return np.outer(study.solar, units.size)

    def om_per_kwh(self, study: Study) -> float:
        return study.scenario.economics.pv_om_per_kwh

    def pandapower_row(self, unit: Unit, terms: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        kva = unit.size_kw * terms.get("inverter_kva_per_kw", 1)
        return "sgen", {"type": "PV", "p_mw": unit.size_kw / 1e3, "sn_mva": kva / 1e3}


def _most_kvar(study: Study, output: Floats, cap: Floats | float) -> Floats:
    """Return the reactive power that the power factor allows at this output, up to `cap`."""
    terms = study.scenario.pv
    if terms.min_power_factor == 0:
        return (study.solar > 0)[:, None] * np.broadcast_to(cap, output.shape)
    return np.minimum(terms.kvar_per_kw * output, cap)


PV = PvPlants()
