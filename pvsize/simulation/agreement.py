"""Whether a program's independent run of a plan is the run that our trials made of it."""

import numpy as np

from pvsize.core.coded import Coded
from pvsize.core.study import Study
from pvsize.simulation.simulator import CircuitRun

# In per unit of voltage, and as a share of the largest current or power. A smart inverter comes to
# rest within about half of this, and one step of a tap is six times as much.
_AGREEMENT = 1e-3


def disagreement(study: Study, ours: CircuitRun, own: CircuitRun, program: str) -> Coded | None:
    """The largest difference of the first quantity on which they differ."""
    feeder = study.feeder

    def differs(what: str, place: str, period: int) -> Coded:
        message = (
            f"a fresh run in {program} disagrees with our replay in "
            f"{study.profile.label(period)}: {what}"
        )
        return Coded("replay_disagrees", message, place)

    if (apart := np.flatnonzero(ours.converged != own.converged)).size:
        return differs("only one of them has a power flow", "feeder", int(apart[0]))
    voltage = np.fmax(np.abs(own.v_low - ours.v_low), np.abs(own.v_high - ours.v_high))
    if (voltage > _AGREEMENT).any():
        period, bus = divmod(int(np.nanargmax(voltage)), len(feeder))
        place = f"bus {feeder.buses[bus]}"
        what = f"the voltage at {place} differs by {voltage[period, bus]:.4f} pu"
        return differs(what, place, period)
    noise = _AGREEMENT * np.nan_to_num(ours.current[:, 1:]).max(initial=_AGREEMENT)
    if ((power := np.abs(own.substation - ours.substation)) > noise).any():
        what = f"the substation's power differs by {np.nanmax(power) * feeder.base_kva:,.1f} kVA"
        return differs(what, "substation", int(np.nanargmax(power)))
    if ((current := np.abs(own.current - ours.current)[:, 1:]) > noise).any():
        period, branch = divmod(int(np.nanargmax(current)), len(feeder) - 1)
        place = f"branch {feeder.branch_name(branch + 1)}"
        amperes = current[period, branch] * feeder.base_amperes[branch + 1]
        return differs(f"the current in {place} differs by {amperes:,.1f} A", place, period)
    return None
