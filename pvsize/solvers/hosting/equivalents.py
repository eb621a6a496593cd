"""Reduce each subtree to an equivalent load, as the rest of the feeder sees it in each period.

A subtree with no new plant depends only on the voltage at its root. So it reduces to the power that
it draws at that voltage, and to the range of that voltage in which it keeps its limits. Everything
is referred to the substation's side of the taps, and `v2` is a squared voltage.
"""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.core.hosting import HostingLimit
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import Conditions
from pvsize.network.power_flow import Flow

# The power drawn is fitted as a sum of these powers of v2. They stand for shunts, loads, losses,
# and the losses that those losses cause.
POWERS = np.array([1, 0, -1, -2])
# The fit is exact at these multiples of v2 with nothing built. Lower ones would fit deep sags
# better, but a heavily loaded subtree has no power flow there.
_NODES = np.array([0.8, 1.0, 1.25, 2.2])
_FIT = np.linalg.inv(_NODES[:, None] ** POWERS.astype(float))
_CHECKED_AT = 0.9  # the multiple at which the fit is compared with the power flow
_SAMPLES = np.append(_NODES, _CHECKED_AT)
_SWEEPS = 12  # each gains about two digits, and less near collapse
# Below this share of v2 with nothing built, the fit means nothing.
_COLLAPSED = 0.3
_UNREACHABLE = 1e4  # a v2 that stands for no upper limit

# A kind of limit, and the way that the voltage moves to meet it: 1 or -1.
Band = tuple[HostingLimit, int]


@dataclass(frozen=True, eq=False)
class Equivalents:
    """The subtrees' equivalents. The arrays' last axes are (bus, period), or period alone.

    `draw` and `tightness` have each bus twice. The first entry is for the bus's own subtree, and
    the second for its parent's subtree without that one. A tightness is one over the headroom,
    which is measured with nothing built.
    """

    draw: Floats  # by term, and p or q
    bands: list[Band]
    tightness: Floats  # by band: one over the headroom in v2
    impedance: Floats  # r, x and r^2 + x^2
    voltage: Complexes
    v2: Floats
    arriving: Complexes  # the power that each branch delivers
    current: Floats
    current_tightness: Floats
    turns: Floats
    supply: Complexes
    export_tightness: Floats
    substation_tightness: Floats
    misfit: Floats  # the share of a change in voltage by which the fits may be off


def reduce_subtrees(conditions: Conditions, flow: Flow, max_step: float | None) -> Equivalents:
    """Build the equivalents from the `flow` with nothing built.

    `max_step` is the largest change in voltage from that flow that any bus may see.
    """
    feeder, turns = conditions.feeder, conditions.turns.T
    impedance = (feeder.r + 1j * feeder.x)[:, None] * turns**2
    voltage, current = np.abs(flow.voltage).T, np.abs(flow.current).T / turns
    v2, i_max = (voltage * turns) ** 2, _eased(conditions.i_max.T) / turns

    own = np.zeros((len(feeder), len(POWERS), v2.shape[1]), complex)
    own[:, 0], own[:, 1] = conditions.shunt.T.conj() / turns**2, conditions.net_load.T
    edges = {
        ("v_max", 1): _eased(conditions.v_max.T),
        ("v_min", -1): _eased(conditions.v_min.T, -1),
    }
    if max_step is not None:
        edges |= {("voltage_change", way): voltage + way * _eased(max_step) for way in (1, -1)}
    stated = [(edge.clip(0) * turns) ** 2 for edge in edges.values()]
    bands: list = [*edges, *[("current", 1), ("current", -1)] * bool(np.isfinite(i_max[1:]).any())]
    way = np.array([way for _, way in bands])[:, None]
    # Times `way`, the nearest edge is the least one on both sides.
    edge = np.tile(np.where(way > 0, _UNREACHABLE, 0.0), (len(feeder), 1, v2.shape[1]))
    edge[1:, : len(stated)] = way[: len(stated)] * np.stack(stated, axis=1)[1:].clip(
        0, _UNREACHABLE
    )

    # `passed` is a subtree as seen from its parent bus, and `beside` is all else at that bus.
    passed, beside = np.zeros_like(own), np.zeros_like(own)
    passed_edge, beside_edge = edge.copy(), edge.copy()
    missed = np.zeros(v2.shape)
    for bus in reversed(range(len(feeder))):
        if children := feeder.children[bus]:
            own[bus] += passed[children].sum(axis=0)
            beside[children] = own[bus] - passed[children]
            least, second = np.sort([edge[bus], *passed_edge[children]], axis=0)[:2]
            beside_edge[children] = np.where(passed_edge[children] == least, second, least)
            edge[bus] = least
        if bus:
            above = v2[feeder.parent[bus]]
            passed[bus], missed[bus] = _draw_through(impedance[bus], own[bus], v2[bus], above)
            limits = way * edge[bus]
            if np.isfinite(i_max[bus]).any():
                rated = _within_rating(own[bus], v2[bus], i_max[bus])
                limits[-2:] = way[-2:] * np.minimum(edge[bus, -2:], way[-2:] * rated)
            passed_edge[bus] = way * _v2_above(impedance[bus], own[bus], v2[bus], limits)

    draw = np.concatenate([own, beside]).transpose(1, 0, 2)
    start = np.concatenate([v2, v2[feeder.parent]])[:, None]
    headroom = np.concatenate([edge, beside_edge]) - way * start
    supply = flow.substation
    upstream = np.abs(feeder.sum_above(impedance.T).T - impedance) / v2[feeder.parent]
    return Equivalents(
        draw=np.ascontiguousarray(np.stack([draw.real, draw.imag], axis=1)),
        bands=bands,
        tightness=np.ascontiguousarray(_tightness(headroom).transpose(1, 0, 2)),
        impedance=np.array([impedance.real, impedance.imag, np.abs(impedance) ** 2], order="C"),
        voltage=flow.voltage.T * turns,
        v2=np.ascontiguousarray(v2),
        arriving=np.ascontiguousarray((flow.voltage * flow.current.conj()).T),
        current=np.ascontiguousarray(current),
        current_tightness=np.ascontiguousarray(_tightness(i_max - current)),
        turns=turns,
        supply=supply,
        export_tightness=_tightness(_eased(conditions.export_limit) + supply.real),
        substation_tightness=_tightness(_eased(conditions.substation_s_max) - np.abs(supply)),
        misfit=np.nan_to_num(2 * (upstream * missed).sum(axis=0) / (1 - _CHECKED_AT), nan=1.0),
    )


