"""Solve a study: find its best verified plan, a lower bound, and the next best site sets."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.coded import NO_CAUSE
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import Bound
from pvsize.core.study import Study
from pvsize.solvers.alternatives import with_alternatives
from pvsize.solvers.backends import siting_solver
from pvsize.solvers.conclusion import outcome_of, with_best_plan
from pvsize.solvers.heuristics.first_plan import first_plan
from pvsize.solvers.infeasibility import explain_no_plan, fails_whatever_is_built
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.program.affordable import (
    has_huge_sizes,
    with_affordable_sizes,
    with_usual_sizes,
)
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.polish import UNCONFIRMED
from pvsize.solvers.site_search import MOST_OF_THE_TIME, search_sites

# Below this, a gap is the rounding error of the solvers.
_SMALLEST_GAP = 1e-7
# Ranking needs a finer gap than a single plan does, as neighbouring sites almost tie.
_RANKING_GAP = 1e-6
_ROUGH_GAP = 0.01  # for a plan that only serves to cap huge sizes
# About how long it takes to build the model and to polish a plan, in multiples of the time spent
# before each. That time grows with the feeder as theirs does.
_BUILDING, _POLISHING = 2.0, 1.5


def find_plan(
    study: Study,
    monitor: Monitor,
    known: Plan | None = None,
    witnesses: Iterable[Plan] = (),
    is_draft: bool = False,
) -> Outcome:
    """Choose the sites, sizes and dispatch, starting from the `known` plan if it is feasible.

    The `witnesses` are for tests. They do not guide the search, but a step that cuts one off raises
    ProofError. A draft is verified and bounded too, but Ipopt does not polish it or price limits.
    """
    options = study.scenario.solver
    name, nothing = options.chosen, Plan.empty(len(study.profile), len(study.feeder))
    solver = siting_solver(name)
    if (failure := fails_whatever_is_built(study)) is not None:
        status, cause, worst = failure
        return replace(outcome_of(status, cause, nothing, monitor, name), violation=worst)
    if not any(siting.allowed.any() for siting in study.sitings.values()):
        cost = assess(study, nothing).cost
        bound = Bound(lower=cost.objective if cost else None, gap=0.0, absolute_gap=0.0)
        return replace(outcome_of("optimal", None, nothing, monitor, name), bound=bound)

    started_s = monitor.elapsed_s
    first, objective = _verified_first_plan(study, known, monitor)
    if first is not None and monitor.must_stop(_BUILDING * (monitor.elapsed_s - started_s)):
        cause = monitor.came_before("the search could begin")
        outcome = outcome_of("feasible", cause, first, monitor, name, monitor.stop_reason)
        return replace(outcome, warnings=(UNCONFIRMED,))

    monitor.report("building the model")
    ranking = study.scenario.alternatives.count > 1
    gap = max(min(options.gap, _RANKING_GAP) if ranking else options.gap, _SMALLEST_GAP)
    if has_huge_sizes(study):
        problem = Problem(with_affordable_sizes(study, min(objective, _objective(study, nothing))))
    else:
        problem = Problem(study)
    incumbents = Incumbents(problem, monitor, gap, witnesses=witnesses)
    incumbents.audit.carry("nothing built", nothing)
    if first is not None:
        incumbents.keep(problem.point_of(first))
    monitor.report("searching")
    monitor.reserve(_POLISHING * (monitor.elapsed_s - started_s))
    proof = search_sites(solver, incumbents, MOST_OF_THE_TIME / (1 + ranking))
    if (best := incumbents.best) is None:
        return explain_no_plan(incumbents, proof, name)

    monitor.report("verifying", proof.bound)
    outcome = with_best_plan(incumbents, best, proof, name, is_draft=is_draft)
    assert outcome.plan is not None
    reached = outcome.bound.gap
    proven = reached is not None and reached <= max(options.gap, 3 * _SMALLEST_GAP)
    outcome = replace(outcome, ranked=((outcome.plan, proven),))
    if proven:
        outcome = replace(outcome, status="optimal", cause=NO_CAUSE)
    if ranking and outcome.search.stopped_by != "error":
        return with_alternatives(study, outcome, solver, incumbents)
    return outcome


def _verified_first_plan(
    study: Study, known: Plan | None, monitor: Monitor
) -> tuple[Plan | None, float]:
    """Return a first feasible plan and its objective, or None and inf.

    Huge size limits can only be capped once a plan is known. So if the quick heuristic fails, a
    rough search within usual sizes looks for one.
    """
    plan, objective = known, _objective(study, known)
    if objective == np.inf and not monitor.must_stop():
        plan = first_plan(study, monitor)
        objective = _objective(study, plan)
    if objective == np.inf and has_huge_sizes(study) and not monitor.must_stop():
        usual = Problem(with_usual_sizes(study).with_keys("solver", effort=0.0))
        with monitor.part() as part:
            search_sites(siting_solver("tree"), found := Incumbents(usual, part, _ROUGH_GAP))
        plan = found.best.plan if found.best else None
        objective = _objective(study, plan)
    if objective == np.inf:
        return None, objective
    monitor.note_plan(objective)
    return plan, objective


def _objective(study: Study, plan: Plan | None) -> float:
    objective = None if plan is None else assess(study, plan).verified_objective
    return np.inf if objective is None else objective
