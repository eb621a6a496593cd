"""Upgrades chosen in the user's own circuit, which is run with each choice in it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Ints
from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import VERIFIED, Bound
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE, severity
from pvsize.network.conditions import conditions_of
from pvsize.network.reinforcement import is_over_budget, reinforced, upgrades_of
from pvsize.planning.answers import Answer, answered
from pvsize.planning.circuit.model import Model
from pvsize.simulation.calibration import calibrated, widened
from pvsize.simulation.opening import open_simulator
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.dispatch import with_sizes_fixed
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.search.gap import gap_to
from pvsize.solvers.upgrades.price_bound import price_bound
from pvsize.solvers.upgrades.questions import find_mix
from pvsize.solvers.upgrades.selection import linearised_choice, strongest, worst_excess

_ROUNDS = 8  # of a choice and its run in the circuit
_FULL_TAP = 0.093  # a regulator that has moved this far has no step left
_EFFORT = 0.15  # of the scenario's, for a search of a model that only approximates the circuit
_OUTDATED = 1e-3  # of a limit; a model that puts a real plan further over one is too strict


class _Proposal(NamedTuple):
    """The balanced model's best mix, and the outcome whose bound covers every choice."""

    choice: Ints
    plan: Plan | None
    model: Study | None = None
    outcome: Outcome | None = None


@contextmanager
def mix_in_circuit(
    study: Study, given: Plan | None, monitor: Monitor, wires: Ints | None, is_balanced: bool
) -> Iterator[Answer]:
    """Choose upgrades, and plan the devices on them. `wires` are those that the load alone needs.

    If the balanced model `is_balanced`, that is, the circuit itself, its choice needs no repair.
    """
    nothing = Plan.empty(len(study.profile), len(study.feeder))
    if is_balanced:
        proposal = _searched(study, given, monitor, wires)
        choices = [proposal.choice]
    else:
        if wires is None:
            wires = _carrying(study, nothing, upgrades_of(study).nothing, monitor, True)
        proposal = _proposed(study, given, monitor, wires)
        plan = given or proposal.plan or nothing
        choices = [wires]
        if plan.injection.any():
            choices.insert(0, _carrying(study, plan, proposal.choice, monitor, given is not None))
    with ExitStack() as stack:
        answers: list[Answer] = []
        for choice in {each.tobytes(): each for each in choices}.values():
            if answers and _is_enough(answers[0], choices[0], choice, monitor):
                break
            on_these = reinforced(study, choice)
            if is_over_budget(on_these):
                on_these = study
            answer = stack.enter_context(answered(on_these, given, monitor))
            answers.append(
                answer._replace(outcome=_for_every_choice(answer, proposal, is_balanced))
            )
        yield min(answers, key=_objective)


def _objective(answer: Answer) -> float:
    assert answer.verdict is not None
    trial = answer.verdict.trials[0]
    return trial.objective if trial.holds and answer.outcome.status in VERIFIED else np.inf


def _is_enough(answer: Answer, own: Ints, other: Ints, monitor: Monitor) -> bool:
    """Whether a plan on the `other` upgrades is not worth its time."""
    if _objective(answer) == np.inf:
        return False
    options, gap = upgrades_of(answer.study), answer.outcome.bound.gap
    saved = options.annuity * (options.investment(own) - options.investment(other))
    wanted = answer.study.scenario.solver.gap
    is_closed = gap is not None and gap <= wanted
    return is_closed or saved <= wanted * abs(_objective(answer)) or monitor.must_stop()


def _carrying(study: Study, plan: Plan, start: Ints, monitor: Monitor, is_given: bool) -> Ints:
    """Return the cheapest upgrades found on which this plan holds, or else the closest ones."""
    tried: dict[bytes, tuple[bool, float, float, Ints]] = {}
    choice, margin = start, 0.0
    for _ in range(_ROUNDS):
        upgraded = reinforced(study, choice)
        with open_simulator(upgraded) as simulator:
            monitor.report(f"trying upgrades in {simulator.program}")
            validator = CircuitValidator(simulator, upgraded, is_given)
            trial = (
                validator.curtail(plan, monitor.must_stop)
                if plan.injection.any()
                else validator.unbuilt
            )
        model = calibrated(validator.study, trial.flow, simulator.regulated, trial.flow.run)
        flow = conditions_of(model).flow(trial.plan.injection)
        is_solved = trial.flow.converged.all() and flow.converged.all()
        excess = worst_excess(validator.study, trial.flow) if is_solved else np.inf
        is_dear = is_over_budget(upgraded)
        tried[choice.tobytes()] = is_dear, excess, trial.objective, choice
        if monitor.must_stop():
            break
        if not is_solved:
            choice = strongest(study)
        else:
            # A choice that was meant to hold, and does not, shows how far the linear model is out.
            margin += (len(tried) > 2) * min(excess, simulator.dead_band / 4 + 1e-3)
            held = simulator.regulated & (np.abs(1 / conditions_of(model).tap - 1) < _FULL_TAP)
            choice = linearised_choice(model, flow, margin, held, monitor)
        if choice.tobytes() in tried:
            break
    return min(tried.values(), key=lambda each: each[:3])[3]