def _eased(limit: Floats | float, way: int = 1) -> Floats:
    """Widen a limit by half the checks' tolerance, so that a feeder on it has some headroom."""
    return limit + way * TOLERANCE / 2 * np.clip(limit, 1, 1e300)


def _tightness(headroom: Floats) -> Floats:
    return 1 / np.maximum(headroom, TOLERANCE**2)


def drawn(terms: np.ndarray, v2: Floats) -> np.ndarray:
    inverse = 1 / v2
    return terms[0] * v2 + terms[1] + (terms[2] + terms[3] * inverse) * inverse


def _draw_through(
    impedance: Complexes, terms: Complexes, v2: Floats, above: Floats
) -> tuple[Complexes, Floats]:
    """Return the terms of the power that enters a branch, from those that its far end draws.

    Return the power by which they miss, too.
    """
    sending, receiving = np.outer(_SAMPLES, above), np.outer(_SAMPLES, v2)
    for _ in range(_SWEEPS):
        power = drawn(terms, receiving)
        drop = impedance.conj() * power
        half = np.maximum(sending / 2 - drop.real, _COLLAPSED**2 * v2)
        before = receiving
        receiving = half + np.sqrt(np.maximum(half**2 - drop.real**2 - drop.imag**2, 0))
        if np.abs(receiving - before).max() < TOLERANCE:
            break
    power = drawn(terms, receiving)
    sent = power + impedance * ((power.real**2 + power.imag**2) / receiving)
    fitted = _FIT @ sent[:-1] * above ** -POWERS[:, None]
    return fitted, np.abs(drawn(fitted, sending[-1]) - sent[-1])


def _v2_above(impedance: Complexes, terms: Complexes, start: Floats, v2: Floats) -> Floats:
    """Return v2 at a branch's sending end, given `v2` at its far end.

    A limit that cannot be reached stays so.
    """
    reachable = (v2 > _COLLAPSED * start) & (v2 < _UNREACHABLE)
    far = np.where(reachable, v2, start)
    near = np.abs(far + impedance * drawn(terms, far).conj()) ** 2 / far
    return np.where(reachable, near, np.where(v2 > start, _UNREACHABLE, 0.0))


def _within_rating(terms: Complexes, start: Floats, i_max: Floats) -> Floats:
    """Return the highest and the lowest v2 at which a subtree draws no more than `i_max`.

    Shunts draw more current as the voltage rises, and loads as it falls.
    """
    v2, i2 = np.stack([start, start]), np.minimum(i_max, 1e50) ** 2
    for _ in range(3):
        # Along its tangent the draw is fixed + slope * v2, so |draw|^2 = i2 * v2 is a quadratic.
        v2 = v2.clip(_COLLAPSED * start, _UNREACHABLE)
        slope = terms[0] - (terms[2] + 2 * terms[3] / v2) / v2**2
        fixed = drawn(terms, v2) - slope * v2
        a, c = np.abs(slope) ** 2, np.abs(fixed) ** 2
        half = i2 / 2 - (fixed * slope.conj()).real
        root = np.maximum(half + np.sqrt(np.maximum(half**2 - a * c, 0)), 1e-100)
        v2 = np.stack([root[0] / np.maximum(a[0], 1e-100), c[1] / root[1]])
    return np.minimum(v2, _UNREACHABLE)
