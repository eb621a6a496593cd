"""The backward-forward sweep power flow, on voltage and current phasors.

It verifies the optimisation model's plans, and so shares no equations with that model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Floats, Ints
from pvsize.network.feeder import Feeder

# Loads times buses in one sweep. Fewer cost more calls; more fall out of the processor's cache.
_CELLS_AT_ONCE = 8000


class Readings(NamedTuple):
    """The quantities that have limits, in per unit, by (..., period, bus) or by (..., period)."""

    v_low: Floats  # of a bus's lowest phase
    v_high: Floats
    current: Floats  # of a branch's most loaded phase, on the scale of `Feeder.i_max`
    substation: Complexes
    converged: Bools

    def without(self, periods: Ints) -> "Readings":
        """Blank those periods, so that they violate no limit."""
        blanked = Readings._make(values.copy() for values in self)
        for values in blanked:
            values[periods] = True if values.dtype == bool else np.nan
        return blanked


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

    @property
    def readings(self) -> Readings:
        voltage = np.abs(self.voltage)
        return Readings(voltage, voltage, np.abs(self.current), self.substation, self.converged)

    def all_losses(self, feeder: Feeder) -> Floats:
        """Return the series losses plus the power that shunt conductances draw."""
        return self.losses + np.abs(self.voltage) ** 2 @ feeder.shunt.real

    def during(self, periods: np.ndarray) -> "Flow":
        """Select periods from a flow that is indexed by (period, bus)."""
        return Flow(*(values[periods] for values in vars(self).values()))

    def sent(self, feeder: Feeder, tap: Floats) -> Complexes:
        """Return the power that enters each branch's impedance. Entry 0 means nothing."""
        return self.voltage[..., feeder.parent] / tap * self.current.conj()


class Settings(NamedTuple):
    """The settings of the controls. Each applies to all load cases, or has their leading axes."""

    tap: Floats
    shunt: Complexes
    v_substation: Floats | float


def power_flow(
    feeder: Feeder,
    net_load: Complexes,
    tolerance: float = 1e-11,
    max_sweeps: int = 300,
    settings: Settings | None = None,
) -> Flow:
    """Solve any stack of constant-power loads (..., buses) at once."""
    tap, shunt, v_substation = settings or Settings(feeder.tap, feeder.shunt, feeder.v_substation)
    shape = np.shape(net_load)

    def by_load(values: np.ndarray) -> np.ndarray:
        """Flatten the values to one row for each load case, unless one row serves them all."""
        if values.ndim == 1:
            return values
        return np.broadcast_to(values, (*shape[:-1], values.shape[-1])).reshape(
            -1, values.shape[-1]
        )

    # Referring everything to the substation's side removes the taps from the sweep.
    turns = np.exp(feeder.sum_above(np.log(tap)))
    impedance = by_load((feeder.r + 1j * feeder.x) * turns**2)
    admittance = by_load(shunt / turns**2)
    source = by_load(np.asarray(v_substation, complex)[..., None])

    load = np.asarray(net_load, complex).reshape(-1, len(feeder))
    voltage, current = np.full((2, *load.shape), np.nan, complex)
    at_once = max(_CELLS_AT_ONCE // len(feeder), 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(load), at_once):
            rows = np.arange(first, min(first + at_once, len(load)))
            network = [_rows(each, rows) for each in (impedance, admittance, source)]
            for done, *solved in _sweeps(feeder, load[rows], network, tolerance, max_sweeps):
                voltage[rows[done]], current[rows[done]] = solved
    converged = ~np.isnan(voltage[:, 0])

    series = current.reshape(shape) * turns
    return Flow(
        voltage=voltage.reshape(shape) / turns,
        current=series,
        losses=np.abs(series) ** 2 @ feeder.r,
        converged=converged.reshape(shape[:-1]),
    )


def _sweeps(
    feeder: Feeder, load: Complexes, network: list[Complexes], tolerance: float, max_sweeps: int
) -> Iterator[tuple[Ints, Complexes, Complexes]]:
    """Yield the load cases that converge in each sweep, with their voltages and currents."""
    impedance, admittance, source = network
    active, before, has_shunts = np.arange(len(load)), source, admittance.any()
    for _ in range(max_sweeps):
        drawn = (load / before).conj()
        flowing = feeder.sum_below(drawn + admittance * before if has_shunts else drawn)
        after = source - feeder.sum_above(impedance * flowing)
        change, before = np.abs(after - before).max(axis=1), after
        if not (moving := change > tolerance).all():
            done = change <= tolerance
            yield active[done], after[done], flowing[done]
            if not moving.any():
                return
            active, load, before = active[moving], load[moving], after[moving]
            impedance, admittance, source = (
                _rows(each, moving) for each in (impedance, admittance, source)
            )


def _rows(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return values if values.ndim == 1 else values[rows]
