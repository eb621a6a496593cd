"""The best way to run plants that are already built."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Floats
from pvsize.core.outcome import Outcome
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, Search, Timing
from pvsize.core.study import Siting, Study
from pvsize.solvers.closest import closest_plan
from pvsize.solvers.conic import relax
from pvsize.solvers.exact import solve_exact
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.polish import polish
from pvsize.solvers.problem import Problem, Sites
from pvsize.solvers.run import Run, relative_gap

_GIVEN = "the sites and sizes were given, not optimised"


def best_dispatch(study: Study, pv_size: Floats, compensator_size: Floats) -> Plan | None:
    """The cheapest verified dispatch, or None if none is found within the limits."""
    best = _tried(study, pv_size, compensator_size, Run()).best
    return None if best is None else best.plan


def given_outcome(study: Study, pv_size: Floats, compensator_size: Floats) -> Outcome:
    """If no dispatch keeps the limits, the outcome has the one that breaks them least."""
    run, terms = Run(), study.scenario.pv

    def outcome(plan: Plan, solver: str, lower: float = -np.inf, at: float = np.inf) -> Outcome:
        proven = np.isfinite(lower) and np.isfinite(at)
        return Outcome(
            status="feasible",  # result assembly withdraws this where a limit breaks
            message=_GIVEN,
            plan=plan,
            bound=Bound(
                lower=min(lower, at) if proven else None,
                gap=relative_gap(at, lower) if proven else None,
                scope="given plan",
            ),
            search=Search(solver=solver, relaxations=run.relaxations, stopped_by="exhausted"),
            timing=Timing(total_s=run.elapsed_s),
        )

    full = replace(
        Plan.at_full_output(pv_size, study.profile.solar), compensator_size=compensator_size
    )
    tracks = terms.dispatch == "mppt" and terms.min_power_factor == 1
    if not compensator_size.any() and (tracks or not full.pv_output.any()):
        assessment = assess(study, full, given=True)
        objective = assessment.cost.objective if assessment.cost and assessment.passed else np.inf
        return outcome(full, "power flow", objective, objective)

    incumbents = _tried(study, pv_size, compensator_size, run)
    problem = incumbents.problem
    if (best := incumbents.best) is None:
        attempt = _within_modelled_limits(problem) or closest_plan(problem)
        usable = attempt is not None and np.array_equal(attempt.pv_size, pv_size)
        return outcome(attempt if attempt is not None and usable else full, "ipopt")
    polished = polish(problem, best)
    return replace(
        outcome(polished.plan, "ipopt", incumbents.bounds[best.sites], polished.objective),
        max_mismatch_pu=polished.max_mismatch_pu,
        max_cone_slack_pu=incumbents.cone_slack[best.sites],
        binding=tuple(each for each in polished.binding if each.periods),
        warnings=polished.warnings,
    )


def _tried(study: Study, pv_size: Floats, compensator_size: Floats, run: Run) -> Incumbents:
    problem = Problem(_with_sizes_fixed(study, pv_size, compensator_size))
    incumbents = Incumbents(problem, run, study.scenario.solver.gap)
    incumbents.try_sites(_only_sites(problem))
    return incumbents


def _only_sites(problem: Problem) -> Sites:
    return Sites(*(tuple(np.flatnonzero(siting.allowed).tolist()) for siting in problem.sitings))


def _within_modelled_limits(problem: Problem) -> Plan | None:
    """The best dispatch of a plan that fails only in periods which it cannot change."""
    program = problem.at_sites(_only_sites(problem))
    optimum = relax(program, problem.box).optimum
    exact = None if optimum is None else solve_exact(program, optimum.x, near=True)
    return None if exact is None else problem.plan_of(exact.x)


def _with_sizes_fixed(study: Study, pv_size: Floats, compensator_size: Floats) -> Study:
    def fixed(siting: Siting, size: Floats) -> Siting:
        built = size > 0
        units = int(built.sum())
        return replace(
            siting, max_units=units, allowed=built, required=built, min_size=size, max_size=size
        )

    scenario = study.scenario
    without_siting_rules = {
        "pv": scenario.pv.model_copy(update={"module_kw": None, "max_total_kw": None}),
        "economics": scenario.economics.model_copy(update={"budget": None}),
    }
    return replace(
        study,
        scenario=scenario.model_copy(update=without_siting_rules),
        pv=fixed(study.pv, pv_size),
        compensators=fixed(study.compensators, compensator_size),
    )
