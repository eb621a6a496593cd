"""The power flow with one plant, solved only along the path from its bus to the substation."""

from typing import Any, NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.network.feeder import Feeder
from pvsize.solvers.hosting.equivalents import Equivalents, drawn
from pvsize.solvers.hosting.plants import FAR_BELOW, KINDS, Addition, Plants, State, rising_root
from pvsize.solvers.hosting.spans import spans_of

_MISMATCH = 2e-8  # in the substation's v2; well inside the checks' tolerance
# Of a limit's headroom. Where the share used is surely outside these, a bound on it will do.
_WORTH_A_LOOK = (0.97, 1.03)
_CURRENT = KINDS.index("current")


class _Step(NamedTuple):
    """One step up the paths: a bus and the span above it, for each path that has so many."""

    row: Ints  # in the equivalents' draw and tightness
    place: Ints  # in their other arrays
    span: Ints  # in the arrays of the spans
    draw: Floats
    impedance: Floats  # r and x
    z2: Floats


class _Crossed(NamedTuple):
    """Spans of several branches on the trials' paths, whose inner buses have not been looked at."""

    trial: Ints
    span: Ints
    v2_below: Floats
    v2_above: Floats
    power: Floats  # p and q that arrive at the lower end

    def at(self, chosen: np.ndarray) -> "_Crossed":
        return _Crossed._make(values[..., chosen] for values in self)


