"""Phases that part and meet again. Each phase is radial, but the buses form a loop."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from pvsize.core.coded import Coded
from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.parts import Part
from pvsize.network.builder import FeederBuilder
from pvsize.network.elements import Branch
from pvsize.network.topology import path_to

_JOINED = Coded(
    "routes_joined", "phases that take different routes are planned as one route, to bus"
)


def join_routes(parts: list[Part], builder: FeederBuilder, circuit: Circuit) -> list[Branch]:
    """The branches, where the route with the most phases to a bus stands for all of its routes.

    Each other route loses its last branch, and stays as a lateral for the loads along it.
    """
    arriving = _arrivals(parts, circuit, list(builder.sources))
    if all(len(positions) == 1 for positions in arriving.values()):
        return [part.branch for part in parts]
    kv = circuit.kv
    branches = dict(enumerate(part.branch for part in parts))
    for bus, positions in arriving.items():
        positions.sort(key=lambda position: -len(parts[position].nodes[bus]))
        for position in positions:
            if (branch := branches[position]).end != bus:
                branches[position] = branch.reversed(kv[bus], kv[branch.end])
    feeding = {bus: branches[positions[0]] for bus, positions in arriving.items()}

    for bus, (first, *others) in arriving.items():
        phases = len(parts[first].nodes[bus])
        for other in others:
            main_path, other_path = path_to(bus, feeding), path_to(branches[other].start, feeding)
            if bus in other_path or main_path[0] != other_path[0]:
                continue  # a phase that doubles back, or another source: the builder names it
            main = [arriving[at][0] for at in main_path if at not in other_path]
            minor = [branches[arriving[at][0]] for at in other_path if at not in main_path]
            minor.append(branches.pop(other))
            share = phases / (phases := phases + len(parts[other].nodes[bus]))
            merged = _carrying_all([branches[position] for position in main], minor, share, kv)
            branches.update(zip(main, merged, strict=True))
            builder.note(_JOINED, bus)
    return list(branches.values())


def _arrivals(parts: list[Part], circuit: Circuit, sources: list[str]) -> dict[str, list[int]]:
    """For each bus, the positions of the parts that bring it phases that it did not yet have."""
    touching = defaultdict(list)
    for position, part in enumerate(parts):
        for bus in part.nodes if part.branch.closed else ():
            touching[bus].append(position)
    supplied = defaultdict(set, {bus: set(circuit.voltages[bus]) for bus in sources})
    arriving: dict[str, list[int]] = defaultdict(list)
    queue = list(sources)
    for bus in queue:
        for position in touching[bus]:
            part = parts[position]
            below = part.branch.other_end(bus)
            is_new = part.nodes[below] and not part.nodes[below] & supplied[below]
            if is_new and part.nodes[bus] <= supplied[bus] and circuit.voltages.get(below):
                supplied[below] |= part.nodes[below]
                arriving[below].append(position)
                queue.append(below)
    return dict(arriving)


def _carrying_all(
    main: list[Branch], minor: list[Branch], share: float, kv: Mapping[str, float]
) -> list[Branch]:
    """The main route, with the drop, loss and rating of both. It carried `share` of the current."""
    end_kv, rest = kv[main[-1].end], 1 - share
    main_ohms, minor_ohms = (
        sum(branch.ohms * (end_kv / kv[branch.end]) ** 2 for branch in route)
        for route in (main, minor)
    )
    main_gain, minor_gain = (math.prod(1 / b.tap for b in route) for route in (main, minor))
    *merged, last = (replace(b, ohms=b.ohms * share, i_max_a=b.i_max_a / share) for b in main)
    ohms = last.ohms + rest * (rest * minor_ohms - share * main_ohms)
    last = replace(
        last,
        ohms=complex(max(ohms.real, 0), ohms.imag),
        siemens=last.siemens + minor[-1].siemens,
        tap=last.tap / (share + rest * minor_gain / main_gain),
        i_max_a=min(last.i_max_a, *(b.i_max_a * kv[b.end] / end_kv / rest for b in minor)),
        elements=last.elements + minor[-1].elements,
    )
    return [*merged, last]
