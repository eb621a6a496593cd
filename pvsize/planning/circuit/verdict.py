"""What may be claimed of a plan after the rounds, and the circuit's own figures for it."""

from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.monitor import gap_scale
from pvsize.core.result import VERIFIED, Bound, Result, SourceCheck
from pvsize.planning.circuit.calibration_loop import CalibrationLoop, SiteSet, Solved, sites_of
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.dispatch import GIVEN, with_sizes_fixed
from pvsize.solvers.heuristics.resizing import priced
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.search.gap import gap_to

_LAST_TRIED = ". The last one tried violates a limit"
_MOST_MODEL_ERROR = 0.01  # a model that is further off in cost says too little about the circuit
_OUTDATED = 1e-4  # of the objective; less is what one more round of calibration would move it by
_SMALLEST_GAP = 1e-6  # below it, a gap is the noise of the circuit's power flow


@dataclass(frozen=True, eq=False)
class Verdict:
    outcome: Outcome
    trials: tuple[Trial, ...]  # the outcome's plan first, and then its alternatives
    model_error: float | None = None


def bound_for(trial: Trial, solved: Solved) -> tuple[Bound, float | None]:
    """The model's bound, and its error in this plan's annual cost.

    The bound moves by the constant with which the model prices the plan as the circuit does.
    """
    bound, modelled, real = solved.outcome.bound, solved.cost_of(trial.plan), trial.assessment.cost
    if bound.lower is None or modelled is None or real is None:
        return Bound(scope=bound.scope), None
    error = (modelled.total - real.total) / max(abs(real.total), 1.0)
    # A plan that is well below the bound is outside the model's limits, so they are out of date.
    slack = max(solved.model.scenario.solver.gap, _OUTDATED) * gap_scale(modelled.objective)
    if abs(error) > _MOST_MODEL_ERROR or modelled.objective < bound.lower - slack:
        return Bound(scope=bound.scope), None
    lower = real.objective - max(modelled.objective - bound.lower, 0.0)
    return gap_to(solved.model, real.objective, lower).model_copy(
        update={"scope": bound.scope}
    ), error


def best_plans_gap(loop: CalibrationLoop, solved: Solved) -> float | None:
    return bound_for(loop.best, solved)[0].gap if loop.best else None


def with_plan(
    loop: CalibrationLoop, best: Trial, solved: Solved, runners_up: list[tuple[Trial, bool]]
) -> Verdict:
    scenario, program = loop.validator.study.scenario, loop.validator.simulator.program
    bound, error = bound_for(best, solved)
    proven = bound.gap is not None and bound.gap <= max(scenario.solver.gap, _SMALLEST_GAP)
    ranked = _ranked(loop, best, proven, runners_up)
    outcome = replace(
        _outcome(loop, best, solved),
        status="optimal" if proven else "feasible",
        cause="" if proven else _why_open(loop, solved, bound),
        bound=bound,
        ranked=tuple((trial.plan, is_proven) for trial, is_proven in ranked),
    )
    searched = solved.outcome
    is_priced = searched.max_mismatch_pu is not None and not _lacks_limits(loop, best, solved)
    if not (is_priced and searched.plan and sites_of(searched.plan) == sites_of(best.plan)):
        outcome = _with_own_prices(loop, best, outcome)
    if dropped := sum(not trial.holds for trial, _ in runners_up):
        warning = f"left out of the alternatives, as they do not hold in {program}: {dropped}"
        outcome = replace(outcome, warnings=(*outcome.warnings, warning))
    return Verdict(outcome, tuple(trial for trial, _ in ranked), error)


def _why_open(loop: CalibrationLoop, solved: Solved, bound: Bound) -> str:
    program, is_late = loop.validator.simulator.program, loop.is_late
    late = f"the {loop.monitor.stop_reason} came before the gap closed"
    if solved.is_voltage_limited and bound.gap is not None:
        return f"{late}, and " * is_late + _why_held_back(solved.gap_at_own_taps)
    if is_late:
        return late
    if solved.outcome.status == "feasible":
        return solved.outcome.cause
    if bound.gap is None:
        return f"the plan holds in {program}, but the balanced model gave no bound for it"
    return f"the balanced model has a better plan, but none was found that holds in {program}"


def _why_held_back(gap_at_own_taps: float | None) -> str:
    cause = (
        "voltage limits that regulators or switched capacitors act on hold the plan back. "
        "The bound leaves them out, as those controls may make room for some other plan"
    )
    if gap_at_own_taps is None:
        return cause
    return f"{cause}. With the controls as this plan leaves them, the gap is {gap_at_own_taps:.2%}"


def _lacks_limits(loop: CalibrationLoop, best: Trial, solved: Solved) -> bool:
    """Whether the bounding model left out a limit that binds."""
    reached = loop.validator.simulator.control_reach > 0
    return solved.is_voltage_limited or bool(loop.at_v_max(best)[reached].any())


