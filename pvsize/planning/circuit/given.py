"""The dispatch of plants that are already built, as the circuit allows it."""

import numpy as np

from pvsize.core.plan import Plan
from pvsize.devices.registry import installed
from pvsize.planning.circuit.refusal import idle_violation
from pvsize.planning.circuit.rounds import Rounds, Solved
from pvsize.planning.circuit.verdict import Verdict, as_given
from pvsize.simulation.judge import Judge
from pvsize.solvers.dispatch import best_dispatch, given_outcome
from pvsize.solvers.monitor import Monitor


def dispatch_in_circuit(judge: Judge, given: Plan, monitor: Monitor) -> Verdict:
    """If no dispatch holds, the verdict has the last one tried."""
    study, rounds = judge.study, Rounds(judge, monitor)
    built = [device for device, units in installed(given) if units.size.any()]
    acting = np.flatnonzero(np.any([device.acting_periods(study) for device in built], axis=0))
    has_choice = acting.size > 0 and any(device.is_dispatched(study) for device in built)
    is_certain = not has_choice or idle_violation(judge, acting)[1]

    trial = rounds.attempt(given)
    if has_choice:
        trial = rounds.refine(trial, lambda model, _, part: best_dispatch(model, given, part))
    model = judge.model_at(trial)
    with monitor.part(1.0, is_draft=is_certain) as part:
        solved = Solved(trial, model, outcome := given_outcome(model, given, part))
    if has_choice and outcome.plan is not None:
        rounds.attempt(outcome.plan)
    rounds.confirm_best()
    # The model's outcome is `failed` unless it has a dispatch, or a proof that there is none.
    is_certain |= judge.simulator.is_balanced_model and outcome.status != "failed"
    return as_given(rounds, rounds.best or rounds.latest, solved, is_certain)
