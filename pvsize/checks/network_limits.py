"""The feeder's limits on the phasor power flow. Whatever judges a flow asks here."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import (
    TOLERANCE,
    Check,
    at_branches,
    at_buses,
    at_substation,
    violation,
    violations_of,
)
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.network.power_flow import Flow, Readings


def network_checks(conditions: Conditions, flow: Flow | Readings) -> list[Check]:
    """For any stack of flows (..., period, bus). A rating that nothing has is left out.

    Periods with no power flow hold nan, which violates no limit.
    """
    feeder, base = conditions.feeder, conditions.feeder.base_kva
    readings = flow.readings if isinstance(flow, Flow) else flow
    low, high, current = (values[..., 1:] for values in readings[:3])
    supply = readings.substation[..., None]
    bus = at_buses(feeder.buses, range(1, len(feeder)))
    branch, substation = at_branches(feeder.buses, feeder.parent), at_substation
    checks = [
        Check("v_min", "voltage", low, "below", conditions.v_min[:, 1:], bus, "pu"),
        Check("v_max", "voltage", high, "above", conditions.v_max[:, 1:], bus, "pu"),
    ]
    if np.isfinite(i_max := conditions.i_max[:, 1:]).any():
        amperes = feeder.base_amperes[1:]
        checks.append(Check("current", "current", current, "above", i_max, branch, "A", amperes))
    export = conditions.export_limit[:, None]
    checks.append(Check("export", "export", -supply.real, "above", export, substation, "kW", base))
    if np.isfinite(s_max := conditions.substation_s_max[:, None]).any():
        power = np.abs(supply)
        checks.append(
            Check("substation", "apparent power", power, "above", s_max, substation, "kVA", base)
        )
    return checks


def network_excess(
    conditions: Conditions, flow: Flow | Readings, tolerance: float = TOLERANCE
) -> Floats:
    """By (..., period), the per unit beyond all limits, summed; inf with no power flow."""
    total = np.where(flow.converged, 0.0, np.inf)
    for check in network_checks(conditions, flow):
        total += np.where(check.violated(tolerance), check.excess, 0).sum(axis=-1)
    return total


def network_violations(study: Study, flow: Flow | Readings) -> list[Violation]:
    found = violations_of(network_checks(conditions_of(study), flow), study.profile)
    if unsolved := np.flatnonzero(~flow.converged).tolist():
        diverged = violation(
            limit="power_flow",
            where="feeder",
            quantity="the power flow does not converge",
            period=unsolved[0] + 1,
            when=study.profile.label(unsolved[0]),
            periods=len(unsolved),
        )
        found.insert(0, diverged)
    return found
