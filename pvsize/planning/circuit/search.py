"""Search the calibrated model for sites, until its best plan is one that holds in the circuit."""

from dataclasses import replace

import numpy as np

from pvsize.core.monitor import Monitor, gap_scale
from pvsize.core.plan import Plan
from pvsize.core.result import VERIFIED
from pvsize.planning.circuit.calibration_loop import ROUGH_GAP, CalibrationLoop, Solved, sites_of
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
from pvsize.simulation.validator import CircuitValidator, Trial
from pvsize.solvers.heuristics.resizing import resized

_MOST_SEARCHES = 3  # a later one seldom finds other sites, and each is a whole solve
_SHARE_OF_OPEN_GAP = 0.25  # a bound that is much finer than the gap which stays open is wasted
_BOUND_TIME = 0.3  # of the time left, which the first plans may not use
_CLOSING_REPLAYS = 3  # the time kept back, for the replay under way and the one that confirms
_CALIBRATED = 1e-4  # a model that prices the plan this closely gains nothing from another round


def plan_in_circuit(validator: CircuitValidator, monitor: Monitor) -> Verdict:
    if (refusal := refusal_in_circuit(validator, monitor)) is not None:
        return refusal
    closing_s = _CLOSING_REPLAYS * validator.seconds_per_period * len(validator.study.profile)
    with monitor.part(1 - closing_s / max(monitor.remaining_s, 2 * closing_s)) as part:
        loop = CalibrationLoop(validator, part)
        loop.keep(validator.unbuilt)
        solved, ranked = _plan(loop)
        loop.confirm_best()
        if loop.best is None:
            return without_plan(loop, solved)
        return with_plan(loop, loop.best, solved, ranked)


def _plan(loop: CalibrationLoop) -> tuple[Solved, list[tuple[Trial, bool]]]:
    """The search that has the bound for the best plan, and the alternatives."""
    validator, wanted = loop.validator, loop.validator.study.scenario.alternatives.count
    if validator.simulator.is_balanced_model:
        solved = loop.search(validator.model_at(loop.basis), wanted, is_draft=False)
        return solved, _held(loop, solved)
    with loop.monitor.keeping_back(_BOUND_TIME):
        if is_far_off := try_first_plans(loop):
            search_near_taps(loop)
        loop.was_hurried = loop.monitor.must_stop()
    if is_far_off and loop.best is not None:
        solved = _rough_bound(loop)
    else:
        loop.gap = validator.study.scenario.solver.gap
        solved = _search_until_settled(loop)
        if not _is_settled(loop, solved) and loop.needs_other_controls(solved.outcome.plan):
            gap_at_own_taps = search_near_taps(loop)
            solved = replace(_refined_bound(loop, solved), gap_at_own_taps=gap_at_own_taps)

    is_voltage_limited = solved.is_voltage_limited
    is_open = solved.outcome.search.stopped_by == "effort" and not is_voltage_limited
    if loop.monitor.must_stop() or not (wanted > 1 or is_open):
        return solved, []
    model = validator.model_at if is_voltage_limited else validator.bounding_model
    last = loop.search(model(loop.basis), wanted, is_draft=False)
    ranked = _held(loop, last)
    if is_voltage_limited:
        return solved, ranked
    if best_plans_gap(loop, last) is None and not loop.monitor.must_stop():
        last = _bounding_search(loop)
    last = _with_a_bound(loop, last, solved)
    is_voltage_limited = not _is_settled(loop, last) and loop.needs_other_controls(
        last.outcome.plan
    )
    return replace(last, is_voltage_limited=is_voltage_limited), ranked


def _search_until_settled(loop: CalibrationLoop) -> Solved:
    """Voltage limits are left to the controls, which often keep them."""
    for searches_left in reversed(range(_MOST_SEARCHES)):
        before, solved = loop.best, _bounding_search(loop)
        if (trial := _attempt(loop, solved)) is None or _is_settled(loop, solved):
            break
        if searches_left or not trial.holds:
            loop.refine(trial, resized)
        is_done = loop.monitor.must_stop() or _is_settled(loop, solved)
        if is_done or loop.best is before or loop.needs_other_controls(solved.outcome.plan):
            break
    return solved


