"""What inverters and compensators can do at their size."""

from collections.abc import Callable

import numpy as np

from pvsize.checks.breach import Breach, Check
from pvsize.core.arrays import Floats, Ints
from pvsize.core.plan import Plan
from pvsize.core.study import Study


def device_breaches(study: Study, plan: Plan) -> list[Breach]:
    return [*_pv_breaches(study, plan), *_compensator_breaches(study, plan)]


def _in_use(study: Study, size: Floats, output: np.ndarray) -> tuple[Ints, Callable[[int], str]]:
    """The buses with a size or an output, and the name of each."""
    buses = np.flatnonzero((size != 0) | output.any(axis=0))
    return buses, lambda place: f"bus {study.feeder.buses[buses[place]]}"


def _pv_breaches(study: Study, plan: Plan) -> list[Breach]:
    terms, profile, base = study.scenario.pv, study.profile, study.feeder.base_kva
    buses, name = _in_use(study, plan.pv_size, plan.pv_output)
    size, output = plan.pv_size[buses], plan.pv_output[:, buses]
    available = np.outer(profile.solar, size)
    reactive_limit = np.maximum(output.real, 0) * np.tan(np.arccos(terms.min_power_factor))

    ceiling = Check("pv_output", "PV output", "above", name, "kW", base)
    floor = Check("pv_output", "PV output", "below", name, "kW", base)
    factor = Check("power_factor", "PV reactive power", "above", name, "kvar", base)
    inverter = Check("inverter", "inverter apparent power", "above", name, "kVA", base)
    return [
        *ceiling.over_periods(profile, output.real, available),
        *floor.over_periods(profile, output.real, available if terms.dispatch == "mppt" else 0.0),
        *factor.over_periods(profile, np.abs(output.imag), reactive_limit),
        *inverter.over_periods(profile, np.abs(output), terms.inverter_kva_per_kw * size),
    ]


def _compensator_breaches(study: Study, plan: Plan) -> list[Breach]:
    buses, name = _in_use(study, plan.compensator_size, plan.compensator_output)
    base = study.feeder.base_kva
    check = Check("compensator_output", "compensator output", "above", name, "kvar", base)
    output = np.abs(plan.compensator_output[:, buses])
    return check.over_periods(study.profile, output, plan.compensator_size[buses])
