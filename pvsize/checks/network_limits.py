"""The feeder's limits, checked on the phasor power flow."""

import math

import numpy as np

from pvsize.checks.breach import Breach, Check
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.network.power_flow import Flow


def network_breaches(study: Study, flow: Flow) -> list[Breach]:
    """Periods with no power flow hold nan, which breaks no limit; they are a breach themselves."""
    feeder, profile = study.feeder, study.profile
    base = feeder.base_kva
    voltage = np.abs(flow.voltage[:, 1:])
    current = np.abs(flow.current[:, 1:])
    supply = flow.substation[:, None]

    def bus(place: int) -> str:
        return f"bus {feeder.buses[place + 1]}"

    def branch(place: int) -> str:
        return f"branch {feeder.branch_name(place + 1)}"

    def substation(_: int) -> str:
        return "substation"

    low = Check("v_min", "voltage", "below", bus, "pu")
    high = Check("v_max", "voltage", "above", bus, "pu")
    thermal = Check("current", "current", "above", branch, "A", feeder.base_amperes[1:])
    export = Check("export", "export", "above", substation, "kW", base)
    rating = Check("substation", "apparent power", "above", substation, "kVA", base)
    return [
        *_divergence(study, flow),
        *low.over_periods(profile, voltage, study.v_min[1:]),
        *high.over_periods(profile, voltage, study.v_max[1:]),
        *thermal.over_periods(profile, current, feeder.i_max[1:]),
        *export.over_periods(profile, -supply.real, study.scenario.limits.export_kw / base),
        *rating.over_periods(profile, np.abs(supply), feeder.substation_s_max),
    ]


def _divergence(study: Study, flow: Flow) -> list[Breach]:
    unsolved = np.flatnonzero(~flow.converged)
    if not unsolved.size:
        return []
    first = int(unsolved[0])
    when = study.profile.label(first)
    others = f" and {unsolved.size - 1} more" if unsolved.size > 1 else ""
    violation = Violation(
        limit="power_flow",
        where="feeder",
        period=first + 1,
        when=when,
        periods=unsolved.size,
        value=None,
        allowed=None,
        unit="",
        message=f"feeder: the power flow does not converge in {when}{others}; "
        "the load or generation is more than the feeder can carry",
    )
    return [Breach(math.inf, violation)]
