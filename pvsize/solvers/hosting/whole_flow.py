"""The phasor power flow of the whole feeder, with one plant in each trial.

It shares no equations with `path_flow.py`, so it verifies that one's capacities. It also stands in
for it on a feeder that sags too far for the equivalents.
"""

from typing import Any

import numpy as np

from pvsize.checks.headroom import Headroom, Use
from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.hosting import HostingLimit
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import Conditions
from pvsize.network.power_flow import Flow, Readings
from pvsize.solvers.hosting.plants import FAR_BELOW, KINDS, Addition, Plants, State, rising_root

_SETTLED_PU = 1e-7  # the last sweep's change; the error that is left is about a tenth of it
_MILD_PU = 0.03  # a trial whose loads moved the voltages by less is a safe start for the next
_MOST_SWEEPS = 25  # a trial that needs more is near collapse, where the ordinary sweep does better
_ORDINARY_SWEEPS = 600  # they come within 0.1 % of it
_CELLS_AT_ONCE = 20_000  # trials times buses: fewer cost more calls, and more miss the cache


class WholeFlow:
    """A backward-forward sweep that starts from the flow with nothing built, or the last trial's.

    In each sweep the plant's own voltage is solved for exactly, so only the loads need to settle.
    Everything is referred to the substation's side of the taps.
    """

    def __init__(
        self, conditions: Conditions, unbuilt: Flow, addition: Addition, max_step: float | None
    ) -> None:
        self.conditions, self.addition, self.max_step = conditions, addition, max_step
        self.feeder = feeder = conditions.feeder
        self.work = np.full(len(feeder), len(feeder))
        self._unbuilt, self._turns = unbuilt.readings, conditions.turns
        self._start = unbuilt.voltage * self._turns
        self._impedance = (feeder.r + 1j * feeder.x) * self._turns**2
        self._admittance = conditions.shunt / self._turns**2
        self._path_impedance = feeder.sum_above(self._impedance)
        # A walk round the tree adds a branch's drop on its way down, and takes it off coming back.
        buses = np.arange(len(feeder))
        self._down = 2 * buses - feeder.depth
        self._walk, self._way = np.zeros(2 * len(feeder), int), -np.ones(2 * len(feeder))
        self._walk[self._down] = self._walk[2 * feeder.subtree_end - feeder.depth - 1] = buses
        self._way[self._down] = 1
        self._headroom: tuple[Any, Any] = None, None  # the last that was used, after its key
        self._latest = -1, self._start[0]  # a period, and its last trial's `without`

    def continuation_for(self, plants: Plants, output: Floats) -> Floats:
        at = plants.bus, plants.period
        impedance = np.abs(self._path_impedance.T[at] * self.addition.fed(plants)) + 1e-12
        return output * impedance / np.abs(self._start.T[at]) ** 2

    def solve(self, plants: Plants, continuation: Floats) -> State:
        output = continuation / self.continuation_for(plants, np.ones(len(continuation)))
        used, voltage = np.full((len(KINDS), len(output)), FAR_BELOW), np.zeros(len(output))
        for some in self.batches(len(output)):
            uses, voltage[some] = self.uses(plants.at(some), output[some], TOLERANCE / 2)
            for row, kind in enumerate(KINDS):
                used[row, some] = uses[kind].share if kind in uses else FAR_BELOW
        return State(output + 0 * voltage, voltage, used + 0 * voltage)

    def batches(self, trials: int) -> list[slice]:
        most = max(1, _CELLS_AT_ONCE // len(self.feeder))
        return [slice(first, first + most) for first in range(0, trials, most)]

    def uses(
        self, plants: Plants, output: Floats, tolerance: float = TOLERANCE
    ) -> tuple[dict[HostingLimit, Use], Floats]:
        """Return the headroom that each trial uses, and the voltage at its plant."""
        period, built = plants.period, self.readings(plants, output)
        rows = period[:1] if (period == period[0]).all() else period
        if (key := (rows.tobytes(), tolerance)) != self._headroom[0]:
            unbuilt = Readings._make(values[rows] for values in self._unbuilt)
            self._headroom = key, Headroom(self.conditions.during(rows), unbuilt, tolerance)
        voltage, step = built.v_low, None
        if self.max_step is not None:
            step = np.abs(voltage - self._unbuilt.v_low[rows]) / self.max_step
        uses = self._headroom[1].used(built, step)
        return uses, voltage[np.arange(len(period)), plants.bus]

    def readings(self, plants: Plants, output: Floats) -> Readings:
        with np.errstate(all="ignore"):
            referred, current = self._sweeps(plants, output)
        turns, supply = self._turns[plants.period], referred[:, 0] * current[:, 0].conj()
        voltage = np.abs(referred) / turns
        found = Readings(voltage, voltage, np.abs(current) * turns, supply, ~np.isnan(supply))
        if (unsolved := np.flatnonzero(~found.converged)).size:
            again = self._ordinary_flow(plants.at(unsolved), output[unsolved]).readings
            for values, new in zip(found, again, strict=True):
                values[unsolved] = new
        return found

    def _ordinary_flow(self, plants: Plants, output: Floats) -> Flow:
        conditions, at = self.conditions.during(plants.period), (np.arange(len(output)), plants.bus)
        injection, flows = np.zeros(conditions.net_load.shape, complex), list[Flow]()

        def mismatch_at(voltage: Floats) -> Floats:
            injection[at] = output * self.addition.fed(plants, voltage)
            flows[:] = [conditions.flow(injection, _SETTLED_PU / 10, _ORDINARY_SWEEPS)]
            return voltage - np.nan_to_num(np.abs(flows[0].voltage[at]))

        # The curve's lowest voltage gives the most vars. What collapses even so has no power flow.
        curve = self.addition.volt_var
        lowest = np.full(len(output), curve.points[0][0] if curve else 1.0)
        if (is_open := mismatch_at(lowest) < 0).any() and curve:
            with np.errstate(all="ignore"):
                rising_root(lambda voltage: mismatch_at(voltage) * is_open, lowest, 3, _SETTLED_PU)
        return flows[0]

    def _sweeps(self, plants: Plants, output: Floats) -> Complexes:
        """Return the voltages and currents by trial and bus; nan where there is no power flow."""
        period, bus, end = plants.period, plants.bus[:, None], self.feeder.subtree_end
        on_path = (np.arange(len(end)) <= bus) & (bus < end)
        impedance, load = self._impedance[period], self.conditions.net_load[period]
        admittance = self._admittance[period] if self._admittance.any() else None
        shared = self._sum_above(impedance * on_path)  # with the plant's own path
        solved, live = np.full((2, *load.shape), np.nan, complex), np.arange(len(period))
        without = before = self._start[period]  # the voltages but for the plant's own current
        source, flowing = without[:, :1].copy(), None
        without[period == self._latest[0]] = self._latest[1]
        for _ in range(_MOST_SWEEPS):
            at = np.arange(len(live)), plants.bus[live]
            fed, exists = self._plant(plants.at(live), output[live], without[at], shared[at])
            voltage = without + shared * fed[:, None]
            change = np.abs((voltage - before).view(float)).max(axis=1)
            if flowing is not None and not (going := change > _SETTLED_PU).all():
                done = ~going & exists
                solved[0, live[done]] = voltage[done]
                solved[1, live[done]] = flowing[done] - on_path[live[done]] * fed[done, None]
                if not going.any():
                    if np.abs(without[-1] - self._start[period[live[-1]]]).max() < _MILD_PU:
                        self._latest = int(period[live[-1]]), without[-1]
                    break
                live, voltage, source = live[going], voltage[going], source[going]
                impedance, load, shared = impedance[going], load[going], shared[going]
                admittance = None if admittance is None else admittance[going]
            drawn, before = (load / voltage).conj(), voltage
            flowing = self._sum_below(drawn if admittance is None else drawn + admittance * voltage)
            without = source - self._sum_above(impedance * flowing)
        return solved

    def _plant(
        self, plants: Plants, output: Floats, behind: Complexes, impedance: Complexes
    ) -> tuple[Complexes, np.ndarray]:
        """Return a plant's current into a voltage `behind` an impedance, and whether it has one."""
        turns = self._turns[plants.period, plants.bus]

        def solved(voltage: Floats | float) -> tuple[Complexes, Complexes, np.ndarray]:
            power = output * self.addition.fed(plants, voltage)
            rise = impedance * power.conj()
            half = np.abs(behind) ** 2 / 2 + rise.real
            square = half**2 - np.abs(rise) ** 2
            v2 = np.maximum(half + np.sqrt(square.clip(0)), 1e-6)
            return power, ((v2 - rise) / behind).conj(), (square >= 0) & (half > 0)

        voltage = np.abs(behind) / turns
        if self.addition.volt_var:
            voltage, _ = rising_root(lambda v: v - np.abs(solved(v)[1]) / turns, voltage, 2, 1e-10)
        power, phasor, exists = solved(voltage)
        return (power / phasor).conj(), exists

    def _sum_below(self, values: Complexes) -> Complexes:
        """The feeder's own sums are safe from cancellation, but take three times as long."""
        total = values.cumsum(axis=1)
        return total.take(self._last, axis=1) - total + values

    def _sum_above(self, values: np.ndarray) -> Complexes:
        steps = values.take(self._walk, axis=1)
        steps *= self._way
        return steps.cumsum(axis=1, out=steps).take(self._down, axis=1)

    @property
    def _last(self) -> Ints:
        return self.feeder.subtree_end - 1
