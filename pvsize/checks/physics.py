"""Whether a power flow is physically possible, whichever program it came from."""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Flow

_LIVE_PU = 0.3  # a conductor that is cut off can still float at a small induced voltage
# Of the largest power. It is the tolerance that OpenDSS falls back to, for each of three terms.
_NOISE = 3e-4


class Powers(NamedTuple):
    """Active powers by period, in per unit. With the substation's, they must balance."""

    delivered: Floats  # by the plan's units
    drawn: Floats  # by the loads, less what the existing plants give
    lost: Floats


def physics_fault(
    study: Study, plan: Plan, flow: Flow, measured: Powers | None = None
) -> Coded | None:
    """The first law that the plan's flow breaks. Periods with no power flow are passed over.

    A program that has `measured` its powers is held to those. Otherwise they are the flow's own.
    """
    feeder, planned = study.feeder, plan.injection.real.sum(axis=1)
    drawn = conditions_of(study).net_load.real.sum(axis=1)
    powers = measured or Powers(planned, drawn, flow.all_losses(feeder))

    built = np.flatnonzero(np.any([units.size > 0 for units in plan.values()], axis=0))
    if (dead := np.argwhere(flow.readings.v_low[:, built] < _LIVE_PU)).size:
        place, when = f"bus {feeder.buses[built[dead[0, 1]]]}", study.profile.label(dead[0, 0])
        return Coded("dead_bus", f"a unit stands on {place}, which is dead in {when}", place)

    # A table may state a fixed source as a shunt with a negative conductance.
    from_shunts = np.abs(flow.voltage) ** 2 @ (-feeder.shunt.real).clip(0)
    supplied = flow.substation.real + powers.delivered
    faults = {
        "undelivered_power": (
            np.abs(powers.delivered - planned),
            "the units' output differs from their dispatch by {}",
        ),
        "energy_imbalance": (
            np.abs(supplied - powers.drawn - powers.lost),
            "the power supplied differs from the demand and the losses by {}",
        ),
        "negative_losses": (-powers.lost - from_shunts, "the losses are {} below zero"),
    }
    noise = _NOISE * np.nan_to_num(np.abs([planned, powers.drawn, supplied])).max() + TOLERANCE
    for code, (error, words) in faults.items():
        if (error > noise).any():
            period = int(np.nanargmax(error))
            by = f"{error[period] * feeder.base_kva:,.2f} kW"
            return Coded(code, f"{words.format(by)} in {study.profile.label(period)}", "feeder")
    return None
