"""The best way to run plants that are already built."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, Search, StoppedBy
from pvsize.core.study import Study
from pvsize.devices.registry import installed
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.elastic import closest_plan, closest_relaxed
from pvsize.solvers.infeasibility import fails_whatever_is_built, is_certain
from pvsize.solvers.outcome import Outcome, Proof
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.gap import BoundError, gap_to
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.polish import polish
from pvsize.solvers.site_search import MOST_OF_THE_TIME, close_gap

GIVEN = "the sites and sizes were given, not optimised"
# Of the effort for a loose cone: about ten seconds by default, as pricing a plan should be quick.
_SHARE_FOR_THE_GAP = 0.15


def best_dispatch(study: Study, given: Plan, monitor: Monitor | None = None) -> Plan | None:
    """The cheapest verified dispatch of these units, or None if none is found within the limits."""
    best = _tried(study, given, monitor or Monitor()).best
    return None if best is None else best.plan


def relaxed_dispatch(study: Study, given: Plan, clock: Clock = NO_LIMIT) -> Plan:
    """From the relaxation alone, with the limits softened if it must be. It is not verified."""
    problem = Problem(with_sizes_fixed(study, given))
    program = problem.at_sites(problem.all_candidates)
    optimum = relax(program, problem.box, clock).optimum or closest_relaxed(program, clock)
    return given if optimum is None else problem.plan_of(optimum.x)


def given_outcome(study: Study, given: Plan, monitor: Monitor | None = None) -> Outcome:
    """If no dispatch keeps the limits, the outcome has the one that violates them least.

    `given` runs as `Device.install` leaves it.
    """
    clock = monitor or Monitor(study.scenario.solver.time_limit_s)

    def outcome(plan: Plan, solver: str, stopped_by: StoppedBy = "exhausted") -> Outcome:
        return Outcome(
            status="feasible",  # result assembly withdraws this where a limit is violated
            cause=GIVEN,
            plan=plan,
            bound=Bound(scope="given plan"),
            search=Search(solver=solver, relaxations=clock.relaxations, stopped_by=stopped_by),
            timing=clock.timing,
        )

    if not any(
        device.is_dispatched(study) and units.size.any() and device.acting_periods(study).any()
        for device, units in installed(given)
    ):
        assessment, only = assess(study, given, given=True), outcome(given, "power flow")
        if (objective := assessment.verified_objective) is None:
            if any(is_certain(study, each, given.injection) for each in assessment.violations):
                return only
            cause = "the plan cannot be verified"
            return replace(only, status="failed", cause=cause, violation=assessment.violations[0])
        return replace(only, bound=gap_to(study, objective, objective, "given plan"))

    incumbents = _tried(study, given, clock)
    problem = incumbents.problem
    proof = Proof(incumbents.bounds[problem.all_candidates], "exhausted")
    if (failure := fails_whatever_is_built(problem.study)) is not None:
        proof = Proof(np.inf if failure[0] == "infeasible" else -np.inf, "exhausted")
    elif proof.bound < incumbents.cutoff:
        # Without a dispatch the verdict hangs on the search; with one, only the gap does.
        share = _SHARE_FOR_THE_GAP if incumbents.best else MOST_OF_THE_TIME
        proof = close_gap(incumbents, proof.bound, share)
    stopped_by = "exhausted" if proof.stopped_by == "gap" else proof.stopped_by
    if (best := incumbents.best) is None:
        tried = outcome(_closest(problem, given, clock.overtime()), "ipopt", stopped_by)
        if proof.bound == np.inf:
            return tried
        cause = "no dispatch was found that keeps every limit, but none is proven impossible"
        return replace(tried, status="failed", cause=cause)

    polished = polish(problem, best, clock)
    try:
        bound, errors = gap_to(study, polished.objective, proof.bound, "given plan"), []
    except BoundError as error:
        bound, errors, stopped_by = Bound(scope="given plan"), [str(error)], "error"
    return replace(
        outcome(polished.plan, "ipopt", stopped_by),
        bound=bound,
        max_mismatch_pu=polished.max_mismatch_pu,
        max_cone_slack_pu=incumbents.cone_slack.get(best.sites),
        binding=tuple(each for each in polished.binding if each.periods),
        warnings=(*errors, *polished.warnings),
    )


def _tried(study: Study, given: Plan, monitor: Monitor) -> Incumbents:
    problem = Problem(with_sizes_fixed(study, given))
    incumbents = Incumbents(problem, monitor, study.scenario.solver.gap)
    incumbents.try_sites(problem.all_candidates)
    return incumbents


def _closest(problem: Problem, given: Plan, clock: Clock) -> Plan:
    attempt = _within_modelled_limits(problem, clock) or closest_plan(problem, clock)
    # An attempt that Ipopt could not finish has lost its units.
    return attempt if attempt and any(units.size.any() for units in attempt.values()) else given


def _within_modelled_limits(problem: Problem, clock: Clock) -> Plan | None:
    """The best dispatch of a plan that fails only in periods which it cannot change."""
    program = problem.at_sites(problem.all_candidates)
    optimum = relax(program, problem.box, clock).optimum
    exact = None if optimum is None else solve_exact(program, optimum.x, True, clock)
    return None if exact is None else problem.plan_of(exact.x)


def with_sizes_fixed(study: Study, given: Plan) -> Study:
    sitings = study.with_nothing_allowed().sitings
    for device, units in installed(given):
        sitings[device.key] = device.fixed_siting(study.sitings[device.key], units)
    study = study.with_keys("pv", module_kw=None, max_total_kw=None)
    return study.with_keys("economics", budget=None).with_sitings(**sitings)
