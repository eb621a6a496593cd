"""Backward-forward sweep on voltage and current phasors.

It checks the optimisation model, and so shares no equations with it.
"""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Floats
from pvsize.network.feeder import Feeder


@dataclass(frozen=True, eq=False)
class Flow:
    """A solved state, per unit. Buses are the last axis; the others are those of the load."""

    voltage: Complexes
    current: Complexes  # series current into each bus; at bus 0, what the substation supplies
    losses: Floats  # active power lost in series resistance, summed over branches
    converged: Bools  # where False, the other values are nan

    @property
    def substation(self) -> Complexes:
        return self.voltage[..., 0] * self.current[..., 0].conj()


def power_flow(
    feeder: Feeder, net_load: Complexes, tolerance: float = 1e-11, max_sweeps: int = 300
) -> Flow:
    """Solve any stack of constant-power loads (..., buses) at once."""
    # Referring everything to the substation's side removes the taps from the sweep.
    turns = np.exp(feeder.sum_above(np.log(feeder.tap)))
    impedance = (feeder.r + 1j * feeder.x) * turns**2
    admittance = feeder.shunt / turns**2

    load = np.asarray(net_load, complex).reshape(-1, len(feeder))
    voltage, current = np.full((2, *load.shape), np.nan, complex)
    converged = np.zeros(len(load), bool)
    active, before = np.arange(len(load)), np.full(load.shape, feeder.v_substation, complex)
    with np.errstate(all="ignore"):
        for _ in range(max_sweeps):
            drawn = (load / before).conj()
            flowing = feeder.sum_below(drawn + admittance * before if admittance.any() else drawn)
            after = feeder.v_substation - feeder.sum_above(impedance * flowing)
            change, before = np.abs(after - before).max(axis=1), after
            if not (moving := change > tolerance).all():
                done = active[change <= tolerance]
                voltage[done], current[done] = (v[change <= tolerance] for v in (after, flowing))
                converged[done] = True
                active, load, before = active[moving], load[moving], after[moving]
            if not active.size:
                break

    shape = np.shape(net_load)
    series = (current * turns).reshape(shape)
    return Flow(
        voltage=(voltage / turns).reshape(shape),
        current=series,
        losses=np.abs(series) ** 2 @ feeder.r,
        converged=converged.reshape(shape[:-1]),
    )
