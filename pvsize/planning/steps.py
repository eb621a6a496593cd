"""Solve a study, or price a given plan on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from pvsize.checks.existing import margin_of
from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import Result
from pvsize.core.study import Study
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES, PV
from pvsize.planning.answers import answered, result_of

# By bus: one size, or one for each of the device's ratings.
GivenSizes = Mapping[str, float | tuple[float, ...]]


def solve_study(study: Study, progress: ProgressCallback | None = None) -> Result:
    return _result(study, None, Monitor(study.scenario.solver.time_limit_s, progress))


def evaluate_study(study: Study, pv: GivenSizes, **others: GivenSizes) -> Result:
    """Each argument is a device's key, and maps buses to sizes in its named units."""
    sizes, plan = {PV.key: pv, **others}, {}
    for device in DEVICES:
        if device is PV or sizes.get(device.key):
            place = "plan" if device is PV else device.key
            plan[device.key] = device.install(
                study, *_sizes(study, device, sizes[device.key], place)
            )
    return _result(study, Plan(plan), Monitor(study.scenario.solver.time_limit_s))


def _result(study: Study, given: Plan | None, monitor: Monitor) -> Result:
    study = _warned_of_unused_keys(study)
    if study.scenario.demand_grows or study.upgrades:
        from pvsize.planning.expansion.steps import plan_ahead

        return plan_ahead(study, given, monitor)
    with answered(study, given, monitor) as answer:
        return result_of(answer, monitor)


def _warned_of_unused_keys(study: Study) -> Study:
    limits, unused = study.scenario.limits, {}
    if limits.max_voltage_change_pu is not None:
        unused["max_voltage_change_pu"] = "is for hosting capacity only: a plan is not held to it"
    if limits.no_worse_margin and not margin_of(study):
        unused["no_worse_margin"] = "has no effect unless limits.existing_violations is no_worse"
    warnings = [
        Coded("unused_key", f"limits.{key} {why}.", f"limits.{key}") for key, why in unused.items()
    ]
    return replace(study, warnings=(*study.warnings, *warnings)) if warnings else study


def _sizes(study: Study, device: Device, given: GivenSizes, place: str) -> Floats:
    """By rating and bus."""
    feeder, file = study.feeder, study.scenario.feeder.path
    sizes = np.zeros((len(device.ratings), len(feeder)))
    for bus, size in given.items():
        name = str(bus)
        if name not in feeder.index:
            hint = "".join(
                f"; did you mean {m!r}?" for m in get_close_matches(name, feeder.buses, 1)
            )
            raise InputError(f"the feeder has no bus {name!r}{hint}", file, place)
        if feeder.index[name] == 0:
            raise InputError(f"bus {name!r} is the substation, which is no site", file, place)
        if not all(0 <= each < np.inf for each in np.atleast_1d(size)):
            raise InputError(
                f"the size at bus {name!r} is {size}; it must be 0 or more", None, place
            )
        sizes[:, feeder.index[name]] = np.divide(size, feeder.base_kva)
    return sizes