def _rough_bound(loop: CalibrationLoop) -> Solved:
    """For a large circuit in which the bounding model's best plan will not hold."""
    # Curtailing can only lower the bound, and spares it the loose cones of MPPT.
    model = loop.validator.bounding_model(loop.basis)
    solved = loop.search(model.with_keys("pv", dispatch="curtail"))
    if _is_fine_enough(loop, solved):
        return replace(solved, is_voltage_limited=True)
    return _refined_bound(loop, solved)


def _refined_bound(loop: CalibrationLoop, solved: Solved) -> Solved:
    """The bound of a plan that is held back, calibrated on it, and no finer than is of use."""
    asked = loop.validator.study.scenario.solver.gap
    while not loop.monitor.must_stop():
        loop.gap = max(asked, _SHARE_OF_OPEN_GAP * (best_plans_gap(loop, solved) or ROUGH_GAP))
        solved = _with_a_bound(loop, _bounding_search(loop, is_draft=False), solved)
        if loop.gap == asked or _is_fine_enough(loop, solved):
            break
    return replace(solved, is_voltage_limited=True)


def _with_a_bound(loop: CalibrationLoop, latest: Solved, earlier: Solved) -> Solved:
    """A search that time cut short may have a weaker one, or none."""
    gap, earlier_gap = best_plans_gap(loop, latest), best_plans_gap(loop, earlier)
    is_cut_short = latest.outcome.search.stopped_by in ("time limit", "interrupt")
    if earlier_gap is not None and (gap is None or (is_cut_short and earlier_gap < gap)):
        return earlier
    return latest


def _bounding_search(loop: CalibrationLoop, is_draft: bool = True) -> Solved:
    return loop.search(loop.validator.bounding_model(loop.basis), is_draft=is_draft)


def _attempt(loop: CalibrationLoop, solved: Solved) -> Trial | None:
    """Also the closest attempt of a model that has no plan: the circuit may be kinder."""
    plan = solved.outcome.plan
    return loop.attempt(plan) if plan is not None and sites_of(plan) else None


def _is_fine_enough(loop: CalibrationLoop, solved: Solved) -> bool:
    """Whether most of the open gap is the plan's, and not the search's own."""
    return (best_plans_gap(loop, solved) or np.inf) > 2 * loop.gap


def _is_settled(loop: CalibrationLoop, solved: Solved) -> bool:
    """Whether the best plan is as good as the search's, in a model that still fits it."""
    best, outcome = loop.best, solved.outcome
    if best is None or outcome.status not in VERIFIED:
        return False
    bound, error = bound_for(best, solved)
    asked = loop.validator.study.scenario.solver.gap
    if bound.gap is None or error is None or abs(error) > max(asked, _CALIBRATED):
        return False
    return bound.gap <= asked + (outcome.status != "optimal") * (outcome.bound.gap or 0)


def _held(loop: CalibrationLoop, solved: Solved) -> list[tuple[Trial, bool]]:
    """Each of the search's ranked plans, made to hold if it can be, and whether it was proven."""
    held: list[tuple[Trial, bool]] = []
    if not solved.outcome.ranked:
        _attempt(loop, solved)
    for plan, proven in solved.outcome.ranked:
        if held and loop.monitor.interrupted:
            break
        trial = loop.attempt(plan)
        if not (trial.holds and loop.validator.simulator.is_balanced_model):
            trial = loop.grow_and_refine(trial, resized)
        trial = loop.confirmed(trial)
        held.append((trial, proven and _is_as_planned(solved, plan, trial)))
    return held


def _is_as_planned(solved: Solved, plan: Plan, trial: Trial) -> bool:
    """One that the circuit cut back may have lost its place to plans that were never ranked."""
    planned, real = solved.cost_of(plan), solved.cost_of(trial.plan)
    if planned is None or real is None:
        return False
    slack = max(solved.model.scenario.solver.gap, _CALIBRATED) * gap_scale(planned.objective)
    return real.objective <= planned.objective + slack
