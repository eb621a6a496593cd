"""The rules on what may be built, and where."""

import numpy as np

from pvsize.checks.accounts import total_investment
from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import Check, at_buses, violated_rule, violations_of, whole_plan
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES, installed


def siting_violations(study: Study, plan: Plan) -> list[Violation]:
    found, economics = [], study.scenario.economics
    for device in DEVICES:
        size = plan[device.key].size if device.key in plan else np.zeros(len(study.feeder))
        found += _site_violations(study, device, size)
    for device, units in installed(plan):
        found += device.rule_violations(study, units)
    if (budget := economics.budget) is not None:
        invested, currency = np.array([total_investment(study, plan)]), economics.currency
        check = Check("budget", "investment", invested, "above", budget, whole_plan, currency)
        found += check.violations()
    return found


def _site_violations(study: Study, device: Device, size: Floats) -> list[Violation]:
    siting, base = study.sitings[device.key], study.feeder.base_kva
    limit, label, unit = device.size_limit, device.label, device.ratings[0].unit
    built, bus = size > 0, at_buses(study.feeder.buses, range(len(size)))
    least = np.where(built & siting.allowed, siting.min_size, 0)
    most = np.where(siting.allowed, siting.max_size, np.inf)
    count = built.sum(keepdims=True, dtype=float)
    misplaced = built & ~siting.allowed & (siting.max_units > 0)  # else the count says it all
    checks = [
        Check(limit, f"{label} size", size, "below", least, bus, unit, base),
        Check(limit, f"{label} size", size, "above", most, bus, unit, base),
        Check(
            "units",
            f"the number of {label} units",
            count,
            "above",
            siting.max_units,
            whole_plan,
            "",
        ),
    ]
    return [
        *(
            violated_rule("site", bus(place), f"not a candidate site for a {label} unit")
            for place in np.flatnonzero(misplaced).tolist()
        ),
        *(
            violated_rule("site", bus(place), f"a required site has no {label} unit")
            for place in np.flatnonzero(siting.required & ~built).tolist()
        ),
        *violations_of(checks),
    ]
