"""Price a plan and check every limit, on the phasor power flow alone."""

from dataclasses import dataclass

import numpy as np

from pvsize.checks.accounts import annual_cost
from pvsize.checks.baseline import baseline_of
from pvsize.checks.breach import broken_rule, worst_first
from pvsize.checks.device_limits import device_breaches
from pvsize.checks.network_limits import network_breaches
from pvsize.checks.siting_rules import siting_breaches
from pvsize.core.plan import Plan
from pvsize.core.result import Cost, Violation
from pvsize.core.study import Study
from pvsize.network.power_flow import Flow, power_flow


@dataclass(frozen=True, eq=False)
class Assessment:
    flow: Flow
    cost: Cost | None  # None where the power flow diverges or a size is not a number
    violations: list[Violation]  # worst first

    @property
    def passed(self) -> bool:
        return not self.violations


def assess(study: Study, plan: Plan, given: bool = False) -> Assessment:
    """A `given` plan is already installed, so the siting rules do not apply to it."""
    flow = power_flow(study.feeder, baseline_of(study).net_load - plan.injection)
    if not (np.isfinite(plan.pv_size).all() and np.isfinite(plan.compensator_size).all()):
        unusable = broken_rule("pv_size", "plan", "a size is not a finite number")
        return Assessment(flow, None, [unusable.violation])
    breaches = [*network_breaches(study, flow), *device_breaches(study, plan)]
    if not given:
        breaches += siting_breaches(study, plan)
    cost = annual_cost(study, plan, flow) if flow.converged.all() else None
    return Assessment(flow, cost, worst_first(breaches))
