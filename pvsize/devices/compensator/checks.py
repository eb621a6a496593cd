"""What a compensator can do at its size."""

import numpy as np

from pvsize.core.plan import Installation
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import Check, at_buses, violations_of


def output_violations(study: Study, units: Installation) -> list[Violation]:
    feeder, buses = study.feeder, units.in_use
    output, size, bus = units.output[:, buses], units.size[buses], at_buses(feeder.buses, buses)
    sides: dict = {"above": np.abs(output)}
    if study.scenario.compensators.fixed_output:
        sides["below"] = output.imag
    checks = (
        Check(
            "compensator_output", "compensator output", q, side, size, bus, "kvar", feeder.base_kva
        )
        for side, q in sides.items()
    )
    return violations_of(checks, study.profile)
