"""Search the calibrated model for sites, until its best plan is one that holds in the circuit."""

from dataclasses import replace

import numpy as np

from pvsize.core.outcome import Outcome
from pvsize.core.result import VERIFIED, Bound, Search, Timing
from pvsize.core.study import Study
from pvsize.planning.circuit.first_plans import try_first_plans
from pvsize.planning.circuit.refusal import refusal_in_circuit
from pvsize.planning.circuit.rounds import Rounds, Solved
from pvsize.planning.circuit.verdict import Verdict, bound_for, sites_of, with_plan, without_plan
from pvsize.simulation.judge import Judge, Trial
from pvsize.solvers.loose.closing import MORE_TIME
from pvsize.solvers.monitor import Monitor
from pvsize.solvers.problem import controllable_periods
from pvsize.solvers.resizing import resized, rounded
from pvsize.solvers.siting import find_plan

_MOST_SEARCHES = 3  # a later one seldom finds other sites, and each is a whole solve
# Of the gap asked for. The rest is for what the circuit then takes off the plan.
_SEARCH_GAP = 0.8
# Of the time left. The rest is for the rounds that make the search's plan hold.
_SEARCH_TIME = 0.85
_CLOSING_REPLAYS = 3  # the time kept back, for the replay under way and the one that confirms
_MOST_BUS_PERIODS = 25_000  # above this, each loose relaxation takes over ten seconds
_CALIBRATED = 1e-4  # a model that prices the plan this closely gains nothing from another round


def plan_in_circuit(judge: Judge, monitor: Monitor) -> Verdict:
    if (refusal := refusal_in_circuit(judge, monitor)) is not None:
        return refusal
    closing_s = _CLOSING_REPLAYS * judge.seconds_per_period * len(judge.study.profile)
    with monitor.part(1 - closing_s / max(monitor.remaining_s, 2 * closing_s)) as part:
        rounds = Rounds(judge, part)
        rounds.keep(judge.unbuilt)
        solved, ranked = _plan(rounds)
        rounds.confirm_best()
        if rounds.best is None:
            return without_plan(rounds, solved)
        return with_plan(rounds, rounds.best, solved, ranked)


def _plan(rounds: Rounds) -> tuple[Solved, list[tuple[Trial, bool]]]:
    """The search that has the bound for the best plan, and the alternatives."""
    scenario = rounds.judge.study.scenario
    wanted = scenario.alternatives.count
    if rounds.judge.simulator.is_balanced_model:
        return (solved := _search(rounds, wanted, is_draft=False)), _held(rounds, solved)
    try_first_plans(rounds)
    draft = _search_until_settled(rounds)
    is_open = draft.outcome.search.stopped_by == "effort" and (
        "time_limit_s" in scenario.solver.model_fields_set or not _is_too_slow(rounds)
    )
    if rounds.monitor.must_stop() or not (wanted > 1 or is_open):
        return draft, []
    solved = _search(rounds, wanted, is_draft=False)
    ranked = _held(rounds, solved)
    if rounds.best and bound_for(rounds.best, solved)[0].gap is None:
        solved = draft if rounds.monitor.must_stop() else _search(rounds, 1, is_draft=True)
    return solved, ranked


def _search_until_settled(rounds: Rounds) -> Solved:
    """The first search leaves upper voltage limits to the regulators, which often keep them."""
    counts_on_taps = bool(rounds.judge.simulator.regulated.any()) and not _is_too_slow(rounds)
    for searches_left in reversed(range(_MOST_SEARCHES + counts_on_taps)):
        before = None if counts_on_taps else rounds.best
        solved, counts_on_taps = (
            _search(rounds, 1, is_draft=True, counts_on_taps=counts_on_taps),
            False,
        )
        if (trial := _attempt(rounds, solved)) is None or _is_settled(rounds, solved):
            break
        if searches_left or not trial.holds:
            rounds.refine(trial, resized)
        is_stuck = before is not None and not rounds.gains(rounds.best, before)
        if is_stuck or rounds.monitor.must_stop() or _is_settled(rounds, solved):
            break
        if _is_too_slow(rounds):
            return _search(rounds, 1, is_draft=True)  # for a bound on the model as it is now
    return solved


def _search(rounds: Rounds, wanted: int, is_draft: bool, counts_on_taps: bool = False) -> Solved:
    basis, scenario = rounds.best or rounds.latest, rounds.judge.study.scenario
    model = rounds.with_regulator_room(basis) if counts_on_taps else rounds.judge.model_at(basis)
    sections = {
        "solver": scenario.solver.model_copy(update={"gap": _SEARCH_GAP * scenario.solver.gap}),
        "alternatives": scenario.alternatives.model_copy(update={"count": wanted}),
    }
    model = replace(model, scenario=scenario.model_copy(update=sections))
    with rounds.monitor.part(_SEARCH_TIME, is_draft) as monitor:
        solve = _rounded_outcome if is_draft and _is_too_slow(rounds) else find_plan
        return Solved(basis, model, solve(model, monitor))


def _is_too_slow(rounds: Rounds) -> bool:
    """Whether the model is large and meets a voltage limit, which leaves its cones loose."""
    study = rounds.judge.study
    is_large = len(study.feeder) * len(controllable_periods(study)) > _MOST_BUS_PERIODS
    return is_large and rounds.is_held_back(rounds.best or rounds.latest)


def _rounded_outcome(model: Study, monitor: Monitor) -> Outcome:
    plan, lower = rounded(model, monitor)
    return Outcome(
        status="failed" if plan is None else "feasible",
        cause=f"the relaxation is loose here, so the bound rises slowly. {MORE_TIME}",
        plan=plan,
        bound=Bound(lower=lower if np.isfinite(lower) else None),
        search=Search(solver="tree", stopped_by="effort"),
        timing=Timing(total_s=monitor.elapsed_s),
    )


def _attempt(rounds: Rounds, solved: Solved) -> Trial | None:
    """Also the closest attempt of a model that has no plan: the circuit may be kinder."""
    plan = solved.outcome.plan
    return rounds.attempt(plan) if plan is not None and sites_of(plan) else None


def _is_settled(rounds: Rounds, solved: Solved) -> bool:
    """Whether the best plan is as good as the search's, in a model that still fits it."""
    best, outcome = rounds.best, solved.outcome
    if best is None or outcome.status not in VERIFIED or rounds.is_held_back(best):
        return False
    taps_matter = any(each.limit in ("v_min", "v_max") for each in outcome.binding)
    if taps_matter and not np.array_equal(best.flow.run.controls, solved.basis.flow.run.controls):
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
