"""The best way to run plants that are already built."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.outcome import Outcome
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, Search, Timing
from pvsize.core.study import Study
from pvsize.devices.registry import installed
from pvsize.solvers.closest import closest_plan
from pvsize.solvers.conic import relax
from pvsize.solvers.exact import solve_exact
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.monitor import Monitor, relative_gap
from pvsize.solvers.polish import polish
from pvsize.solvers.problem import Problem
from pvsize.solvers.sites import Sites

_GIVEN = "the sites and sizes were given, not optimised"


def best_dispatch(study: Study, given: Plan) -> Plan | None:
    """The cheapest verified dispatch of these units, or None if none is found within the limits."""
    best = _tried(study, given, Monitor()).best
    return None if best is None else best.plan


def given_outcome(study: Study, given: Plan) -> Outcome:
    """If no dispatch keeps the limits, the outcome has the one that breaks them least.

    `given` runs as `Device.install` leaves it.
    """
    monitor = Monitor()

    def outcome(plan: Plan, solver: str, lower: float = -np.inf, at: float = np.inf) -> Outcome:
        proven = np.isfinite(lower) and np.isfinite(at)
        return Outcome(
            status="feasible",  # result assembly withdraws this where a limit breaks
            cause=_GIVEN,
            plan=plan,
            bound=Bound(
                lower=min(lower, at) if proven else None,
                gap=relative_gap(at, lower) if proven else None,
                scope="given plan",
            ),
            search=Search(solver=solver, relaxations=monitor.relaxations, stopped_by="exhausted"),
            timing=Timing(total_s=monitor.elapsed_s),
        )

    if not any(
        device.is_dispatched(study) and units.size.any() and device.acting_periods(study).any()
        for device, units in installed(given)
    ):
        assessment = assess(study, given, given=True)
        objective = assessment.cost.objective if assessment.cost and assessment.passed else np.inf
        return outcome(given, "power flow", objective, objective)

    incumbents = _tried(study, given, monitor)
    problem = incumbents.problem
    if (best := incumbents.best) is None:
        attempt = _within_modelled_limits(problem) or closest_plan(problem)
        usable = attempt is not None and np.array_equal(attempt.pv.size, given.pv.size)
        return outcome(attempt if attempt is not None and usable else given, "ipopt")
    polished = polish(problem, best)
    return replace(
        outcome(polished.plan, "ipopt", incumbents.bounds[best.sites], polished.objective),
        max_mismatch_pu=polished.max_mismatch_pu,
        max_cone_slack_pu=incumbents.cone_slack[best.sites],
        binding=tuple(each for each in polished.binding if each.periods),
        warnings=polished.warnings,
    )


def _tried(study: Study, given: Plan, monitor: Monitor) -> Incumbents:
    problem = Problem(_with_sizes_fixed(study, given))
    incumbents = Incumbents(problem, monitor, study.scenario.solver.gap)
    incumbents.try_sites(_only_sites(problem))
    return incumbents


def _only_sites(problem: Problem) -> Sites:
    return Sites(*(np.flatnonzero(siting.allowed) for siting in problem.sitings))


def _within_modelled_limits(problem: Problem) -> Plan | None:
    """The best dispatch of a plan that fails only in periods which it cannot change."""
    program = problem.at_sites(_only_sites(problem))
    optimum = relax(program, problem.box).optimum
    exact = None if optimum is None else solve_exact(program, optimum.x, near=True)
    return None if exact is None else problem.plan_of(exact.x)


def _with_sizes_fixed(study: Study, given: Plan) -> Study:
    nowhere = np.zeros(len(study.feeder), bool)
    sitings = {
        key: replace(siting, max_units=0, allowed=nowhere, required=nowhere)
        for key, siting in study.sitings.items()
    }
    for device, units in installed(given):
        sitings[device.key] = device.fixed_siting(study.sitings[device.key], units)
    scenario = study.scenario
    without_siting_rules = {
        "pv": scenario.pv.model_copy(update={"module_kw": None, "max_total_kw": None}),
        "economics": scenario.economics.model_copy(update={"budget": None}),
    }
    return replace(
        study, scenario=scenario.model_copy(update=without_siting_rules), sitings=sitings
    )
