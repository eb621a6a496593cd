"""What a battery can do at its size. The state of charge is recomputed from the power."""

from functools import partial

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import Check, at_buses, violations_of
from pvsize.devices.storage.batteries import Batteries, battery_siting


def output_violations(study: Study, units: Batteries) -> list[Violation]:
    """(B2) to (B5). A plan has one power a period, so it cannot hide a violation of (B3)."""
    buses, base = units.in_use, study.feeder.base_kva
    bus, output = at_buses(study.feeder.buses, buses), units.output[:, buses]
    capacity, soc = units.capacity[buses], _state_of_charge(study, units)[:, buses]
    floor, drift = study.scenario.storage.min_soc * capacity, abs(soc - units.soc[:, buses])
    power, reactive, size = np.abs(output), np.abs(output.imag), units.size[buses]
    checks = [
        Check("storage_output", "battery power", power, "above", size, bus, "kW", base),
        Check("storage_output", "battery reactive power", reactive, "above", 0, bus, "kvar", base),
        Check("state_of_charge", "state of charge", soc, "above", capacity, bus, "kWh", base),
        Check("state_of_charge", "state of charge", soc, "below", floor, bus, "kWh", base),
        Check("state_of_charge", "charge unaccounted for", drift, "above", 0, bus, "kWh", base),
    ]
    return violations_of(checks, study.profile)


def _state_of_charge(study: Study, units: Batteries) -> Floats:
    """Each day starts from the charge that the plan claims for its end, so it must return there."""
    eta, given = study.scenario.storage.one_way_efficiency, units.output.real
    drained = study.profile.hours[:, None] * np.where(given > 0, given / eta, given * eta)
    if study.handover is not None:
        return study.handover.start["storage"] - drained.cumsum(axis=0)
    soc = np.empty_like(drained)
    for day in study.profile.cycles:
        soc[day] = units.soc[day[-1]] - drained[day].cumsum(axis=0)
    return soc


def rule_violations(study: Study, units: Batteries) -> list[Violation]:
    """Check the capacity against its cap and the allowed hours of storage (B1)."""
    siting, base = battery_siting(study), study.feeder.base_kva
    bus = at_buses(study.feeder.buses, range(len(study.feeder)))
    least, most = siting.min_hours * units.size, siting.max_capacity
    if siting.max_hours is not None:
        most = np.minimum(most, siting.max_hours * units.size)
    check = partial(Check, "storage_size", "battery capacity", units.capacity)
    return violations_of(
        [check("below", least, bus, "kWh", base), check("above", most, bus, "kWh", base)]
    )
