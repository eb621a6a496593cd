"""Explain why a study has no plan, and tell proven infeasibility from a failed search."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.checks.baseline import baseline_of
from pvsize.checks.network_limits import network_violations
from pvsize.core.arrays import Ints
from pvsize.core.coded import Coded
from pvsize.core.result import Bound, Status, Violation
from pvsize.core.study import Study
from pvsize.core.violations import restated, worst_first
from pvsize.network.conditions import conditions_of
from pvsize.solvers.conclusion import outcome_of
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.elastic import closest_plan
from pvsize.solvers.outcome import Outcome, Proof
from pvsize.solvers.program.problem import Problem, controllable_periods
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.site_search import MORE_TIME


def is_certain(study: Study, violation: Violation, injection: np.ndarray | float = 0.0) -> bool:
    """Return whether a violation is proven, given this injection by (period, bus).

    A power flow that does not converge may still have a solution. It counts only if the SOCP
    relaxation of its period is infeasible.
    """
    if violation.limit != "power_flow" or violation.period is None:
        return True
    conditions = conditions_of(study)
    fed = replace(conditions, net_load=conditions.net_load - injection)
    period = np.array([violation.period - 1])
    problem = Problem(replace(study.with_nothing_allowed(), calibration=fed).during(period))
    return relax(problem.program, problem.box).bound == np.inf


def fails_whatever_is_built(study: Study) -> tuple[Status, Coded, Violation] | None:
    """Check the periods that no plan can change, such as the night.

    If one violates a limit, return the status, its cause and the worst violation.
    """
    controllable = controllable_periods(study)
    settled = baseline_of(study).flow.readings.without(controllable)
    violations = worst_first(network_violations(study, settled))
    if not violations:
        return None
    certain = next((each for each in violations if is_certain(study, each)), None)
    cause, worst = why_no_plan_helps(controllable), uncounted(certain or violations[0])
    if certain is None:
        unverified = Coded("no_power_flow", f"no plan can be verified {cause}", worst.where)
        return "failed", unverified, worst
    violated = Coded("violated_whatever_is_built", f"a limit fails {cause}", worst.where)
    return "infeasible", violated, worst


def why_no_plan_helps(controllable: Ints) -> str:
    """Return the words that explain a violation outside the `controllable` periods."""
    return "after dark, where no PV can help" if controllable.size else "and nothing can be built"


def uncounted(found: Violation) -> Violation:
    """Drop a violation's count of periods, which would contradict the result's full count."""
    return restated(found, periods=1)


def explain_no_plan(incumbents: Incumbents, proof: Proof, solver: str) -> Outcome:
    """Return the outcome of a search with no plan, with the closest one and what it violates."""
    problem, monitor, attempt, worst = incumbents.problem, incumbents.monitor, None, None
    status: Status = "infeasible" if proof.bound == np.inf else "failed"
    if proof.stopped_by in ("time limit", "interrupt"):
        text = f"no verified plan was found before the {proof.stopped_by}"
        status, cause = "failed", Coded(monitor.stop_code, text)
    elif proof.message:
        status, cause = "failed", proof.message
    else:
        attempt = closest_plan(problem, monitor.overtime())
        worst = next(iter(assess(problem.study, attempt).violations if attempt else ()), None)
        code, text = "no_plan_keeps_limits", "no plan keeps every limit"
        if status == "failed":
            code = "no_plan_found"
            text = "no plan was found that meets the exact equations, but none is proven impossible"
            text += f". {MORE_TIME}" * (proof.stopped_by == "effort")
        elif attempt is None and not monitor.was_cut_short:
            code = "feeder_overloaded"
            text = "no plan lets the feeder carry its load, whatever the limits"
        text += ". The closest one found violates a limit" * (worst is not None)
        cause = Coded(code, text, worst.where if worst else "")
    return replace(
        outcome_of(status, cause, attempt, monitor, solver, proof.stopped_by),
        violation=worst,
        bound=Bound(lower=proof.bound if np.isfinite(proof.bound) else None),
        warnings=tuple(incumbents.audit.warnings),
    )
