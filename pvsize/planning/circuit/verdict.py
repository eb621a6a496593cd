"""What may be claimed of the loop's last plan, and the circuit's own figures for it."""

from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.arrays import Ints
from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.result import VERIFIED, Bound, Search, Violation
from pvsize.planning.circuit.alternatives import Ranked, in_order
from pvsize.planning.circuit.bound import bound_from, bound_of, is_closed
from pvsize.planning.circuit.loop import CalibrationLoop
from pvsize.planning.circuit.model import Model, Solved
from pvsize.simulation.validator import Trial, sites_of
from pvsize.solvers.dispatch import GIVEN
from pvsize.solvers.infeasibility import uncounted, why_no_plan_helps
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.search.gap import BoundError


@dataclass(frozen=True, eq=False)
class Verdict:
    outcome: Outcome
    trials: tuple[Trial, ...]  # the outcome's plan first, and then its alternatives
    model_error: float | None = None
    cut_back_at: tuple[str, ...] = ()  # the buses whose voltage held the plan back


def with_plan(loop: CalibrationLoop, others: list[Ranked]) -> Verdict:
    best = loop.latest
    outcome, solved = _with_proof(loop, replace(_outcome(loop), status="feasible"))
    if loop.validator.given:
        outcome = replace(outcome, cause=GIVEN)
    elif is_closed(loop, outcome.bound):
        outcome = replace(outcome, status="optimal", cause=NO_CAUSE)
    ranked = in_order(loop, Ranked(best, outcome.status == "optimal"), others)
    outcome = replace(outcome, ranked=tuple((trial.plan, proven) for trial, proven in ranked))
    if dropped := sum(not each.trial.holds for each in others):
        message = f"left out of the alternatives, as they do not hold in {loop.simulator.program}"
        outcome = _warned(outcome, Coded("alternative_dropped", f"{message}: {dropped}"))
    too_high = np.flatnonzero(best.cut_for & (not is_closed(loop, outcome.bound)))
    return Verdict(
        _priced(loop, outcome, solved),
        tuple(each.trial for each in ranked),
        solved.model.error_in_cost(best) if solved else None,
        tuple(f"bus {loop.study.feeder.buses[bus]}" for bus in too_high),
    )


def _with_proof(loop: CalibrationLoop, outcome: Outcome) -> tuple[Outcome, Solved | None]:
    """With its bound and the reason for any gap, and the search that they are from."""
    if loop.faults:  # trials that were wrong about one plan may have calibrated the model wrongly
        cause = _reworded(loop.faults[0], "a plan was dropped and no bound is given, as {}")
        return _warned(replace(outcome, cause=cause), cause), None
    try:
        bound, solved = bound_of(loop, loop.latest)
        cause = _why_open(loop, solved)
        return replace(outcome, bound=bound if solved else outcome.bound, cause=cause), solved
    except BoundError as error:
        cause = error.warning
        search = outcome.search.model_copy(update={"stopped_by": "error"})
        return _warned(replace(outcome, cause=cause, search=search), cause), None


def _why_open(loop: CalibrationLoop, solved: Solved | None) -> Coded:
    program, monitor = loop.simulator.program, loop.monitor
    if monitor.was_cut_short:
        return monitor.came_before("the gap closed")
    if solved is None:
        message = f"the plan holds in {program}, but the balanced model gave no bound for it"
        return Coded("no_bound", message)
    if solved.outcome.status == "feasible":
        return solved.outcome.cause
    if loop.is_held_back():
        message = (
            "voltage limits that regulators or switched capacitors act on hold the plan back. "
            "The bound leaves them out, as those controls may make room for some other plan"
        )
        if loop.at_own_taps and (gap := bound_from(loop.at_own_taps, loop.latest).gap) is not None:
            message += f". With the controls as this plan leaves them, the gap is {gap:.2%}"
        return Coded("held_back_by_controls", message)
    message = f"the balanced model has a better plan, but none was found that holds in {program}"
    return Coded("better_in_model", message)


