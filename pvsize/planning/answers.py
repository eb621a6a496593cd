"""One question answered on one feeder, and that answer as a result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from pvsize.checks.baseline import baseline_of
from pvsize.checks.existing import little_room, with_existing_violations
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import VERIFIED, Result
from pvsize.core.study import Study
from pvsize.planning.assembly.result import build_result
from pvsize.planning.assembly.source_check import source_check
from pvsize.planning.bipolar.tables import with_wires
from pvsize.simulation.opening import has_circuit, open_simulator
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.dispatch import given_outcome
from pvsize.solvers.outcome import Outcome

if TYPE_CHECKING:
    from pvsize.planning.circuit.verdict import Verdict

_BEFORE_REPLAY = 0.7  # of the time limit; a longer search may leave too little to replay its year


class Answer(NamedTuple):
    """In a circuit, every power flow of the `study` is the circuit's own run."""

    study: Study
    outcome: Outcome
    validator: CircuitValidator | None = None
    verdict: Verdict | None = None


@contextmanager
def answered(study: Study, given: Plan | None, monitor: Monitor) -> Iterator[Answer]:
    """Find the best plan, or dispatch the `given` one. Any circuit stays open meanwhile."""
    # The searches load Pyomo, which a plan with no dispatch to choose can do without.
    if not has_circuit(study.feeder):
        study = with_existing_violations(study)
        if given is not None:
            yield Answer(study, given_outcome(study, given, monitor))
            return
        from pvsize.solvers.siting import find_plan

        with searching(study, monitor) as part:
            outcome = find_plan(study, part)
        yield Answer(study, outcome)
        return
    if study.feeder.bipolar:
        from pvsize.planning.bipolar.questions import plan_on_poles

        with searching(study, monitor) as part:
            validator, verdict = plan_on_poles(study, given, part)
        yield Answer(validator.as_replayed(*verdict.trials), verdict.outcome, validator, verdict)
        return
    from pvsize.planning.circuit.questions import dispatch_in_circuit, plan_in_circuit

    with open_simulator(study) as simulator:
        if given is not None:
            validator = CircuitValidator(simulator, study, given=True)
            verdict = dispatch_in_circuit(validator, given, monitor)
        else:
            with monitor.catching_interrupt():
                validator = CircuitValidator(simulator, study)
            with searching(study, monitor) as part:
                verdict = plan_in_circuit(validator, part)
        yield Answer(validator.as_replayed(*verdict.trials), verdict.outcome, validator, verdict)


@contextmanager
def searching(study: Study, monitor: Monitor) -> Iterator[Monitor]:
    """The search's part of the time, in which Ctrl-C keeps the best plan."""
    share = 1.0 if study.profile.year is None else _BEFORE_REPLAY
    with monitor.catching_interrupt(), monitor.part(share) as part:
        yield part


def result_of(answer: Answer, monitor: Monitor) -> Result:
    """The answer checked and assembled, and then replayed over its year if it has one."""
    study, outcome, validator, verdict = answer
    result = _with_caution(
        build_result(study, outcome), answer, verdict.cut_back_at if verdict else ()
    )
    if study.feeder.bipolar and outcome.plan is not None:
        result = with_wires(result, study, outcome.plan)
    if validator and verdict and study.feeder.origin:
        check = source_check(validator, verdict.trials[0], verdict.model_error, result)
        result = result.model_copy(update={"source_check": check})
    if study.profile.year is None or result.status not in VERIFIED or outcome.plan is None:
        return result
    from pvsize.planning.year.replay import with_replay

    monitor.report("replaying the year")
    return with_replay(result, study, outcome.plan, validator, monitor.overtime())


def _with_caution(result: Result, answer: Answer, cut_back_at: Iterable[str]) -> Result:
    """`cut_back_at` has the places whose voltage a tap, unknown to the model, put too high."""
    study, validator = answer.study, answer.validator
    binding = sorted(result.binding, key=lambda each: -(each.worth or 0))
    places: list[tuple[str, str]] = [(each.limit, each.where) for each in binding if each.periods]
    places += [("v_max", where) for where in cut_back_at]
    if (
        not places or study.is_reinforced
    ):  # whose run with no devices is not that with nothing built
        return result
    dead_band = validator.simulator.dead_band if validator else 0.0
    today = baseline_of(study).flow.readings.without(study.profile.future_periods)
    caution = little_room(study, today, places, dead_band=dead_band)
    return result.model_copy(update={"little_room": str(caution or "")})
