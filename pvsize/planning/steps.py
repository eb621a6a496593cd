"""Solve a study, or price a given plan on it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.checks.existing import little_room, margin_of, with_existing_violations
from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import VERIFIED, Result
from pvsize.core.study import Study
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES, PV
from pvsize.planning.assembly.result import build_result
from pvsize.planning.assembly.source_check import source_check
from pvsize.simulation.opening import has_circuit, open_simulator
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.dispatch import given_outcome
from pvsize.solvers.outcome import Outcome

if TYPE_CHECKING:
    from pvsize.planning.circuit.verdict import Verdict

# By bus: one size, or one for each of the device's ratings.
GivenSizes = Mapping[str, float | tuple[float, ...]]

_BEFORE_REPLAY = 0.7  # of the time limit; a longer search may leave too little to replay its year


def solve_study(study: Study, progress: ProgressCallback | None = None) -> Result:
    # The searches load Pyomo, which a plan with no dispatch to choose can do without.
    from pvsize.planning.circuit.questions import plan_in_circuit
    from pvsize.solvers.siting import find_plan

    study = _warned_of_unused_keys(study)
    monitor = Monitor(study.scenario.solver.time_limit_s, progress)
    if has_circuit(study.feeder):
        with open_simulator(study) as simulator:
            with monitor.catching_interrupt():
                validator = CircuitValidator(simulator, study)
            with _searching(study, monitor) as part:
                verdict = plan_in_circuit(validator, part)
            return _result_in_circuit(validator, verdict, monitor)
    study = with_existing_violations(study)
    with _searching(study, monitor) as part:
        outcome = find_plan(study, part)
    return result_of(study, outcome, monitor)


@contextmanager
def _searching(study: Study, monitor: Monitor) -> Iterator[Monitor]:
    """The search's part of the time, in which Ctrl-C keeps the best plan."""
    share = 1.0 if study.profile.year is None else _BEFORE_REPLAY
    with monitor.catching_interrupt(), monitor.part(share) as part:
        yield part


def evaluate_study(study: Study, pv: GivenSizes, **others: GivenSizes) -> Result:
    """Each argument is a device's key, and maps buses to sizes in its named units."""
    study, sizes, plan = _warned_of_unused_keys(study), {PV.key: pv, **others}, {}
    for device in DEVICES:
        if device is PV or sizes.get(device.key):
            place = "plan" if device is PV else device.key
            plan[device.key] = device.install(
                study, *_sizes(study, device, sizes[device.key], place)
            )
    monitor = Monitor(study.scenario.solver.time_limit_s)
    if has_circuit(study.feeder):
        from pvsize.planning.circuit.questions import dispatch_in_circuit

        with open_simulator(study) as simulator:
            validator = CircuitValidator(simulator, study, given=True)
            return _result_in_circuit(
                validator, dispatch_in_circuit(validator, Plan(plan), monitor), monitor
            )
    study = with_existing_violations(study)
    return result_of(study, given_outcome(study, Plan(plan), monitor), monitor)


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


def _result_in_circuit(validator: CircuitValidator, verdict: Verdict, monitor: Monitor) -> Result:
    """Every figure is that of the circuit's own run."""
    study = validator.as_replayed(*verdict.trials)
    result = result_of(study, verdict.outcome, monitor, validator, verdict.cut_back_at)
    if study.feeder.origin is None:
        return result
    check = source_check(validator, verdict.trials[0], verdict.model_error, result)
    return result.model_copy(update={"source_check": check})


def result_of(
    study: Study,
    outcome: Outcome,
    monitor: Monitor,
    validator: CircuitValidator | None = None,
    cut_back_at: Iterable[str] = (),
) -> Result:
    """The outcome checked and assembled, and then replayed over its year if it has one.

    `cut_back_at` has the places whose voltage a moving tap, unknown to the model, put too high.
    """
    result = build_result(study, outcome)
    binding = sorted(result.binding, key=lambda each: -(each.worth or 0))
    places: list[tuple[str, str]] = [(each.limit, each.where) for each in binding if each.periods]
    if places := places + [("v_max", where) for where in cut_back_at]:
        dead_band = validator.simulator.dead_band if validator else 0.0
        caution = little_room(study, baseline_of(study).flow.readings, places, dead_band=dead_band)
        result = result.model_copy(update={"little_room": str(caution or "")})
    if study.profile.year is None or result.status not in VERIFIED or outcome.plan is None:
        return result
    from pvsize.planning.year.replay import with_replay

    monitor.report("replaying the year")
    return with_replay(result, study, outcome.plan, validator, monitor.overtime())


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