def _priced(loop: CalibrationLoop, outcome: Outcome, solved: Solved | None) -> Outcome:
    """With the search's binding limits if they are this plan's; or else with those on its sites."""
    best, found = loop.latest, solved and solved.outcome
    if found and found.plan and sites_of(found.plan) == best.sites and not loop.is_held_back():
        return replace(
            outcome,
            binding=found.binding,
            max_mismatch_pu=found.max_mismatch_pu,
            max_cone_slack_pu=found.max_cone_slack_pu,
            warnings=(*outcome.warnings, *found.warnings),
        )
    if not best.sites:
        return outcome
    monitor = loop.monitor.overtime()
    own = not monitor.must_stop() and Model(loop.validator, best).with_prices(outcome, monitor)
    return own or _warned(outcome, Coded("binding_not_found", "the binding limits were not found"))


def without_plan(loop: CalibrationLoop, is_certain: bool = False) -> Verdict:
    """Only a violation that `is_certain`, or a model that is the circuit, proves there is none."""
    attempt, program, outcome = loop.latest, loop.simulator.program, _outcome(loop)
    exact = [each.outcome for each in loop.searches[-1:] if loop.simulator.is_balanced_model]
    worst = next(iter(attempt.assessment.violations), None)
    if loop.faults:
        cause = _reworded(loop.faults[0], "no plan could be verified, as {}")
        outcome = replace(outcome, cause=cause)
    elif loop.validator.given and (is_certain or (exact and exact[0].status != "failed")):
        outcome = replace(outcome, status="feasible", cause=GIVEN)  # which assembly withdraws
    elif exact and (found := exact[0]).status not in VERIFIED:
        outcome = replace(
            outcome, status=found.status, cause=found.cause, violation=found.violation
        )
    else:
        what, code = "dispatch" if loop.validator.given else "plan", "no_plan_found"
        message = f"no {what} was found that holds in {program}, and none is proven impossible"
        if loop.monitor.must_stop():
            code = loop.monitor.stop_code
            message = f"no {what} held in {program} before the {loop.monitor.stop_reason}"
        message += ". The last one tried violates a limit" * (worst is not None)
        outcome = replace(outcome, cause=Coded(code, message), violation=worst)
    return Verdict(outcome, (attempt,))


def refused(loop: CalibrationLoop, found: Violation, is_certain: bool, acting: Ints) -> Verdict:
    """For a limit that is violated outside the periods in which a device can be `acting`."""
    if loop.confirm().fault:
        return without_plan(loop)
    cause = Coded("violated_whatever_is_built", f"a limit fails {why_no_plan_helps(acting)}")
    if not is_certain and found.limit == "power_flow":
        message = f"no plan can be verified in {loop.simulator.program}, even with nothing built"
        cause = Coded("no_power_flow", message)
    elif not is_certain:
        message = "a limit fails after dark, where a plan can change only how the controls stand"
        cause = Coded("violated_within_dead_band", f"{message} in their bands")
    outcome = replace(
        _outcome(loop),
        status="infeasible" if is_certain else "failed",
        cause=Coded(cause.code, cause, found.where),
        violation=uncounted(found),
    )
    return Verdict(outcome, (loop.latest,))


def _outcome(loop: CalibrationLoop) -> Outcome:
    """The last plan and the record of the work, with nothing claimed yet."""
    monitor, solver = loop.monitor, loop.study.scenario.solver.chosen
    last = loop.searches[-1].outcome.search if loop.searches else None
    search = last or Search(solver=solver, stopped_by="exhausted")
    held = [] if loop.faults else monitor.incumbents
    record = {"relaxations": monitor.relaxations, "incumbents": held}
    stopped = {"stopped_by": monitor.stop_reason} if monitor.was_cut_short else {}
    hunting = f"the controls did not always come to rest in {loop.simulator.program}"
    hunted = [Coded("controls_hunted", hunting)] * loop.simulator.has_hunted
    warned = [each for solved in loop.searches for each in solved.outcome.warnings]
    doubts = [each for each in warned if each.code == "proof_contradicted"]
    return Outcome(
        status="failed",
        search=search.model_copy(update=record | stopped),
        timing=monitor.timing,
        plan=loop.latest.plan,
        bound=Bound(scope="given plan" if loop.validator.given else "profile"),
        warnings=(*doubts, *loop.simulator.warnings, *hunted),
    )


def _warned(outcome: Outcome, warning: Coded) -> Outcome:
    return replace(outcome, warnings=(*outcome.warnings, warning))


def _reworded(fault: Coded, sentence: str) -> Coded:
    return Coded(fault.code, sentence.format(fault), fault.place)
