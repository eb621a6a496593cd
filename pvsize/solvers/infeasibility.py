"""Why a study has no plan."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.checks.baseline import baseline_of
from pvsize.checks.network_limits import network_violations
from pvsize.core.arrays import Ints
from pvsize.core.plan import Plan
from pvsize.core.result import Status, Violation
from pvsize.core.study import Study
from pvsize.core.violations import restated, worst_first
from pvsize.network.conditions import conditions_of
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.elastic import closest_plan
from pvsize.solvers.outcome import Proof
from pvsize.solvers.program.problem import Problem, controllable_periods
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.site_search import MORE_TIME


def is_certain(study: Study, violation: Violation, injection: np.ndarray | float = 0.0) -> bool:
    """Whether a violation, with this injection by (period, bus), is proven.

    A power flow that does not converge may still have a solution. The relaxation of its period
    must show that there is none within the limits.
    """
    if violation.limit != "power_flow" or violation.period is None:
        return True
    conditions = conditions_of(study)
    fed = replace(conditions, net_load=conditions.net_load - injection)
    period = np.array([violation.period - 1])
    problem = Problem(replace(study.with_nothing_allowed(), calibration=fed).during(period))
    return relax(problem.program, problem.box).bound == np.inf


def fails_whatever_is_built(study: Study) -> tuple[Status, str, Violation] | None:
    """The verdict, its cause and the worst violation, in the periods that no plan can change."""
    controllable = controllable_periods(study)
    settled = baseline_of(study).flow.readings.without(controllable)
    violations = worst_first(network_violations(study, settled))
    if not violations:
        return None
    certain = next((each for each in violations if is_certain(study, each)), None)
    cause, worst = why_no_plan_helps(controllable), uncounted(certain or violations[0])
    if certain is None:
        return "failed", f"no plan can be verified {cause}", worst
    return "infeasible", f"a limit fails {cause}", worst


def why_no_plan_helps(controllable: Ints) -> str:
    """For a violation outside the `controllable` periods."""
    return "after dark, where no PV can help" if controllable.size else "and nothing can be built"


def uncounted(found: Violation) -> Violation:
    """The result counts a violation over all periods, which a count of only some contradicts."""
    return restated(found, periods=1)


def explain_no_plan(
    incumbents: Incumbents, proof: Proof
) -> tuple[Status, str, Plan | None, Violation | None]:
    """The status, its cause, the closest attempt and the violation that shows the cause."""
    problem = incumbents.problem
    if proof.stopped_by in ("time limit", "interrupt"):
        return "failed", f"no verified plan was found before the {proof.stopped_by}", None, None
    if proof.stopped_by == "error":
        return "failed", proof.message, None, None

    attempt = closest_plan(problem, incumbents.monitor.overtime())
    worst = next(iter([] if attempt is None else assess(problem.study, attempt).violations), None)
    closest = ". The closest one found violates a limit" * (worst is not None)
    if proof.bound == np.inf:
        if attempt is None:
            cause = "no plan lets the feeder carry its load, whatever the limits"
            return "infeasible", cause, None, None
        return "infeasible", f"no plan keeps every limit{closest}", attempt, worst
    more = f". {MORE_TIME}" if proof.stopped_by == "effort" else ""
    cause = f"no plan was found that meets the exact equations, but none is proven impossible{more}"
    return "failed", cause + closest, attempt, worst
