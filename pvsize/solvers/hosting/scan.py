"""Raise a plant's output from zero, and find where it first meets each kind of limit.

Voltage, current and export all turn back as the output grows, so an output that keeps the limits
says nothing of smaller ones. The scan therefore goes in steps, and checks each peak between them.
"""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.solvers.hosting.plants import KINDS, ContinuationFlow, Plants

# After the kinds of limit come the two ends of the curve.
NOSE, CEILING = len(KINDS), len(KINDS) + 1
CEILING_PU = 2.0  # no voltage limit is higher, and on a resistive path there is no nose

# A point of the curve has the share used of each kind of limit, and then these.
_OUTPUT, _CONTINUATION = NOSE, NOSE + 1
_VOLTAGES = [KINDS.index(kind) for kind in ("v_max", "v_min", "voltage_change")]

_FIRST_STEP = 2e-4  # it gives the slopes, and is well above the power flow's noise
_LONGEST_STEP = 0.07  # a parabola through three points still finds the nose to 1e-4
_GROWTH = 1.5  # from step to step, so that three points fall on any hump of the voltage
_MOST_STEPS = 100  # a curve that needs more is taken to end there, which errs on the safe side
# A parabola that peaks above this share of the headroom is checked on the power flow.
_NEAR_PEAK = 0.7
_PRECISION = 2e-5  # relative, on a threshold
_END_PRECISION = 5e-4  # relative, on the last point of a curve that has a power flow


class _Crossings(NamedTuple):
    """Pairs of points on the curve, of which `low` keeps a kind of limit and `high` does not."""

    kind: Ints
    plant: Ints
    low: Floats
    high: Floats


def scan(flow: ContinuationFlow, plants: Plants, up_to: Floats, first_only: bool) -> Floats:
    """Return the output at which each plant meets each kind of limit, or the curve ends.

    `Thresholds.find` explains the arguments.
    """
    count = len(up_to)
    found, met = np.full((CEILING + 1, count), np.inf), np.zeros((len(KINDS), count), bool)
    live, at_nose, brackets = np.arange(count), np.full(count, np.inf), []
    last_continuation = 1.02 * flow.continuation_for(plants, up_to)
    continuation = np.clip(last_continuation / 2, 1e-15, _FIRST_STEP)
    older, old = np.full((_CONTINUATION + 1, count), np.nan), np.zeros((_CONTINUATION + 1, count))
    unsolved = np.full(count, np.inf)  # the least parameter that was seen to have no power flow

    def note(kind: Ints, at: Ints, low: Floats, high: Floats) -> None:
        brackets.append(_Crossings(kind, live[at], low[:, at], high))
        met[kind, live[at]] = True

    for number in range(1, _MOST_STEPS + 1):
        new, voltage = _points(flow, plants.at(live), continuation)
        top, height = _parabola_peak(older, old, new)
        peaks = (height[:NOSE] > _NEAR_PEAK) & (new[:NOSE] < 1) & ~met[:, live]
        past_nose = new[_OUTPUT] < old[_OUTPUT]
        at, kind = np.nonzero(np.vstack([peaks, past_nose]).T)
        if at.size:
            peak = _points(flow, plants.at(live[at]), top[kind, at])[0]
            nose = kind == NOSE
            found[NOSE, live[at[nose]]] = np.fmax(peak[_OUTPUT, nose], old[_OUTPUT, at[nose]])
            at_nose[live[at[nose]]] = peak[_CONTINUATION, nose]
            over = ~nose & (peak[kind, np.arange(len(at))] >= 1)
            note(kind[over], at[over], older, peak[:, over])
        kind, at = np.nonzero((new[:NOSE] >= 1) & ~met[:, live])
        note(kind, at, old, new[:, at])

        is_unsolved, too_high = np.isnan(voltage), voltage > CEILING_PU
        unsolved[live[is_unsolved]] = continuation[is_unsolved]
        older, old = np.where(is_unsolved, older, old), np.where(is_unsolved, old, new)
        lost = unsolved[live] <= (1 + _END_PRECISION) * old[_CONTINUATION]
        lost |= number == _MOST_STEPS
        found[NOSE, live[lost]] = old[_OUTPUT, lost]
        found[CEILING, live[too_high]] = new[_OUTPUT, too_high]
        going = ~(lost | too_high | past_nose) & (old[_OUTPUT] < up_to[live])
        if first_only:
            going &= ~met[:, live].any(axis=0)
        if not going.any():
            break
        live, older, old = live[going], older[:, going], old[:, going]
        continuation = old[_CONTINUATION]
        ahead = _GROWTH * continuation
        if number == 1:  # a hump stays below its first tangent, so it is safe to jump along that
            share = np.where(met[:, live], 0, old[:NOSE])[_VOLTAGES].max(axis=0)
            ahead = np.maximum(ahead, continuation / np.maximum(share, 1e-12))
        ahead = np.where(
            continuation < last_continuation[live],
            np.minimum(ahead, last_continuation[live]),
            ahead,
        )
        ahead = np.minimum(ahead, continuation + _LONGEST_STEP)
        halfway = (continuation + unsolved[live]) / 2
        continuation = np.where(continuation > 0, np.minimum(ahead, halfway), halfway)

    kind, plant, low, high = (np.hstack(part) for part in zip(*brackets, strict=True))
    order = np.argsort(plant, kind="stable")
    kind, plant = kind[order], plant[order]
    output, continuation = _refine(flow, plants.at(plant), kind, low[:, order], high[:, order])
    real = (continuation <= at_nose[plant]) & ~np.isnan(output)
    found[kind[real], plant[real]] = output[real]
    return found


