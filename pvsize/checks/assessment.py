"""Price a plan and check every limit, on the phasor power flow alone."""

from dataclasses import dataclass

import numpy as np

from pvsize.checks.accounts import annual_cost
from pvsize.checks.network_limits import network_violations
from pvsize.checks.siting_rules import siting_violations
from pvsize.core.plan import Plan
from pvsize.core.result import Cost, Violation
from pvsize.core.study import Study
from pvsize.core.violations import violated_rule, worst_first
from pvsize.devices.registry import installed
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Flow


@dataclass(frozen=True, eq=False)
class Assessment:
    flow: Flow
    cost: Cost | None  # None where the power flow diverges or a size is not a number
    violations: list[Violation]  # worst first

    @property
    def passed(self) -> bool:
        return not self.violations

    @property
    def verified_objective(self) -> float | None:
        """None unless the plan keeps every limit."""
        return self.cost.objective if self.cost and self.passed else None


def assess(study: Study, plan: Plan, given: bool = False) -> Assessment:
    """A `given` plan is already installed, so the siting rules do not apply to it."""
    flow = conditions_of(study).flow(plan.injection)
    violations = []
    for device, units in installed(plan):
        if not np.isfinite(units.ratings).all():
            unusable = violated_rule(device.size_limit, "plan", "a size is not a finite number")
            return Assessment(flow, None, [unusable])
        violations += device.output_violations(study, units)
    violations = network_violations(study, flow) + violations
    if not given:
        violations += siting_violations(study, plan)
    cost = annual_cost(study, plan, flow) if flow.converged.all() else None
    return Assessment(flow, cost, worst_first(violations))