class PathFlow:
    """A continuation power flow for one plant at a time.

    The `continuation` parameter is the plant's output over its v2, times its path's impedance.
    Unlike the output, each of its values has exactly one power flow. It is 0 with no plant, and
    near 1 at the nose of the voltage curve, past which a higher value gives less output.
    """

    def __init__(self, feeder: Feeder, equivalents: Equivalents, addition: Addition) -> None:
        self.feeder, self.reduced, self.addition = feeder, equivalents, addition
        r, x, _ = equivalents.impedance
        self.path_impedance = np.ascontiguousarray(feeder.sum_above((r + 1j * x).T).T)
        self.path_impedance += 1e-12  # a switch has none
        self.spans = spans_of(feeder, equivalents)
        self.work = self.spans.hops + 10
        self._periods, self._first_beside = equivalents.v2.shape[1], equivalents.v2.size
        self._way = np.array([way for _, way in equivalents.bands])[:, None]

    def continuation_for(self, plants: Plants, output: Floats) -> Floats:
        at = plants.bus, plants.period
        return output * np.abs(self._impedance(plants)) / self.reduced.v2[at]

    def _impedance(self, plants: Plants) -> np.ndarray:
        return self.path_impedance[plants.bus, plants.period] * self.addition.fed(plants).conj()

    def solve(self, plants: Plants, continuation: Floats) -> State:
        at, impedance = (plants.bus, plants.period), self._impedance(plants)
        conductance, turns = continuation / np.abs(impedance), self.reduced.turns[at]
        steps, top_draw = self._steps(plants)
        source, walked = self.reduced.v2[0, plants.period], list[Any]()

        def mismatch_at(v2: Floats) -> Floats:
            fed = conductance * v2 * self.addition.fed(plants, np.sqrt(v2) / turns)
            walked[:] = _walk(steps, v2, -np.stack([fed.real, fed.imag]))
            return walked[0] - source

        with np.errstate(all="ignore"):
            guess = self.reduced.v2[at] / np.abs(1 - impedance * conductance) ** 2
            v2, is_found = rising_root(mismatch_at, guess, source / guess, _MISMATCH)
            _, power, trail = walked
            used = self._used_on_paths(steps, trail, source)
            self._add_supply(used, plants.period, power + drawn(top_draw, source))
        lost = np.where(is_found, 0, np.nan)
        return State(conductance * v2 + lost, np.sqrt(v2) / turns + lost, used + lost)

    def _steps(self, plants: Plants) -> tuple[list[_Step], Floats]:
        """Return the steps up the paths, and the terms of what else the substation feeds."""
        spans, periods, lumps = self.spans, self._periods, self.spans.lumps
        hops, bus = spans.hops[plants.bus], plants.bus
        steps, row = [], bus * periods + plants.period
        upper = np.zeros((*self.reduced.draw.shape[:2], 0 if lumps is None else len(row)))
        for count in np.searchsorted(-hops, -np.arange(hops[0])):
            bus, period = bus[:count], plants.period[:count]
            span, top = spans.longest[bus] * periods + period, spans.top[spans.longest[bus]]
            parts, draw = _take(spans.impedance, span), _take(self.reduced.draw, row[:count])
            if lumps is not None:
                draw += upper[..., :count] + _take(lumps[0], span)
                upper[..., :count] = _take(lumps[1], span)
            place = bus * periods + period
            steps.append(_Step(row[:count].copy(), place, span, draw, parts[:2], parts[2]))
            row[:count], bus = self._first_beside + top * periods + period, self.feeder.parent[top]
        return steps, _take(self.reduced.draw, row) + (0 if lumps is None else upper)

    def _used_on_paths(self, steps: list[_Step], trail: list, source: Floats) -> Floats:
        """Return the largest share of any headroom that is used, by kind of limit and trial."""
        shares = np.full((len(self._way) + 1, len(source)), FAR_BELOW)
        above, crossed = source.copy(), []
        for step, (v2, power) in zip(steps[::-1], trail[::-1], strict=True):
            so_far = shares[:, : len(v2)]
            if self.spans.lumps is not None:
                power -= drawn(_take(self.spans.lumps[0], step.span), v2)
            moved = self._moved(step.place, v2, power)
            np.maximum(so_far, self._shares(step.row, step.place, moved), out=so_far)
            if self.spans.lumps is not None and step.span.max() >= self._first_beside:
                spans = _Crossed(np.arange(len(v2)), step.span, v2, above[: len(v2)], power)
                bound = self._bound_inside(spans, moved)
                is_open = _is_open(bound, so_far)
                np.maximum(so_far, bound, out=so_far, where=~is_open)
                crossed.append(spans.at(is_open))
            above[: len(v2)] = v2
        if crossed:
            self._look_inside(shares, _Crossed._make(map(np.hstack, zip(*crossed, strict=True))))
        used = np.full((len(KINDS), len(source)), FAR_BELOW)
        if ("current", 1) in self.reduced.bands:
            used[_CURRENT] = shares[-1]
        for (kind, _), share in zip(self.reduced.bands, shares, strict=False):
            used[KINDS.index(kind)] = np.maximum(used[KINDS.index(kind)], share)
        return used

    def _shares(self, row: Ints, place: Ints, moved: Floats) -> Floats:
        """Return the headroom used at buses: by band, and then in the branch that feeds each."""
        shares = np.empty_like(moved)
        np.multiply(moved[:-1], _take(self.reduced.tightness, row), out=shares[:-1])
        np.multiply(moved[-1], self.reduced.current_tightness.take(place), out=shares[-1])
        return shares

    def _moved(self, place: Ints, v2: Floats, power: Floats) -> Floats:
        moved, squares = np.empty((len(self._way) + 1, len(place))), power * power
        moved[:-1] = self._way * (v2 - self.reduced.v2.take(place))
        moved[-1] = np.sqrt((squares[0] + squares[1]) / v2) - self.reduced.current.take(place)
        return moved

    def _look_inside(self, shares: Floats, crossed: _Crossed) -> None:
        """Halve each span in which a bus might use more headroom than the most so far."""
        spans, periods = self.spans, self._periods
        assert spans.lumps is not None
        while len(crossed.trial):
            place = spans.bottom[crossed.span // periods] * periods + crossed.span % periods
            bound = self._bound_inside(crossed, self._moved(place, crossed.v2_below, crossed.power))
            is_open = _is_open(bound, shares[:, crossed.trial])
            _raise_to(shares, crossed.trial[~is_open], bound[:, ~is_open])
            trial, span, v2, v2_above, power = crossed.at(is_open)

            period = span % periods
            lower, upper = spans.halves[:, span // periods] * periods + period
            parts = _take(spans.impedance, lower)
            step = _Step(lower, lower, lower, _take(spans.lumps[0], lower), parts[:2], parts[2])
            middle, arriving, _ = _walk([step], v2, power.copy())
            row = self._first_beside + spans.top[lower // periods] * periods + period
            arriving += drawn(_take(spans.lumps[1], lower) + _take(self.reduced.draw, row), middle)
            place = spans.bottom[upper // periods] * periods + period
            _raise_to(shares, trial, self._shares(row, place, self._moved(place, middle, arriving)))
            halves = (trial, lower, v2, middle, power), (trial, upper, middle, v2_above, arriving)
            crossed = _Crossed._make(map(np.hstack, zip(*halves, strict=True)))
            crossed = crossed.at(crossed.span >= self._first_beside)

    def _bound_inside(self, crossed: _Crossed, moved: Floats) -> Floats:
        """Return the most of each headroom that a bus inside each span can be using."""
        spans, reduced, (_, span, v2, v2_above, power) = self.spans, self.reduced, crossed
        assert spans.sizes is not None and spans.tightness is not None
        period, number = span % self._periods, span // self._periods
        place = spans.bottom[number] * self._periods + period
        length, bend, inside = _take(spans.sizes, span)
        at_top = v2_above - reduced.v2[self.feeder.parent[spans.top[number]], period]
        more = np.abs(power[0] + 1j * power[1] - reduced.arriving.take(place))
        # Between the ends v2 strays from a straight line as X/R varies, as the phasor swings, and
        # as the loads on the way follow their voltage.
        swing = np.minimum(2 * more * np.abs(self.path_impedance.take(place)), 1)
        stray = 2 * bend * more + (length * more) ** 2 / v2 / 4 + length * inside * swing
        moved[:-1] = np.maximum(moved[:-1], self._way * at_top) + stray
        moved[-1] += 2 * inside / np.sqrt(np.minimum(v2, reduced.v2.take(place)))
        return np.where(moved > 0, moved * _take(spans.tightness, span), FAR_BELOW)

    def _add_supply(self, used: Floats, period: Ints, supply: Floats) -> None:
        reduced, before = self.reduced, self.reduced.supply[period]
        used[KINDS.index("export")] = (before.real - supply[0]) * reduced.export_tightness[period]
        more = np.hypot(*supply) - np.abs(before)
        used[KINDS.index("substation")] = more * reduced.substation_tightness[period]


def _take(values: Floats, places: Ints) -> Floats:
    """From an array whose last two axes are a place and a period, counted as one."""
    return values.reshape(*values.shape[:-2], -1).take(places, axis=-1)


def _is_open(bound: Floats, so_far: Floats) -> np.ndarray:
    """Return whether each span may hold the bus that decides if a limit is met."""
    low, high = _WORTH_A_LOOK
    return np.asarray(
        ((bound > np.maximum(so_far, low) * (1 + 1e-6)) & (so_far < high)).any(axis=0)
    )


def _raise_to(shares: Floats, trial: Ints, found: Floats) -> None:
    for so_far, row in zip(shares, found, strict=True):
        np.maximum.at(so_far, trial, row)


def _walk(steps: list[_Step], start: Floats, power: Floats) -> tuple[Floats, Floats, list]:
    """Apply the DistFlow equations up the paths.

    Return v2 and the power at their tops, and both at each step on the way.
    """
    v2, trail = start.copy(), []
    for step in steps:
        count = len(step.row)
        here = v2[:count].copy()
        flowing = power[:, :count] + drawn(step.draw, here)
        squares, drops = flowing * flowing, step.impedance * flowing
        i2 = (squares[0] + squares[1]) / here
        v2[:count] += 2 * (drops[0] + drops[1]) + step.z2 * i2
        np.add(flowing, step.impedance * i2, out=power[:, :count])
        trail.append((here, flowing))
    return v2, power, trail
