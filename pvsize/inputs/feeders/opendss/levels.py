"""Each bus's voltage base, and whether its voltages count to earth or between lines.

Both are settled by zone: the buses that conductors join with no transformer between them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean

from pvsize.network.topology import Groups

ROOT_3 = math.sqrt(3)
LIVE_SHARE = 0.3  # of the level; below it, a node is a neutral or has no supply
# Windings are rated up to 10 % off their system's voltage. A base further off is another level's.
_SAME_LEVEL = 1.125
_DEAD_KV = 0.01
_NEUTRAL_SHIFT = 0.2  # of the phase voltage; a delta with an earthed centre tap has 0.5

Nodes = Mapping[int, complex]  # a bus's voltages to earth, in kV


@dataclass(frozen=True)
class Winding:
    """Of a transformer, or of a source."""

    bus: str
    kv: float
    is_delta: bool
    across: tuple[int, int] | None  # the two nodes of a single-phase one


def settle_levels(
    voltages: Mapping[str, Nodes],
    bases: Mapping[str, float],
    zones: Groups,
    windings: list[Winding],
) -> tuple[dict[str, float], frozenset[str]]:
    """Each bus's base, line to line in kV, and the buses whose voltages count between lines.

    A bus keeps the script's base unless it has none, or one that no winding of its zone fits.
    """
    members, wound = defaultdict(list), defaultdict(list)
    for bus in voltages:
        members[zones.of(bus)].append(bus)
    for winding in windings:
        wound[zones.of(winding.bus)].append(winding)
    kv, line_to_line = dict(bases), set()
    for zone, buses in members.items():
        peak = max((abs(v) for bus in buses for v in voltages[bus].values()), default=0)
        if peak < _DEAD_KV or not wound[zone]:
            continue
        live = {
            bus: {node: v for node, v in voltages[bus].items() if abs(v) > LIVE_SHARE * peak}
            for bus in buses
        }
        three_phase = next((list(nodes.values()) for nodes in live.values() if len(nodes) == 3), [])
        level = fmean(between_lines(three_phase)) if three_phase else ROOT_3 * peak
        is_shifted = abs(sum(three_phase)) / 3 > _NEUTRAL_SHIFT * level / ROOT_3
        if three_phase and (is_shifted or not any(_is_earthed(w, live) for w in wound[zone])):
            line_to_line.update(buses)
        rated = {_level_of(winding, voltages[winding.bus], level) for winding in wound[zone]}
        stated = {bases[bus] for bus in buses}
        fitting = {base for base in stated if _ratio(base, _nearest(base, rated)) < _SAME_LEVEL}
        kv.update(
            {bus: _nearest(level, fitting or rated) for bus in buses if kv[bus] not in fitting}
        )
    return kv, frozenset(line_to_line)


def between_lines(phasors: Iterable[complex]) -> list[float]:
    return [abs(one - other) for one, other in combinations(phasors, 2)]


def _is_earthed(winding: Winding, live: Mapping[str, Nodes]) -> bool:
    if winding.across is None:
        return not winding.is_delta
    return not all(node in live[winding.bus] for node in winding.across)


def _level_of(winding: Winding, nodes: Nodes, level: float) -> float:
    """The line-to-line voltage at which the winding has its rated voltage."""
    if winding.across is None:
        return winding.kv
    one, other = (nodes.get(node, 0j) for node in winding.across)
    # Between lines, line to neutral, both ends of a centre tap, or half of a delta's side.
    factor = _nearest(level / (abs(one - other) or level), (1, ROOT_3, ROOT_3 / 2, 2))
    return round(winding.kv * factor, 9)


def _nearest(value: float, choices: Iterable[float]) -> float:
    return min(sorted(choices), key=lambda choice: _ratio(value, choice))


def _ratio(one: float, other: float) -> float:
    return max(one / other, other / one) if one > 0 and other > 0 else math.inf
