"""Limits that the feeder violates with nothing built, and what `no_worse` eases them to."""

from dataclasses import replace

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.checks.network_limits import network_checks
from pvsize.core.result import ExistingViolation
from pvsize.core.study import NetworkLimits, Study
from pvsize.core.violations import TOLERANCE, violations_of, worst_first
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Readings

NO_WORSE_FLAG = "--set limits.existing_violations=no_worse"
_FIELDS = {
    "v_min": "v_min", "v_max": "v_max", "current": "i_max", "export": "export_limit",
    "substation": "substation_s_max",
}  # fmt: skip


def with_existing_violations(study: Study, unbuilt: Readings | None = None) -> Study:
    """The study, with what it violates already listed and, under `no_worse`, those limits eased.

    `unbuilt` is the feeder with nothing built; by default, the balanced power flow's.
    """
    unbuilt = unbuilt or baseline_of(study).flow.readings
    checks = [
        each for each in network_checks(conditions_of(study), unbuilt) if each.violated().any()
    ]
    if not checks:
        return study
    study = replace(study, existing=tuple(worst_first(violations_of(checks, study.profile))))
    if study.scenario.limits.existing_violations == "refuse":
        return study
    limits = study.limits._asdict()
    for check in checks:
        # The tolerance on top leaves the solvers a little room inside the limit.
        easing = np.where(check.violated(), check.excess + TOLERANCE, 0).max(axis=0)
        field, sign = _FIELDS[check.limit], 1 if check.side == "above" else -1
        by_place = np.append(0, easing) if np.ndim(limits[field]) else float(easing[0])
        limits[field] = limits[field] + sign * by_place
    return replace(study, eased=NetworkLimits(**limits))


def eased_limits(study: Study) -> list[ExistingViolation]:
    """For the summary, worst first."""
    return [
        ExistingViolation(
            limit=found.limit,
            where=found.where,
            stated=found.allowed,
            eased_to=found.value,
            unit=found.unit,
            when=found.when,
        )
        for found in (study.existing if study.eased else ())
        if found.value is not None and found.allowed is not None
    ]


def remedy(study: Study) -> str:
    """For a study with no plan: what to add to its cause if the feeder was at fault already."""
    if not study.existing or study.eased:
        return ""
    return f" (to plan around the limits that the feeder violates already, add {NO_WORSE_FLAG})"
