"""One plant tried in the feeder's own circuit, with its controls acting."""

from collections.abc import Callable
from typing import Self

import numpy as np

from pvsize.checks.headroom import Use, headroom_used
from pvsize.core.arrays import Complexes, Floats
from pvsize.core.hosting import BusCapacity, HostingLimit
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.simulation.simulator import CircuitRun, Simulator

Uses = dict[HostingLimit, Use]

PRECISION = 8e-4  # of a size; the rest of 0.1 % is left for the circuit's own noise
_NEGLIGIBLE_KW = 0.01  # ends the search at a bus that can take nothing
_SHORTFALL = 0.02  # of a plant's peak; a power flow's own error is far less
_MOST_TRIALS = 60  # each is a run of the circuit; fewer may leave the bracket wide
# The widest gap between sizes that were seen to hold, as a share of the answer. A tap that moves
# can violate a limit over a short range of sizes, so more steps find more, and take longer.
_WIDEST_GAP, _WIDEST_GAP_WITH_CONTROLS = 0.34, 0.1


class OutOfTime(Exception):
    """The time limit or Ctrl-C, between two trials."""


class HostingCircuit:
    """`study` has the limits that must hold, and `unbuilt` is its run with nothing built."""

    def __init__(
        self, simulator: Simulator, study: Study, unbuilt: CircuitRun, must_stop: Callable[[], bool]
    ) -> None:
        self.simulator, self.study, self.unbuilt, self.must_stop = (
            simulator,
            study,
            unbuilt,
            must_stop,
        )

    def uses(self, bus: int, output: Complexes | Floats) -> Uses:
        """The periods are run in order, with this output in each."""
        if self.must_stop():
            raise OutOfTime
        simulator, profile, unbuilt = self.simulator, self.study.profile, self.unbuilt
        at_bus = (np.arange(len(self.study.feeder)) == bus).astype(complex)
        periods, controls, usual = [], simulator.start, simulator.start
        for period, power in enumerate(output):
            if power == 0 and np.array_equal(controls, usual):  # the night changes nothing
                periods.append(unbuilt.during(period))
            else:
                simulator.set_controls(controls)
                periods.append(simulator.solve(profile, period, power * at_bus))
            controls, usual = periods[-1].controls, unbuilt.controls[period]
        run, step = CircuitRun.of(periods), None
        if (most := self.study.scenario.limits.max_voltage_change_pu) is not None:
            step = np.zeros(run.v_mean.shape)
            for period in np.flatnonzero((output != 0) & run.converged).tolist():
                step[period] = self._step_on_tripping(period, run.during(period)) / most
        return headroom_used(conditions_of(self.study), run.readings, unbuilt.readings, step)

    def _step_on_tripping(self, period: int, before: CircuitRun) -> Floats:
        self.simulator.set_controls(before.controls)
        nothing = np.zeros(len(self.study.feeder), complex)
        after = self.simulator.solve(self.study.profile, period, nothing, frozen=True)
        changes = (after.v_low - before.v_low, after.v_high - before.v_high)
        step = np.abs([*changes, after.v_mean - before.v_mean]).max(axis=0)
        return np.nan_to_num(step, nan=1.0)


class IndependentRuns(HostingCircuit):
    """Each trial is the user's own recipe, for an uncurtailed plant. It shares no state."""

    @classmethod
    def beside(cls, circuit: HostingCircuit) -> Self:
        return cls(circuit.simulator, circuit.study, circuit.unbuilt, circuit.must_stop)

    def uses(self, bus: int, output: Complexes | Floats) -> Uses:
        if not output.any():
            return super().uses(bus, output)
        if self.must_stop():
            raise OutOfTime
        study, peak = self.study, np.abs(output).max()
        size = (np.arange(len(study.feeder)) == bus) * peak / study.solar.max()
        run = self.simulator.independent_run(study, Plan.at_full_output(size, study.solar))
        uses = headroom_used(conditions_of(study), run.readings, self.unbuilt.readings, None)
        # A plant that gives less than it should, as on a dead bus, would keep every limit.
        falls_short = output.real - run.delivered > _SHORTFALL * peak
        flow = uses["power_flow"]
        uses["power_flow"] = flow._replace(share=np.where(falls_short, np.inf, flow.share))
        if study.scenario.limits.max_voltage_change_pu is not None:  # no plain run shows the step
            uses["voltage_change"] = super().uses(bus, output)["voltage_change"]
        return uses


