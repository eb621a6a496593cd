"""Runs of branches along a long feeder, each of which a path can cross in one step.

A span is the two spans of half its length, end to end. The power drawn between them is shared out
to its two ends, which is exact with nothing built. Span `j` is the branch that feeds bus `j`.
"""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.network.feeder import Feeder
from pvsize.solvers.hosting.equivalents import POWERS, Equivalents, drawn

# The most that a span's impedance times the power drawn along it may be, in per unit. Its share of
# the error in a threshold is less than that, and a loaded feeder has some forty spans end to end.
_MOST_SAG = 1e-4
_FROM_DEPTH = 64  # a shorter path is as quick branch by branch
_TWICE_POWERS = 2 * POWERS[:, None]


@dataclass(frozen=True, eq=False)
class Spans:
    """The arrays' last axes are (span, period), or span alone."""

    longest: Ints  # by bus, of the spans that lead up from it
    hops: Ints  # by bus, how many of those lead to the substation
    bottom: Ints  # the bus at the far end
    top: Ints  # the bus that the span's first branch feeds
    halves: Ints  # the lower and the upper
    impedance: Floats  # r, x and r^2 + x^2
    # The rest are None unless some span is longer than a branch.
    lumps: Floats | None = None  # at the lower and the upper end; by term, and p or q
    tightness: Floats | None = None  # by band and then for the current: the most of a bus inside
    # The sum of the branches' impedances; how far that sum strays from a straight line, as X/R
    # varies; and the sum of the apparent powers drawn inside.
    sizes: Floats | None = None


def spans_of(feeder: Feeder, reduced: Equivalents) -> Spans:
    count, buses = len(feeder), np.arange(len(feeder))
    if feeder.depth.max() < _FROM_DEPTH:
        return Spans(buses, feeder.depth, buses, buses, np.stack([buses] * 2), reduced.impedance)
    impedance = reduced.impedance[0] + 1j * reduced.impedance[1]
    beside = (reduced.draw[:, 0, count:] + 1j * reduced.draw[:, 1, count:]).swapaxes(0, 1)
    tightness = np.concatenate(
        [reduced.tightness[:, count:], reduced.current_tightness[None, feeder.parent]]
    ).swapaxes(0, 1)
    # By span, on the first axis. Each level is made of the one before.
    level = {
        "bottom": buses,
        "top": buses,
        "halves": np.stack([buses] * 2, axis=1),
        "impedance": impedance,
        "lumps": np.zeros((count, 2, *beside.shape[1:]), complex),
        "tightness": np.zeros_like(tightness),
        "length": np.abs(impedance),
        "bend": np.zeros(impedance.shape),
        "inside": np.zeros(impedance.shape),
    }
    levels, longest, first, branches = [level], buses.copy(), 0, 1
    while len(level["bottom"]):
        branches *= 2
        place = np.full(count, -1)
        place[level["bottom"]] = np.arange(len(level["bottom"]))
        depth, middle = feeder.depth[level["bottom"]], feeder.parent[level["top"]]
        low = np.flatnonzero((depth % branches == 0) & (depth > 0) & (place[middle] >= 0))
        halves = low, place[middle[low]]
        lower, upper = ({name: each[at] for name, each in level.items()} for at in halves)
        side = beside[lower["top"]]
        joined = _joined(lower, upper, side, reduced.voltage, feeder.parent)
        joined["tightness"] = np.maximum(joined["tightness"], tightness[lower["top"]])
        joined["halves"] = first + np.stack(halves, axis=1)
        is_short = joined["length"] * joined["inside"] <= _MOST_SAG * reduced.v2[joined["bottom"]]
        # A series capacitor can cancel the line, and the ends would then get huge opposite shares.
        kept = (is_short & (joined["length"] <= 2 * np.abs(joined["impedance"]))).all(axis=1)
        first += len(level["bottom"])
        levels.append(level := {name: each[kept] for name, each in joined.items()})
        longest[level["bottom"]] = first + np.arange(kept.sum())

    found = {name: np.concatenate([each[name] for each in levels]) for name in level}
    hops, above = [0] * count, feeder.parent[found["top"][longest]].tolist()
    for bus in range(1, count):
        hops[bus] = hops[above[bus]] + 1
    impedance, lumps = found.pop("impedance"), np.moveaxis(found.pop("lumps"), 0, 2)
    return Spans(
        longest=longest,
        hops=np.array(hops),
        halves=found.pop("halves").T,
        impedance=np.array([impedance.real, impedance.imag, np.abs(impedance) ** 2]),
        lumps=np.ascontiguousarray(np.stack([lumps.real, lumps.imag], axis=2)),
        tightness=np.ascontiguousarray(found.pop("tightness").swapaxes(0, 1)),
        sizes=np.array([found.pop(name) for name in ("length", "bend", "inside")]),
        **found,
    )


def _joined(lower: dict, upper: dict, side: Complexes, voltage: Complexes, parent: Ints) -> dict:
    """Kron's reduction: a current drawn in the middle is shared out by the halves' impedances."""
    impedance = lower["impedance"] + upper["impedance"]
    share = np.divide(upper["impedance"], impedance, 0 * impedance, where=impedance != 0)
    terms = lower["lumps"][:, 1] + side + upper["lumps"][:, 0]
    middle = voltage[upper["bottom"]]

    def at_end(share: Complexes, bus: Ints) -> Complexes:
        ratio = voltage[bus] / middle
        return terms * (share.conj() * ratio)[:, None] / np.abs(ratio[:, None]) ** _TWICE_POWERS

    lumps = (
        lower["lumps"][:, 0] + at_end(share, lower["bottom"]),
        upper["lumps"][:, 1] + at_end(1 - share, parent[upper["top"]]),
    )
    aside = share - share.real.clip(0, 1)
    power = np.abs(drawn(side.swapaxes(0, 1), np.abs(middle) ** 2))
    return {
        "bottom": lower["bottom"],
        "top": upper["top"],
        "impedance": impedance,
        "lumps": np.stack(lumps, axis=1),
        "tightness": np.maximum(lower["tightness"], upper["tightness"]),
        "length": lower["length"] + upper["length"],
        "bend": np.maximum(lower["bend"], upper["bend"]) + np.abs(aside * impedance),
        "inside": lower["inside"] + upper["inside"] + power,
    }
