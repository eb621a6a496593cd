"""Compensators as the rest of pvsize sees them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.errors import InputError
from pvsize.core.keys.context import Context
from pvsize.core.plan import Installation
from pvsize.core.result import Compensator
from pvsize.core.study import Siting, Study
from pvsize.devices.compensator import checks
from pvsize.devices.device import Device, Rating

if TYPE_CHECKING:
    from pvsize.devices.modelling import Injections


class ReactiveCompensators(Device):
    key = result_field = "compensators"
    name = label = noun = "compensator"
    in_bulk = "compensation"
    ratings = (Rating("size_kvar", "kvar"),)
    size_limit = "compensator_size"
    record = Compensator
    injects_active_power = False
    couples_periods = False
    output_violations = staticmethod(checks.output_violations)

    def siting(self, context: Context) -> Siting:
        terms, base_kva = context.scenario.compensators, context.feeder.base_kva
        if terms.max_units and context.feeder.kind == "dc":
            raise context.error(
                (self.key, "max_units"), "must be 0 on a DC feeder, which has no reactive power"
            )
        allowed = context.candidates(terms.candidates, (self.key, "candidates"))
        allowed &= terms.max_kvar > 0
        sizes = terms.min_kvar / base_kva, terms.max_kvar / base_kva
        capex = terms.capex_per_kvar * base_kva
        return Siting.uniform(allowed, terms.max_units, sizes, capex, terms.fixed_cost)

    def reach(self, study: Study) -> Complexes:
        return np.full(len(study.profile), 1j)

    def add_rows(self, block: Any, study: Study, injections: Injections) -> None:
        from pvsize.devices.compensator import model

        model.add_output(block, injections, _is_fixed(study))

    def from_solution(
        self, study: Study, size: Floats, read: Callable[[str], Floats]
    ) -> Installation:
        least = size if _is_fixed(study) else -size
        return Installation(size, 1j * read("output").clip(least, size))

    def to_solution(self, study: Study, units: Installation, periods: Ints) -> dict[str, Floats]:
        return {"output": units.output[periods].imag}

    def install(self, study: Study, *sizes: Floats) -> Installation:
        if study.feeder.kind == "dc":
            raise InputError("a DC feeder has no reactive power", place=self.key)
        return super().install(study, *sizes)

    def at_levels(
        self, study: Study, units: Installation, active: Floats | float, reactive: Floats | float
    ) -> Installation:
        level = 1.0 if _is_fixed(study) else reactive
        return replace(units, output=self.reach(study)[:, None] * level * units.size)

    def trimmed(self, study: Study, units: Installation) -> Installation:
        size = np.maximum(np.abs(units.output).max(axis=0), study.sitings[self.key].min_size)
        return replace(units, size=np.minimum(size, units.size))

    def pandapower_row(
        self, unit: Compensator, terms: dict[str, Any]
    ) -> tuple[str, dict[str, Any]]:
        mvar, fixed = unit.size_kvar / 1e3, terms.get("fixed_output")
        kind = {"type": "capacitor", "q_mvar": mvar} if fixed else {"type": "STATCOM"}
        return "sgen", kind | {"p_mw": 0.0, "sn_mva": mvar}


def _is_fixed(study: Study) -> bool:
    return study.scenario.compensators.fixed_output


COMPENSATOR = ReactiveCompensators()