class Sizes:
    """The trials of one plant with one shape of output, which all of its searches share."""

    def __init__(self, circuit: HostingCircuit, bus: int, shape: Complexes | Floats) -> None:
        self.circuit, self.bus, self.shape = circuit, bus, shape
        self.tried: dict[float, Uses] = {}
        self.at(0.0)

    def at(self, size: float) -> Uses:
        if size not in self.tried:
            self.tried[size] = self.circuit.uses(self.bus, size * self.shape)
        return self.tried[size]

    def share(self, size: float, limit: HostingLimit | None = None) -> float:
        """Of that kind of limit, or the largest of all. It is inf with no power flow."""
        uses = self.at(size)
        kinds = uses if limit is None else [limit, "power_flow"]
        return max(float(uses[kind].share.max()) for kind in kinds)

    def bracket(
        self,
        guess: float,
        limit: HostingLimit | None = None,
        most: float = np.inf,
        is_correction: bool = False,
    ) -> tuple[float, float]:
        """The largest size up to which every trial holds, and the next, which fails.

        That is inf if the search passes `most` first. `guess` need only be of the right order.
        A correction takes the smaller sizes as tried, and ends as soon as it is near the limit.
        """
        negligible = _NEGLIGIBLE_KW / self.circuit.study.feeder.base_kva
        has_controls = self.circuit.simulator.start.size and limit is None
        widest, width = _WIDEST_GAP_WITH_CONTROLS if has_controls else _WIDEST_GAP, np.inf
        for _ in range(_MOST_TRIALS):
            high = min((s for s in self.tried if self.share(s, limit) > 1), default=np.inf)
            held = sorted(size for size in self.tried if size < high)
            low, gaps = held[-1], np.diff(held, prepend=0)
            if high == np.inf:
                if low > most:
                    break
                size = max(2 * low, guess, negligible)
                size = min(size, max(1.05 * low / max(self.share(low, limit), 1e-9), guess / 2))
            elif is_correction and self.share(low, limit) > 1 - 2 * PRECISION:
                break
            elif high - low > max(PRECISION * low, negligible):
                # Interpolation is quick where the circuit is smooth, and halving sure elsewhere.
                is_slow, width = high - low > width / 2, high - low
                size = (low + high) / 2 if is_slow else self._interpolated(low, high, limit)
            elif gaps.max() > max(widest * low, negligible) and not is_correction:
                at = int(gaps.argmax())
                size, width = held[at] - gaps[at] / np.ceil(gaps[at] / (widest * low)), np.inf
            else:
                break
            self.at(float(size))
        return low, high

    def _interpolated(self, low: float, high: float, limit: HostingLimit | None) -> float:
        below, above = self.share(low, limit), self.share(high, limit)
        size = low + (high - low) * ((1 - below) / (above - below) if above < np.inf else 0.5)
        margin = 0.45 * PRECISION * size
        # Just past the crossing, on the side that is further off, closes the bracket from there.
        size += margin if high - size > size - low else -margin
        return float(np.clip(size, low + (high - low) / 1000, high - (high - low) / 1000))


def with_capacity(sizes: Sizes, row: BusCapacity, is_correction: bool = False) -> BusCapacity:
    """The row with the capacity that these trials find, and the limit that sets it."""
    base = sizes.circuit.study.feeder.base_kva
    low, high = sizes.bracket(row.capacity_kw / base, is_correction=is_correction)
    uses = sizes.at(min(high, max(sizes.tried)))
    limit = max(uses, key=lambda kind: uses[kind].share.max())
    period, kw = int(uses[limit].share.argmax()), low * base
    estimates = {name: each for name, each in row if name.endswith("_kw") and each is not None}
    changes = {name: max(each, kw) for name, each in estimates.items()}
    changes |= {"capacity_kw": kw, f"{limit}_kw": kw, "limit": limit, "period": period + 1}
    return row.model_copy(update=changes | {"where": uses[limit].where(period)})