def _with_own_prices(loop: CalibrationLoop, best: Trial, outcome: Outcome) -> Outcome:
    """In place of those of the search's plan, which has none or is on other sites."""
    outcome = replace(outcome, binding=(), max_mismatch_pu=None, max_cone_slack_pu=None)
    if not sites_of(best.plan):
        return outcome
    model = loop.validator.model_at(best)
    if loop.validator.given:
        model = with_sizes_fixed(model, best.plan)
    with loop.monitor.part(1.0) as monitor:
        own = None if monitor.must_stop() else priced(model, best.plan, monitor)
    if own is None:
        return replace(outcome, warnings=(*outcome.warnings, "the binding limits were not found"))
    binding = tuple(each for each in own.binding if each.periods or not loop.validator.given)
    return replace(outcome, binding=binding, max_mismatch_pu=own.max_mismatch_pu)


def without_plan(loop: CalibrationLoop, solved: Solved) -> Verdict:
    """Only a model that is the circuit itself can prove that there is no plan."""
    simulator, attempt = loop.validator.simulator, loop.latest
    outcome = replace(_outcome(loop, attempt, solved), bound=Bound())
    if simulator.is_balanced_model and outcome.status not in VERIFIED:
        return Verdict(replace(outcome, violation=solved.outcome.violation), (attempt,))
    cause = f"no plan was found that holds in {simulator.program}, and none is proven impossible"
    if loop.monitor.must_stop():
        cause = f"no plan held in {simulator.program} before the {loop.monitor.stop_reason}"
    worst = next(iter(attempt.assessment.violations), None)
    cause += _LAST_TRIED * (worst is not None)
    return Verdict(replace(outcome, status="failed", cause=cause, violation=worst), (attempt,))


def as_given(loop: CalibrationLoop, trial: Trial, solved: Solved, is_certain: bool) -> Verdict:
    """Result assembly calls it infeasible if it violates a limit, so that must be certain."""
    bound, error = bound_for(trial, solved)
    outcome = replace(_outcome(loop, trial, solved), status="feasible", cause=GIVEN, bound=bound)
    if trial.holds and solved.is_voltage_limited:
        outcome = _with_own_prices(loop, trial, outcome)
    if not (trial.holds or is_certain):
        cause = (
            f"no dispatch was found that holds in {loop.validator.simulator.program}, and none is "
            f"proven impossible{_LAST_TRIED}"
        )
        outcome = replace(
            outcome, status="failed", cause=cause, violation=trial.assessment.violations[0]
        )
    return Verdict(outcome, (trial,), error)


def _outcome(loop: CalibrationLoop, trial: Trial, solved: Solved) -> Outcome:
    monitor, searched = loop.monitor, solved.outcome
    search = {
        "relaxations": max(monitor.relaxations, searched.search.relaxations),
        "incumbents": monitor.incumbents,
        "stopped_by": monitor.stop_reason if loop.is_late else searched.search.stopped_by,
    }
    hunting = f"the controls did not always come to rest in {loop.validator.simulator.program}"
    return replace(
        searched,
        violation=None,
        plan=trial.plan,
        search=searched.search.model_copy(update=search),
        timing=monitor.timing,
        warnings=(*searched.warnings, *[hunting] * loop.validator.simulator.has_hunted),
    )


def _ranked(
    loop: CalibrationLoop, best: Trial, proven: bool, runners_up: list[tuple[Trial, bool]]
) -> list[tuple[Trial, bool]]:
    """In the circuit's order. A place is proven if the model has the same order up to it."""
    wanted = loop.validator.study.scenario.alternatives
    held = [trial for trial, _ in runners_up if trial.holds]
    # A distance is kept from every better plan, so such a list has to stay in its order.
    ordered = held if wanted.min_distance > 1 else sorted(held, key=lambda trial: trial.objective)
    by_sites: dict[SiteSet, Trial] = {}
    for trial in (best, *ordered):
        by_sites.setdefault(sites_of(trial.plan), trial)
    in_model = {sites_of(trial.plan): (rank, p) for rank, (trial, p) in enumerate(runners_up)}
    ranked = [(best, proven)]
    for rank, (sites, trial) in list(enumerate(by_sites.items()))[1 : wanted.count]:
        ranked.append((trial, ranked[-1][1] and in_model[sites] == (rank, True)))
    return ranked


def source_check(validator: CircuitValidator, verdict: Verdict, result: Result) -> SourceCheck:
    trial, feeder = verdict.trials[0], validator.study.feeder
    run = trial.flow.run.during(np.flatnonzero(trial.flow.converged))
    figures = result.verification.model_dump(include=set(SourceCheck.model_fields))
    if run.converged.size:
        loading = (run.current / feeder.i_max).max(axis=0)
        figures["max_export_kw"] = max(-run.substation.real.min(), 0.0) * feeder.base_kva + 0.0
        if figures["max_loading_percent"] is not None:
            figures["max_loading_branch"] = feeder.branch_name(int(loading[1:].argmax()) + 1)
    return SourceCheck(
        program=validator.simulator.program,
        annual_cost=trial.assessment.cost.total if trial.assessment.cost else None,
        model_error=verdict.model_error,
        plans_replayed=validator.replays,
        **figures,
    )