def _points(flow: ContinuationFlow, plants: Plants, continuation: Floats) -> tuple[Floats, Floats]:
    """Return the points of the curve at these parameters, and the voltage at the plant."""
    state = flow.solve(plants, continuation)
    return np.vstack([state.used, state.output, continuation]), state.voltage


def _parabola_peak(first: Floats, second: Floats, third: Floats) -> tuple[Floats, Floats]:
    """Return the parameter and height at the peak of the parabola through three points.

    Each row has its own parabola. The height is nan unless the peak lies between the points.
    """
    a, b, c = first[_CONTINUATION], second[_CONTINUATION], third[_CONTINUATION]
    with np.errstate(all="ignore"):
        slope = (second - first) / (b - a)
        bend = ((third - second) / (c - b) - slope) / (c - a)
        top = (a + b - slope / bend) / 2
        height = first + (top - a) * (slope + bend * (top - b))
    inside = (bend < 0) & (a < top) & (top < c)
    return np.where(inside, top, b), np.where(inside, height, np.nan)


def _refine(
    flow: ContinuationFlow, plants: Plants, kind: Ints, low: Floats, high: Floats
) -> Floats:
    """Return the output and the continuation parameter at each crossing, by false position."""
    found, live = np.empty((2, len(kind))), np.arange(len(kind))
    # Each end has its continuation parameter, and how far it is beyond the limit.
    newest, other = (np.stack([end[_CONTINUATION], end[kind, live] - 1]) for end in (high, low))
    for attempt in range(_MOST_STEPS):
        if not live.size:
            break
        crawling = attempt > 4 and attempt % 2  # as false position does along a kink
        share = 0.5 if crawling else newest[1] / (newest[1] - other[1])
        continuation = newest[0] + share * (other[0] - newest[0])
        state = flow.solve(plants.at(live), continuation)
        found[:, live] = state.output, continuation
        beyond = np.nan_to_num(state.used[kind[live], np.arange(len(live))] - 1, nan=1.0)
        with np.errstate(all="ignore"):
            next_step = np.abs(beyond * (continuation - newest[0]) / (newest[1] - beyond))
            damping = 1 - beyond / newest[1]  # Anderson and Bjorck's
        other[1] *= np.where(damping > 0, damping, 0.5)
        other = np.where((beyond >= 0) == (newest[1] >= 0), other, newest)
        settled = (next_step <= _PRECISION * continuation) & (np.abs(beyond) < 10 * _PRECISION)
        going = ~(
            settled | (beyond == 0) | (np.abs(other[0] - continuation) <= _PRECISION * continuation)
        )
        live, newest, other = (
            live[going],
            np.stack([continuation, beyond])[:, going],
            other[:, going],
        )
    return found
