"""The power flow with one plant, solved only along the path from its bus to the substation."""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.hosting import LIMITS
from pvsize.network.feeder import Feeder
from pvsize.solvers.hosting.equivalents import Equivalents, drawn

KINDS = LIMITS[:-1]  # the last is the end of the power flow itself

_MISMATCH = 2e-8  # in the substation's v2; well inside the checks' tolerance
_MOST_PASSES = 25  # more reach nearer to the nose, but one slow plant delays its whole batch
_FAR_BELOW = -1e30


class Plants(NamedTuple):
    """A batch of trials, each of one plant in one period."""

    bus: Ints
    period: Ints
    kvar_per_kw: Floats  # negative where the plant absorbs

    def at(self, chosen: np.ndarray | slice) -> "Plants":
        return Plants(self.bus[chosen], self.period[chosen], self.kvar_per_kw[chosen])


class State(NamedTuple):
    """The solved state of each trial. It is all nan where there is no power flow."""

    output: Floats
    voltage: Floats  # at the plant
    used: Floats  # by kind of limit: the largest share of any headroom that is gone; 1 is the limit


class _Step(NamedTuple):
    """One step up the paths: a bus and its branch, for each path that is at least this long."""

    row: Ints  # in the equivalents' draw and tightness
    place: Ints  # in their other arrays
    draw: Floats
    impedance: Floats  # r and x
    z2: Floats


class PathFlow:
    """A continuation power flow for one plant at a time.

    The `continuation` parameter is the plant's output over its v2, times its path's impedance.
    Unlike the output, each of its values has exactly one power flow. It is 0 with no plant, and
    near 1 at the nose of the voltage curve, past which a higher value gives less output.
    """

    def __init__(self, feeder: Feeder, equivalents: Equivalents) -> None:
        self.feeder, self.reduced = feeder, equivalents
        r, x, _ = equivalents.impedance
        self.path_impedance = feeder.sum_above((r + 1j * x).T).T + 1e-12  # a switch has none

    def continuation_for(self, plants: Plants, output: Floats) -> Floats:
        """Estimate the continuation parameter that gives a small output."""
        at = plants.bus, plants.period
        return output * np.abs(self._impedance(plants)) / self.reduced.v2[at]

    def _impedance(self, plants: Plants) -> np.ndarray:
        return self.path_impedance[plants.bus, plants.period] * (1 - 1j * plants.kvar_per_kw)

    def solve(self, plants: Plants, continuation: Floats) -> State:
        """Solve the trials. They must come deepest first, so that longer paths form a slice."""
        at, impedance = (plants.bus, plants.period), self._impedance(plants)
        conductance = continuation / np.abs(impedance)
        fed = conductance * np.stack([np.ones(len(continuation)), plants.kvar_per_kw])
        steps, last = self._steps(plants)
        source = self.reduced.v2[0, plants.period]
        with np.errstate(all="ignore"):
            v2 = self.reduced.v2[at] / np.abs(1 - impedance * conductance) ** 2
            before, reached_before = np.zeros((2, len(continuation)))
            for _ in range(_MOST_PASSES):  # the secant method, on the substation's v2
                reached, power, trail = _walk(steps, v2, -fed * v2)
                if not (unsettled := np.abs(reached - source) > _MISMATCH).any():
                    break
                change = (source - reached) * (v2 - before) / (reached - reached_before)
                before, reached_before = v2, reached
                v2 = np.where(unsettled, np.clip(v2 + change, v2 / 2, v2 * 2), v2)
            used = self._used(plants, steps, trail, last, power)
        lost = np.where(np.abs(reached - source) <= _MISMATCH, 0, np.nan)
        return State(
            conductance * v2 + lost, np.sqrt(v2) / self.reduced.turns[at] + lost, used + lost
        )

    def _steps(self, plants: Plants) -> tuple[list[_Step], Ints]:
        """Return the steps up the paths, and the row of the equivalent left at the top."""
        reduced, buses, periods = self.reduced, len(self.feeder), self.reduced.v2.shape[1]
        depth, bus = self.feeder.depth[plants.bus], plants.bus
        steps, row = [], bus * periods + plants.period
        for count in np.searchsorted(-depth, -np.arange(depth[0])):
            bus = bus[:count]
            place = bus * periods + plants.period[:count]
            parts = reduced.impedance.reshape(3, -1).take(place, axis=1)
            draw = reduced.draw.reshape(4, 2, -1).take(row[:count], axis=2)
            steps.append(_Step(row[:count].copy(), place, draw, parts[:2], parts[2]))
            row[:count], bus = place + buses * periods, self.feeder.parent[bus]
        return steps, row

    def _used(
        self, plants: Plants, steps: list[_Step], trail: list, last: Ints, power: Floats
    ) -> Floats:
        """Return the largest share of any headroom that is used, by kind of limit and trial."""
        reduced, period = self.reduced, plants.period
        way = np.array([way for _, way in reduced.bands])[:, None]
        tightness = reduced.tightness.reshape(len(way), -1)
        used, in_band = (
            np.full((len(KINDS), len(period)), _FAR_BELOW),
            np.full((len(way), len(period)), _FAR_BELOW),
        )
        current = used[KINDS.index("current")]
        for step, (v2, i2) in zip(steps, trail, strict=True):
            so_far, moved = in_band[:, : len(v2)], v2 - reduced.v2.take(step.place)
            np.maximum(so_far, way * moved * tightness.take(step.row, axis=1), out=so_far)
            if ("current", 1) in reduced.bands:
                so_far, moved = current[: len(v2)], np.sqrt(i2) - reduced.current.take(step.place)
                np.maximum(so_far, moved * reduced.current_tightness.take(step.place), out=so_far)
        for (kind, _), share in zip(reduced.bands, in_band, strict=True):
            used[KINDS.index(kind)] = np.maximum(used[KINDS.index(kind)], share)

        draw = reduced.draw.reshape(4, 2, -1).take(last, axis=2)
        p, q = power + drawn(draw, reduced.v2[0, period])
        before = reduced.supply[period]
        used[KINDS.index("export")] = (before.real - p) * reduced.export_tightness[period]
        more = np.hypot(p, q) - np.abs(before)
        used[KINDS.index("substation")] = more * reduced.substation_tightness[period]
        return used


def _walk(steps: list[_Step], start: Floats, power: Floats) -> tuple[Floats, Floats, list]:
    """Apply the DistFlow equations up the paths.

    Return v2 and the power at the substation, and v2 and i2 at each step on the way.
    """
    v2, trail = start.copy(), []
    for step in steps:
        here = v2[: len(step.row)].copy()
        flowing = power[:, : len(here)]
        flowing += drawn(step.draw, here)
        squares, drops = flowing * flowing, step.impedance * flowing
        i2 = (squares[0] + squares[1]) / here
        v2[: len(here)] += 2 * (drops[0] + drops[1]) + step.z2 * i2
        flowing += step.impedance * i2
        trail.append((here, i2))
    return v2, power, trail
