"""Search the calibrated model for sites, until its best plan is one that holds in the circuit."""

from dataclasses import replace

from pvsize.core.result import VERIFIED
from pvsize.planning.circuit.refusal import fails_whatever_is_built
from pvsize.planning.circuit.rounds import Rounds, Solved
from pvsize.planning.circuit.verdict import Verdict, bound_for, sites_of, with_plan, without_plan
from pvsize.simulation.judge import Judge, Trial
from pvsize.solvers.first_plan import first_plan
from pvsize.solvers.monitor import Monitor
from pvsize.solvers.resizing import resized
from pvsize.solvers.siting import find_plan

_MOST_FIRST_PLANS = 4
_MOST_SEARCHES = 3
_ANY_VOLTAGE_PU = 0.2  # a regulator's whole range
# Of the gap asked for. The rest is for what the circuit then takes off the plan.
_SEARCH_GAP = 0.8
# Of the time left. The rest is for the rounds that make the search's plan hold.
_SEARCH_TIME = 0.85
_CALIBRATED = 1e-4  # a model that prices the plan this closely gains nothing from another round


def plan_in_circuit(judge: Judge, monitor: Monitor) -> Verdict:
    if (refusal := fails_whatever_is_built(judge, monitor)) is not None:
        return refusal
    rounds, wanted = Rounds(judge, monitor), judge.study.scenario.alternatives.count
    rounds.keep(judge.unbuilt)
    solved, ranked = None, []
    if not judge.simulator.is_balanced_model:
        _try_first_plans(rounds)
        solved = _search_until_settled(rounds)
    is_open = solved is not None and solved.outcome.search.stopped_by == "effort"
    if solved is None or ((wanted > 1 or is_open) and not monitor.must_stop()):
        solved = _search(rounds, wanted, is_draft=False)
        ranked = _held(rounds, solved)
    rounds.confirm_best()
    if rounds.best is None:
        return without_plan(rounds, solved)
    return with_plan(rounds, rounds.best, solved, ranked)


def _try_first_plans(rounds: Rounds) -> None:
    """They cost little, and leave the model calibrated near the plan that the search will find."""
    lift_pu = _ANY_VOLTAGE_PU
    for _ in range(_MOST_FIRST_PLANS):
        before = rounds.best
        if (plan := first_plan(rounds.hopeful(rounds.latest, lift_pu))) is None:
            break
        trial = rounds.attempt(plan)
        has_room = trial.holds and not rounds.is_held_back(trial)
        if rounds.monitor.must_stop() or (has_room and not rounds.gains(trial, before)):
            break
        lift_pu *= has_room


def _search_until_settled(rounds: Rounds) -> Solved:
    for searches_left in reversed(range(_MOST_SEARCHES)):
        before = rounds.best
        solved = _search(rounds, wanted=1, is_draft=True)
        if (trial := _attempt(rounds, solved)) is None or _is_settled(rounds, solved):
            break
        if searches_left or not trial.holds:
            rounds.refine(trial, resized)
        is_stuck = before is not None and not rounds.gains(rounds.best, before)
        if is_stuck or rounds.monitor.must_stop() or _is_settled(rounds, solved):
            break
    return solved


def _search(rounds: Rounds, wanted: int, is_draft: bool) -> Solved:
    judge = rounds.judge
    model, scenario = judge.model_at(rounds.best or rounds.latest), judge.study.scenario
    sections = {
        "solver": scenario.solver.model_copy(update={"gap": _SEARCH_GAP * scenario.solver.gap}),
        "alternatives": scenario.alternatives.model_copy(update={"count": wanted}),
    }
    model = replace(model, scenario=scenario.model_copy(update=sections))
    with rounds.monitor.part(_SEARCH_TIME, is_draft) as monitor:
        return Solved(model, find_plan(model, monitor))


def _attempt(rounds: Rounds, solved: Solved) -> Trial | None:
    """Also the closest attempt of a model that has no plan: the circuit may be kinder."""
    plan = solved.outcome.plan
    return rounds.attempt(plan) if plan is not None and sites_of(plan) else None


def _is_settled(rounds: Rounds, solved: Solved) -> bool:
    """Whether the best plan is as good as the search's, in a model that still fits it."""
    best, outcome = rounds.best, solved.outcome
    if best is None or outcome.status not in VERIFIED or rounds.is_held_back(best):
        return False
    bound, error = bound_for(best, solved)
    asked = rounds.judge.study.scenario.solver.gap
    if bound.gap is None or error is None or abs(error) > max(asked, _CALIBRATED):
        return False
    return bound.gap <= asked + (outcome.status != "optimal") * (outcome.bound.gap or 0)


def _held(rounds: Rounds, solved: Solved) -> list[tuple[Trial, bool]]:
    """Each of the search's ranked plans, made to hold if it can be, and whether it was proven."""
    held: list[tuple[Trial, bool]] = []
    if not solved.outcome.ranked:
        _attempt(rounds, solved)
    for plan, proven in solved.outcome.ranked:
        if held and rounds.monitor.interrupted:
            break
        trial = rounds.attempt(plan)
        if not (trial.holds and rounds.judge.simulator.is_balanced_model):
            trial = rounds.refine(trial, resized)
        held.append((rounds.confirmed(trial), proven))
    return held
