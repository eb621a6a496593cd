"""Limits that the feeder violates with nothing built, and what `no_worse` eases them to."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.checks.network_limits import network_checks
from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.core.result import ExistingViolation
from pvsize.core.study import NetworkLimits, Study
from pvsize.core.violations import TOLERANCE, Check, amount, violations_of, worst_first
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Readings

NO_WORSE_FLAG = "--set limits.existing_violations=no_worse"
_FIELDS = {
    "v_min": "v_min", "v_max": "v_max", "current": "i_max", "export": "export_limit",
    "substation": "substation_s_max",
}  # fmt: skip
_LEAST_MARGIN = 0.001  # no meter on a feeder resolves less


def suited_margin(dead_band: float) -> float:
    """The `no_worse_margin` for a feeder whose widest regulator band is `dead_band`, or 0 for none.

    A regulator steps towards its set point, and then lets the voltage drift by half its band before
    it steps again. Any plant, however small, can change where in that drift a period falls.
    """
    return max(math.ceil(round(dead_band / 2 * 1e4, 6)) / 1e4, _LEAST_MARGIN)


def margin_of(study: Study) -> float:
    """The margin that is in force, which is none unless existing violations are allowed."""
    limits = study.scenario.limits
    return limits.no_worse_margin if limits.existing_violations == "no_worse" else 0.0


def with_existing_violations(study: Study, unbuilt: Readings | None = None) -> Study:
    """The study, with what it violates already listed and, under `no_worse`, its limits eased.

    Each limit becomes the looser of itself and the worst value in `unbuilt` plus the margin, so a
    year can be eased one part after another. By default, `unbuilt` is the balanced power flow's.
    What growth will violate does not exist yet, and an upgraded feeder keeps the old one's list.
    """
    if study.is_reinforced:
        return study
    unbuilt = (unbuilt or baseline_of(study).flow.readings).without(study.profile.future_periods)
    checks = network_checks(conditions_of(study), unbuilt)
    if existing := violations_of(checks, study.profile):
        study = replace(study, existing=tuple(worst_first(existing)))
    if study.scenario.limits.existing_violations == "refuse":
        return study
    limits, margin = study.limits._asdict(), margin_of(study)
    for check in checks:
        # The tolerance on top leaves the solvers a little room inside the limit.
        easing = np.where(check.violated(), check.excess + TOLERANCE, 0).max(axis=0)
        if margin and check.limit != "export":
            easing = np.fmax(easing, (margin - _room(study, check)) * _nominal(study, check))
        if easing.any():
            field, sign = _FIELDS[check.limit], 1 if check.side == "above" else -1
            by_place = np.append(0, easing) if np.ndim(limits[field]) else float(easing[0])
            limits[field] = limits[field] + sign * by_place
            study = replace(study, eased=NetworkLimits(**limits))
    return study


def _nominal(study: Study, check: Check) -> Floats | float:
    """What the margin is a fraction of: one per unit of voltage, or the rating as stated."""
    if check.limit == "current":
        return study.feeder.i_max[1:]
    return study.feeder.substation_s_max if check.limit == "substation" else 1.0


def _room(study: Study, check: Check) -> Floats:
    """By place, the least distance to the limit in any period, as a fraction like the margin."""
    with np.errstate(invalid="ignore"):  # an unrated branch gives nan
        return -np.fmax.reduce(check.excess) / _nominal(study, check)


def eased_limits(study: Study) -> list[ExistingViolation]:
    """For the summary, worst first."""
    margin = margin_of(study)
    return [
        ExistingViolation(
            limit=found.limit,
            where=found.where,
            stated=found.allowed,
            eased_to=found.value
            + margin * {"v_min": -1, "v_max": 1, "export": 0}.get(found.limit, found.allowed),
            unit=found.unit,
            when=found.when,
        )
        for found in (study.existing if study.eased else ())
        if found.value is not None and found.allowed is not None
    ]


def margin_used(study: Study, built: Readings) -> Coded | None:
    """A warning if the margin lets a plan pass stated limits that the feeder kept without it."""
    if not margin_of(study) or study.eased is None:
        return None
    stated = conditions_of(replace(study, eased=None, calibration=None))
    before = {(found.limit, found.where) for found in study.existing}
    passed = worst_first(
        found
        for found in violations_of(network_checks(stated, built), study.profile)
        if (found.limit, found.where) not in before
    )
    if not passed:
        return None
    message = (
        f"limits.no_worse_margin lets the plan pass {len(passed):,} of the stated limits that the "
        f"feeder keeps with nothing built; the worst is {passed[0].message}"
    )
    return Coded("margin_used", message, passed[0].where)


def places_on_margin(study: Study, unbuilt: Readings) -> set[tuple[str, str]]:
    """The limit and the place of each limit that the margin has moved."""
    stated = conditions_of(replace(study, eased=None, calibration=None))
    return {
        (check.limit, check.place(place))
        for check in network_checks(stated, unbuilt)
        if check.limit != "export" and margin_of(study)
        for place in np.flatnonzero(_room(study, check) < margin_of(study)).tolist()
    }


def little_room(
    study: Study,
    unbuilt: Readings,
    binding: Iterable[tuple[str, str]],
    subject: Callable[[list[tuple[str, str]]], str] = lambda _: "the plan is set",
    dead_band: float = 0.0,
) -> Coded | None:
    """A caution if a result is set by a place that had almost no room with nothing built.

    `binding` has the limit and the place of each limit that sets it, the most important first.
    `subject` words what those of them that are cramped set, up to the name of the first.
    Almost no room is less than the margin that suits the feeder's controls would give.
    """
    suited = suited_margin(dead_band)
    cramped: dict[tuple[str, str], tuple[Check, int]] = {
        (check.limit, check.place(place)): (check, place)
        for check in network_checks(conditions_of(study), unbuilt)
        if check.limit != "export"
        for place in np.flatnonzero(_room(study, check) < suited - TOLERANCE).tolist()
    }
    found: list[tuple[str, str]] = [each for each in binding if each in cramped]
    if not found:
        return None
    check, place = cramped[found[0]]
    to_unit = np.broadcast_to(check.to_unit, check.values.shape[1])[place]
    room = -np.nanmax(check.excess[:, place])
    left = "no room"
    if room > 3 * TOLERANCE:
        left = f"only {amount(room * to_unit, check.unit, room * to_unit)} of room"
    flags = f"--set limits.no_worse_margin={suited:g}"
    if study.scenario.limits.existing_violations == "refuse":
        flags = f"{NO_WORSE_FLAG} {flags}"
    message = (
        f"{subject(found)} by {check.place(place)}, where the {check.quantity} has {left} "
        f"to its limit with nothing built. To allow it a little more, add {flags}"
    )
    return Coded("little_room", message, check.place(place))


def remedy(study: Study) -> str:
    """For a study with no plan: what to add to its cause if the feeder was at fault already."""
    if not study.existing or study.eased:
        return ""
    return f" (to plan around the limits that the feeder violates already, add {NO_WORSE_FLAG})"
