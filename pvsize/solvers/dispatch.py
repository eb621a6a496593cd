"""Find the cheapest dispatch of units whose sites and sizes are given."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.coded import Coded
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, StoppedBy
from pvsize.core.study import Study
from pvsize.devices.registry import DEVICES, installed
from pvsize.solvers.conclusion import outcome_of, with_best_plan
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.elastic import closest_plan, closest_relaxed
from pvsize.solvers.infeasibility import fails_whatever_is_built, is_certain
from pvsize.solvers.outcome import Outcome, Proof
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.gap import gap_to
from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.site_search import MOST_OF_THE_TIME, close_gap

GIVEN = Coded("given_plan", "the sites and sizes were given, not optimised")
# The share of the effort that may go into closing a dispatch's gap. It comes to about ten seconds
# by default, because evaluating a plan should be quick.
_SHARE_FOR_THE_GAP = 0.15


def best_dispatch(study: Study, given: Plan, monitor: Monitor | None = None) -> Plan | None:
    """Return the cheapest verified dispatch, or None if none is found within the limits."""
    best = _solve_dispatch(study, given, monitor or Monitor()).best
    return None if best is None else best.plan


def relaxed_dispatch(study: Study, given: Plan, clock: Clock = NO_LIMIT) -> Plan:
    """Return an unverified dispatch from the SOCP relaxation, with soft limits if need be."""
    problem = Problem(with_sizes_fixed(study, given))
    program = problem.at_sites(problem.all_candidates)
    optimum = relax(program, problem.box, clock).optimum or closest_relaxed(program, clock)
    return given if optimum is None else problem.plan_of(optimum.x)


def given_outcome(study: Study, given: Plan, monitor: Monitor | None = None) -> Outcome:
    """Dispatch a given plan, and bound how much cheaper any other dispatch could be.

    If no dispatch keeps the limits, the outcome has the one that violates them least. `given` must
    have the default dispatch that `Device.install` gives it.
    """
    monitor = monitor or Monitor(study.scenario.solver.time_limit_s)
    if not any(
        device.is_dispatched(study) and units.size.any() and device.acting_periods(study).any()
        for device, units in installed(given)
    ):
        return _outcome_of_power_flow(study, given, monitor)

    incumbents = _solve_dispatch(study, given, monitor)
    problem = incumbents.problem
    if (failure := fails_whatever_is_built(problem.study)) is not None:
        proof = Proof(np.inf if failure[0] == "infeasible" else -np.inf, "exhausted")
    else:
        # Without a dispatch the verdict hangs on the search; with one, only the gap does.
        share = _SHARE_FOR_THE_GAP if incumbents.best else MOST_OF_THE_TIME
        proof = close_gap(incumbents, incumbents.bounds[problem.all_candidates], share)
    proof = replace(proof, stopped_by="exhausted") if proof.stopped_by == "gap" else proof
    if (best := incumbents.best) is not None:
        outcome = with_best_plan(incumbents, best, proof, "ipopt", "given plan")
        return replace(outcome, cause=GIVEN, binding=tuple(b for b in outcome.binding if b.periods))

    attempt = closest_plan(problem, monitor.overtime())
    # Where Ipopt fails, the closest plan comes back empty, and the given one is shown instead.
    plan = attempt if attempt and any(units.size.any() for units in attempt.values()) else given
    tried = _as_given(plan, monitor, "ipopt", proof.stopped_by)
    if proof.bound == np.inf:
        return tried
    cause = "no dispatch was found that keeps every limit, but none is proven impossible"
    return replace(tried, status="failed", cause=Coded("no_plan_found", cause))


def _as_given(plan: Plan, monitor: Monitor, solver: str, stopped_by: StoppedBy) -> Outcome:
    """Call the plan `feasible`. Result assembly withdraws that if a limit is violated."""
    outcome = outcome_of("feasible", GIVEN, plan, monitor, solver, stopped_by)
    return replace(outcome, bound=Bound(scope="given plan"))


def _outcome_of_power_flow(study: Study, given: Plan, monitor: Monitor) -> Outcome:
    """Judge a plan that has nothing to dispatch, by its power flow alone."""
    assessment = assess(study, given, given=True)
    only = _as_given(given, monitor, "power flow", "exhausted")
    if (objective := assessment.verified_objective) is not None:
        return replace(only, bound=gap_to(objective, objective, "given plan"))
    if any(is_certain(study, each, given.injection) for each in assessment.violations):
        return only
    cause = Coded("no_power_flow", "the plan cannot be verified")
    return replace(only, status="failed", cause=cause, violation=assessment.violations[0])


def _solve_dispatch(study: Study, given: Plan, monitor: Monitor) -> Incumbents:
    problem = Problem(with_sizes_fixed(study, given))
    incumbents = Incumbents(problem, monitor, study.scenario.solver.gap)
    incumbents.attempt(Candidate(problem.all_candidates))
    return incumbents


def with_sizes_fixed(study: Study, given: Plan) -> Study:
    sitings = study.with_nothing_allowed().sitings
    for device, units in installed(given):
        uncapped = replace(study.sitings[device.key], max_total=np.inf)
        sitings[device.key] = device.fixed_siting(uncapped, units)
    for device in DEVICES:
        study = study.with_keys(device.key, **dict.fromkeys(device.rule_keys))
    return study.with_keys("economics", budget=None).with_sitings(**sitings)
