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
_LIVE_SHARE = 0.3  # of the level; below it, a node is a neutral or has no supply
_NEUTRAL_SHARE = 0.7  # for a node numbered as a neutral, which may stand well above earth
# Windings are rated up to 10 % off their system's voltage. A base further off is another level's.
_SAME_LEVEL = 1.125
# A winding further than this from its own voltage is misrated, as is a regulator to neutral that
# is given the kV between lines. Only its ratio matters to OpenDSS.
_MISRATED = 1.4
_LOADED_LEVEL = 1.25  # how far load may take a zone's highest voltage from its base
_DEAD_KV = 0.01  # a zone below it has no supply: above stray voltages, below any real level
_NEUTRAL_SHIFT = 0.2  # of the phase voltage; a delta with an earthed centre tap has 0.46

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
    A misrated winding does not overrule a base that fits the zone's voltage.
    It is 0 in a zone that has no winding, and so no supply.
    """
    voltages = {bus: _from_neutral(nodes) for bus, nodes in voltages.items()}
    members, wound = defaultdict(list), defaultdict(list)
    for bus in voltages:
        members[zones.of(bus)].append(bus)
    for winding in windings:
        wound[zones.of(winding.bus)].append(winding)
    kv = dict.fromkeys(bases, 0.0)
    line_to_line: set[str] = set()
    for zone, own in wound.items():
        buses = members[zone]
        peak = max(abs(v) for bus in buses for v in voltages[bus].values())
        if peak < _DEAD_KV:  # OpenDSS gives such buses any base, yet a scenario may switch them in
            rated = {w.kv * (ROOT_3 if w.across and _is_earthed(w) else 1) for w in own}
            level = max(rated)
        else:
            phases = max((list(live_nodes(voltages[b], peak).values()) for b in buses), key=len)
            is_delta = len(phases) > 1 and (not any(map(_is_earthed, own)) or _is_shifted(phases))
            line_to_line.update(buses if is_delta else ())
            level = fmean(_between_lines(phases)) if is_delta else ROOT_3 * peak
            rated = {_level_of(winding, voltages[winding.bus], level) for winding in own}
        stated = {bases[bus] for bus in buses}
        fitting = {base for base in stated if _ratio(base, _nearest(base, rated)) < _SAME_LEVEL}
        if not fitting and _ratio(level, _nearest(level, rated)) > _MISRATED:
            fitting = {base for base in stated if _ratio(base, level) < _LOADED_LEVEL}
        usual = _nearest(level, fitting or rated)
        kv.update({bus: bases[bus] if bases[bus] in fitting else usual for bus in buses})
    return kv, frozenset(line_to_line)


def live_nodes(nodes: Nodes, level: float | None = None) -> dict[int, complex]:
    """The phases that have supply, at a bus whose voltage to earth is near `level`."""
    level = level or max(map(abs, nodes.values()), default=0.0)
    return {
        node: v
        for node, v in nodes.items()
        if abs(v) > level * (_LIVE_SHARE if node <= 3 else _NEUTRAL_SHARE)
    }


def _from_neutral(nodes: Nodes) -> Nodes:
    neutrals = [node for node in nodes if node > 3 and node not in live_nodes(nodes)]
    return {node: v - nodes[neutrals[0]] for node, v in nodes.items()} if neutrals else nodes


def _between_lines(phasors: Iterable[complex]) -> list[float]:
    return [abs(one - other) for one, other in combinations(phasors, 2)]


def _is_earthed(winding: Winding) -> bool:
    """Nodes 1 to 3 are phases; 0 is earth, and any higher one a neutral."""
    if winding.across is None:
        return not winding.is_delta
    return not set(winding.across) <= {1, 2, 3}


def _is_shifted(phases: list[complex]) -> bool:
    return len(phases) == 3 and abs(sum(phases)) > _NEUTRAL_SHIFT * sum(map(abs, phases))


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
