"""What inverters can do at their size, and the rules on PV sizes."""

import numpy as np

from pvsize.core.plan import Installation
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import (
    TOLERANCE,
    Check,
    amount,
    at_buses,
    violated_rule,
    violations_of,
    whole_plan,
)


def output_violations(study: Study, units: Installation) -> list[Violation]:
    terms, base, buses = study.scenario.pv, study.feeder.base_kva, units.in_use
    size, output, bus = (
        units.size[buses],
        units.output[:, buses],
        at_buses(study.feeder.buses, buses),
    )
    p, q, s = output.real, np.abs(output.imag), np.abs(output)
    rating = terms.inverter_kva_per_kw * size
    sunlight = np.outer(study.profile.solar, size)
    least = np.minimum(sunlight, rating) if terms.dispatch == "mppt" else 0.0
    # At any power factor, only the inverter's rating and the dark limit reactive power.
    most_q = np.outer(study.profile.solar > 0, rating)
    if terms.min_power_factor > 0:
        most_q = np.maximum(p, 0) * np.tan(np.arccos(terms.min_power_factor))
    checks = [
        Check("pv_output", "PV output", p, "above", sunlight, bus, "kW", base),
        Check("pv_output", "PV output", p, "below", least, bus, "kW", base),
        Check("power_factor", "PV reactive power", q, "above", most_q, bus, "kvar", base),
        Check("inverter", "inverter apparent power", s, "above", rating, bus, "kVA", base),
    ]
    return violations_of(checks, study.profile)


def rule_violations(study: Study, units: Installation) -> list[Violation]:
    terms, base = study.scenario.pv, study.feeder.base_kva
    found = []
    if (module_kw := terms.module_kw) is not None:
        size_kw = units.size * base
        off_kw = np.abs(size_kw - np.round(size_kw / module_kw) * module_kw)
        found += [
            violated_rule(
                "module",
                f"bus {study.feeder.buses[bus]}",
                f"PV size is {amount(size_kw[bus], 'kW', off_kw[bus])}, "
                f"{amount(off_kw[bus], 'kW', off_kw[bus])} from a whole number "
                f"of {module_kw:g} kW modules",
            )
            for bus in np.flatnonzero(off_kw > TOLERANCE * np.maximum(size_kw, base))
        ]
    if terms.max_total_kw is not None:
        total, cap = units.size.sum(keepdims=True), terms.max_total_kw / base
        capacity = Check("total_size", "total PV size", total, "above", cap, whole_plan, "kW", base)
        found += capacity.violations()
    return found
