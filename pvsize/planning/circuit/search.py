"""Search the calibrated model for sites, until its best plan is one that holds in the circuit."""

from dataclasses import replace

import numpy as np

from pvsize.core.monitor import Monitor, gap_scale
from pvsize.core.plan import Plan
from pvsize.core.result import VERIFIED
from pvsize.planning.circuit.calibration_loop import ROUGH_GAP, Rounds, Solved, sites_of
from pvsize.planning.circuit.first_plans import try_first_plans
from pvsize.planning.circuit.near_taps import search_near_taps
from pvsize.planning.circuit.refusal import refusal_in_circuit
from pvsize.planning.circuit.verdict import (
    Verdict,
    best_plans_gap,
    bound_for,
    with_plan,
    without_plan,
)
from pvsize.simulation.validator import Judge, Trial
from pvsize.solvers.heuristics.resizing import resized

_MOST_SEARCHES = 3  # a later one seldom finds other sites, and each is a whole solve
_SHARE_OF_OPEN_GAP = 0.25  # a bound that is much finer than the gap which stays open is wasted
_BOUND_TIME = 0.3  # of the time left, which the first plans may not use
_CLOSING_REPLAYS = 3  # the time kept back, for the replay under way and the one that confirms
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
    judge, wanted = rounds.judge, rounds.judge.study.scenario.alternatives.count
    if judge.simulator.is_balanced_model:
        solved = rounds.search(judge.model_at(rounds.basis), wanted, is_draft=False)
        return solved, _held(rounds, solved)
    with rounds.monitor.keeping_back(_BOUND_TIME):
        if is_far_off := try_first_plans(rounds):
            search_near_taps(rounds)
        rounds.was_hurried = rounds.monitor.must_stop()
    if is_far_off and rounds.best is not None:
        solved = _rough_bound(rounds)
    else:
        rounds.gap = judge.study.scenario.solver.gap
        solved = _search_until_settled(rounds)
        if not _is_settled(rounds, solved) and rounds.needs_other_controls(solved.outcome.plan):
            gap_at_own_taps = search_near_taps(rounds)
            solved = replace(_refined_bound(rounds, solved), gap_at_own_taps=gap_at_own_taps)

    is_held_back = solved.is_held_back
    is_open = solved.outcome.search.stopped_by == "effort" and not is_held_back
    if rounds.monitor.must_stop() or not (wanted > 1 or is_open):
        return solved, []
    model = judge.model_at if is_held_back else judge.bounding_model
    last = rounds.search(model(rounds.basis), wanted, is_draft=False)
    ranked = _held(rounds, last)
    if is_held_back:
        return solved, ranked
    if best_plans_gap(rounds, last) is None and not rounds.monitor.must_stop():
        last = _bounding_search(rounds)
    last = _with_a_bound(rounds, last, solved)
    is_held_back = not _is_settled(rounds, last) and rounds.needs_other_controls(last.outcome.plan)
    return replace(last, is_held_back=is_held_back), ranked


def _search_until_settled(rounds: Rounds) -> Solved:
    """Voltage limits are left to the controls, which often keep them."""
    for searches_left in reversed(range(_MOST_SEARCHES)):
        before, solved = rounds.best, _bounding_search(rounds)
        if (trial := _attempt(rounds, solved)) is None or _is_settled(rounds, solved):
            break
        if searches_left or not trial.holds:
            rounds.refine(trial, resized)
        is_done = rounds.monitor.must_stop() or _is_settled(rounds, solved)
        if is_done or rounds.best is before or rounds.needs_other_controls(solved.outcome.plan):
            break
    return solved


def _rough_bound(rounds: Rounds) -> Solved:
    """For a large circuit in which the bounding model's best plan will not hold."""
    # Curtailing can only lower the bound, and spares it the loose cones of MPPT.
    model = rounds.judge.bounding_model(rounds.basis)
    solved = rounds.search(model.with_keys("pv", dispatch="curtail"))
    if _is_fine_enough(rounds, solved):
        return replace(solved, is_held_back=True)
    return _refined_bound(rounds, solved)


def _refined_bound(rounds: Rounds, solved: Solved) -> Solved:
    """The bound of a plan that is held back, calibrated on it, and no finer than is of use."""
    asked = rounds.judge.study.scenario.solver.gap
    while not rounds.monitor.must_stop():
        rounds.gap = max(asked, _SHARE_OF_OPEN_GAP * (best_plans_gap(rounds, solved) or ROUGH_GAP))
        solved = _with_a_bound(rounds, _bounding_search(rounds, is_draft=False), solved)
        if rounds.gap == asked or _is_fine_enough(rounds, solved):
            break
    return replace(solved, is_held_back=True)


def _with_a_bound(rounds: Rounds, latest: Solved, earlier: Solved) -> Solved:
    """A search that time cut short may have a weaker one, or none."""
    gap, earlier_gap = best_plans_gap(rounds, latest), best_plans_gap(rounds, earlier)
    is_cut_short = latest.outcome.search.stopped_by in ("time limit", "interrupt")
    if earlier_gap is not None and (gap is None or (is_cut_short and earlier_gap < gap)):
        return earlier
    return latest


def _bounding_search(rounds: Rounds, is_draft: bool = True) -> Solved:
    return rounds.search(rounds.judge.bounding_model(rounds.basis), is_draft=is_draft)


def _attempt(rounds: Rounds, solved: Solved) -> Trial | None:
    """Also the closest attempt of a model that has no plan: the circuit may be kinder."""
    plan = solved.outcome.plan
    return rounds.attempt(plan) if plan is not None and sites_of(plan) else None


def _is_fine_enough(rounds: Rounds, solved: Solved) -> bool:
    """Whether most of the open gap is the plan's, and not the search's own."""
    return (best_plans_gap(rounds, solved) or np.inf) > 2 * rounds.gap


def _is_settled(rounds: Rounds, solved: Solved) -> bool:
    """Whether the best plan is as good as the search's, in a model that still fits it."""
    best, outcome = rounds.best, solved.outcome
    if best is None or outcome.status not in VERIFIED:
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
            trial = rounds.grow_and_refine(trial, resized)
        trial = rounds.confirmed(trial)
        held.append((trial, proven and _is_as_planned(solved, plan, trial)))
    return held


def _is_as_planned(solved: Solved, plan: Plan, trial: Trial) -> bool:
    """One that the circuit cut back may have lost its place to plans that were never ranked."""
    planned, real = solved.cost_of(plan), solved.cost_of(trial.plan)
    if planned is None or real is None:
        return False
    slack = max(solved.model.scenario.solver.gap, _CALIBRATED) * gap_scale(planned.objective)
    return real.objective <= planned.objective + slack
