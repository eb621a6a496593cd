"""Why a study has no plan."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.checks.baseline import baseline_of
from pvsize.checks.breach import worst_first
from pvsize.checks.network_limits import network_breaches
from pvsize.core.plan import Plan
from pvsize.core.result import Status, Violation
from pvsize.core.study import Study
from pvsize.solvers.closest import closest_plan
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.problem import controllable_periods
from pvsize.solvers.run import Proof


def fails_whatever_is_built(study: Study) -> str:
    """The worst breach in the periods that no plan can change, or "" if they are all sound."""
    flow, controllable = baseline_of(study).flow, controllable_periods(study)
    voltage, current, converged = flow.voltage.copy(), flow.current.copy(), flow.converged.copy()
    voltage[controllable], current[controllable], converged[controllable] = np.nan, np.nan, True
    settled = replace(flow, voltage=voltage, current=current, converged=converged)
    violations = worst_first(network_breaches(study, settled))
    if not violations:
        return ""
    cause = "after dark, where no PV can help" if controllable.size else "and nothing can be built"
    # The result counts a breach over all periods, so a count of these alone would contradict it.
    worst = violations[0].message.removesuffix(f"; broken in {violations[0].periods} periods")
    return f"a limit fails {cause}: {worst}"


def explain_no_plan(incumbents: Incumbents, proof: Proof) -> tuple[Status, str, Plan | None]:
    problem = incumbents.problem
    if proof.stopped_by in ("time limit", "interrupt"):
        return "failed", f"no verified plan was found before the {proof.stopped_by}", None
    if proof.stopped_by == "error":
        return "failed", proof.message, None

    attempt = closest_plan(problem)
    violations = [] if attempt is None else assess(problem.study, attempt).violations
    worst = f": {violations[0].message}" if violations else ""
    if proof.bound == np.inf:
        if attempt is None:
            return "infeasible", "no plan lets the feeder carry its load, whatever the limits", None
        return "infeasible", f"no plan keeps every limit; the closest one found{worst}", attempt
    if (surplus := _surplus_without_pv(problem.study)) is not None:
        return "infeasible", f"more PV can only worsen this: {surplus.message}", attempt
    return (
        "failed",
        "the relaxation has solutions, but no plan was found that meets the exact equations, "
        f"and none is proven impossible; the closest one found{worst}",
        attempt,
    )


def _surplus_without_pv(study: Study) -> Violation | None:
    """An export or overvoltage that exists already, where plans can only add active power."""
    if study.compensators.allowed.any() or study.scenario.pv.min_power_factor < 1:
        return None
    violations = worst_first(network_breaches(study, baseline_of(study).flow))
    return next((each for each in violations if each.limit in ("export", "v_max")), None)
