"""What a compensator can do at its size."""

import numpy as np

from pvsize.core.plan import Installation
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import Check, at_buses


def output_violations(study: Study, units: Installation) -> list[Violation]:
    feeder, buses = study.feeder, units.in_use
    output, size, bus = (
        np.abs(units.output[:, buses]),
        units.size[buses],
        at_buses(feeder.buses, buses),
    )
    return Check(
        "compensator_output",
        "compensator output",
        output,
        "above",
        size,
        bus,
        "kvar",
        feeder.base_kva,
    ).violations(study.profile)
