"""The dispatch of plants that are already built, as the circuit allows it."""

from itertools import islice

import numpy as np

from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import installed
from pvsize.planning.circuit.calibration_loop import CalibrationLoop, Solved
from pvsize.planning.circuit.near_taps import models_near_taps
from pvsize.planning.circuit.refusal import idle_violation, is_proof
from pvsize.planning.circuit.verdict import Verdict, as_given
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.dispatch import given_outcome, with_sizes_fixed
from pvsize.solvers.heuristics.resizing import resized


def dispatch_in_circuit(validator: CircuitValidator, given: Plan, monitor: Monitor) -> Verdict:
    """If no dispatch holds, the verdict has the last one tried."""
    study, loop = validator.study, CalibrationLoop(validator, monitor)
    built = [device for device, units in installed(given) if units.size.any()]
    acting = np.flatnonzero(np.any([device.acting_periods(study) for device in built], axis=0))
    has_choice = acting.size > 0 and any(device.is_dispatched(study) for device in built)

    def redispatched(model: Study, _: Plan, part: Monitor) -> Plan | None:
        return resized(with_sizes_fixed(model, given), given, part)

    trial = loop.attempt(given)
    if has_choice:
        is_certain = idle_violation(validator, acting)[1]
        trial = loop.refine(trial, redispatched)
    else:
        violations = trial.assessment.violations
        is_certain = any(is_proof(validator, each, given.injection) for each in violations)
    model = validator.bounding_model(trial) if has_choice else validator.model_at(trial)
    model = model.with_keys("solver", effort=0.0) if is_certain else model
    with monitor.part() as part:
        outcome = given_outcome(model, given, part)
    if has_choice and outcome.plan is not None:
        trial = loop.attempt(outcome.plan)
        if loop.needs_other_controls(outcome.plan):
            loop.refine(trial, redispatched)
            for near in islice(models_near_taps(loop), 1 if loop.is_large else None):
                if (plan := redispatched(near, given, monitor)) is not None:
                    loop.refine(loop.attempt(plan), redispatched)
    solved = Solved(model, outcome, has_choice and loop.needs_other_controls(outcome.plan))
    loop.confirm_best()
    # The model's outcome is `failed` unless it has a dispatch, or a proof that there is none.
    is_certain |= validator.simulator.is_balanced_model and outcome.status != "failed"
    return as_given(loop, loop.best or loop.latest, solved, is_certain)
