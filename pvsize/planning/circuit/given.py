"""The dispatch of plants that are already built, as the circuit allows it."""

from itertools import islice

import numpy as np

from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import installed
from pvsize.planning.circuit.calibration_loop import Rounds, Solved
from pvsize.planning.circuit.near_taps import models_near_taps
from pvsize.planning.circuit.refusal import idle_violation, is_proof
from pvsize.planning.circuit.verdict import Verdict, as_given
from pvsize.simulation.validator import Judge
from pvsize.solvers.dispatch import given_outcome, with_sizes_fixed
from pvsize.solvers.heuristics.resizing import resized


def dispatch_in_circuit(judge: Judge, given: Plan, monitor: Monitor) -> Verdict:
    """If no dispatch holds, the verdict has the last one tried."""
    study, rounds = judge.study, Rounds(judge, monitor)
    built = [device for device, units in installed(given) if units.size.any()]
    acting = np.flatnonzero(np.any([device.acting_periods(study) for device in built], axis=0))
    has_choice = acting.size > 0 and any(device.is_dispatched(study) for device in built)

    def redispatched(model: Study, _: Plan, part: Monitor) -> Plan | None:
        return resized(with_sizes_fixed(model, given), given, part)

    trial = rounds.attempt(given)
    if has_choice:
        is_certain = idle_violation(judge, acting)[1]
        trial = rounds.refine(trial, redispatched)
    else:
        violations = trial.assessment.violations
        is_certain = any(is_proof(judge, each, given.injection) for each in violations)
    model = judge.bounding_model(trial) if has_choice else judge.model_at(trial)
    with monitor.part(1.0, is_draft=is_certain) as part:
        outcome = given_outcome(model, given, part)
    if has_choice and outcome.plan is not None:
        trial = rounds.attempt(outcome.plan)
        if rounds.needs_other_controls(outcome.plan):
            rounds.refine(trial, redispatched)
            for near in islice(models_near_taps(rounds), 1 if rounds.is_large else None):
                if (plan := redispatched(near, given, monitor)) is not None:
                    rounds.refine(rounds.attempt(plan), redispatched)
    solved = Solved(model, outcome, has_choice and rounds.needs_other_controls(outcome.plan))
    rounds.confirm_best()
    # The model's outcome is `failed` unless it has a dispatch, or a proof that there is none.
    is_certain |= judge.simulator.is_balanced_model and outcome.status != "failed"
    return as_given(rounds, rounds.best or rounds.latest, solved, is_certain)