def _searched(model: Study, given: Plan | None, monitor: Monitor, known: Ints | None) -> _Proposal:
    with monitor.part(0.5) as part:
        chosen, outcome = find_mix(model, part, given, known)
    return _Proposal(upgrades_of(chosen).chosen, outcome.plan, model, outcome)


def _proposed(study: Study, given: Plan | None, monitor: Monitor, wires: Ints) -> _Proposal:
    """Search the model as the circuit calibrates it, with room for wherever its taps may go.

    A large model is too slow to search, and gives only a draft on the upgrades that are known.
    """
    upgraded = reinforced(study, wires)
    is_large = len(study.feeder) * len(study.profile) > study.tuning.slow_clarabel_from_cones
    if is_large and (given is not None or not study.has_sites):
        return _Proposal(wires, given)
    with open_simulator(upgraded) as simulator:
        validator, reach = (
            CircuitValidator(simulator, upgraded, given is not None),
            simulator.control_reach,
        )
        if is_large:
            draft = Model(validator, validator.unbuilt, reach, reach).draft(monitor, 0.01)
            return _Proposal(wires, draft)
        basis: Trial = validator.unbuilt if given is None else validator.replay(given)
        model = calibrated(validator.study, basis.flow, simulator.regulated, basis.flow.run)
    model = reinforced(widened(model, reach, reach), upgrades_of(study).nothing)
    effort = _EFFORT * study.scenario.solver.most_effort
    return _searched(model.with_keys("solver", effort=effort), given, monitor, wires)


def _for_every_choice(answer: Answer, proposal: _Proposal, is_balanced: bool) -> Outcome:
    """Withdraw what was proven only for the answer's own upgrades, and give the model's bound."""
    outcome, scope = answer.outcome, answer.outcome.bound.scope
    if (objective := _objective(answer)) == np.inf:
        if is_balanced and (found := proposal.outcome) and found.status == "infeasible":
            return replace(
                outcome, status="infeasible", cause=found.cause, bound=Bound(scope=scope)
            )
        assert answer.verdict is not None
        worst = next(iter(answer.verdict.trials[0].assessment.violations), None)
        text = "no upgrades were found on which a plan holds, and none are proven impossible"
        text += ". The closest ones violate a limit" * (worst is not None)
        cause = Coded("no_plan_found", text)
        return replace(
            outcome, status="failed", cause=cause, violation=worst, bound=Bound(scope=scope)
        )
    lower = _lower_bound(answer, proposal, objective)
    bound = gap_to(objective, lower).model_copy(update={"scope": scope})
    ranked = tuple((plan, False) for plan, _ in outcome.ranked)
    outcome = replace(outcome, bound=bound, ranked=ranked)
    if scope == "given plan":
        return outcome
    if bound.gap is not None and bound.gap <= max(answer.study.scenario.solver.gap, 3 * TOLERANCE):
        return replace(outcome, status="optimal", cause=NO_CAUSE)
    assert answer.validator is not None
    text = (
        f"the plan holds in {answer.validator.simulator.program}, but other upgrades may cost less"
    )
    if (
        bound.lower is None
        and (own := answer.outcome.bound.gap) is not None
        and answer.study.has_sites
    ):
        text += f". On these upgrades, no other plan gains more than {own:.2%}"
    return replace(outcome, status="feasible", cause=Coded("upgrades_open", text))


def _lower_bound(answer: Answer, proposal: _Proposal, objective: float) -> float:
    """As for any circuit, the gap is the plan's own in the model, plus the model's error on it."""
    plan, found = answer.outcome.plan, proposal.outcome
    if proposal.model is None and plan is not None:
        return _by_prices(answer, plan, objective)
    if proposal.model is None or found is None or found.bound.lower is None or plan is None:
        return -np.inf
    model = reinforced(proposal.model, upgrades_of(answer.study).chosen)
    modelled = assess(model, plan, given=True)
    is_shut_out = any(v.limit != "export" and severity(v) > _OUTDATED for v in modelled.violations)
    if modelled.cost is None or is_shut_out:
        return -np.inf
    in_model = max(modelled.cost.objective - found.bound.lower, 0.0)
    return objective - in_model - abs(modelled.cost.objective - objective)


def _by_prices(answer: Answer, plan: Plan, objective: float) -> float:
    """For a model that is too large to search. It is calibrated on the plan's own run."""
    assert answer.validator is not None and answer.verdict is not None
    validator, flow = answer.validator, answer.verdict.trials[0].flow
    reach = validator.simulator.control_reach
    model = calibrated(validator.study, flow, validator.simulator.regulated, flow.run)
    model = widened(with_sizes_fixed(model, plan) if validator.given else model, reach, reach)
    modelled, lower = assess(model, plan, given=True).cost, price_bound(model, plan.injection)
    if modelled is None or lower > modelled.objective:
        return -np.inf
    return objective - (modelled.objective - lower) - abs(modelled.objective - objective)
