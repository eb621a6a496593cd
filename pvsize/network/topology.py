"""Find the tree that one source supplies, and name whatever keeps it from being one."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing
from pvsize.network.elements import Branch, exact_sum


class LoopError(InputError):
    """The network is meshed, and opening a branch would mend that."""

    branches_to_open: Callable[[], list[str]] = list  # for `init`, which then needs no new reading


class Groups:
    """The groups of buses that branches have joined so far (union-find)."""

    def __init__(self, branches: Iterable[Branch] = ()) -> None:
        self._leader: dict[str, str] = {}
        for branch in branches:
            self.join(branch)

    def of(self, bus: str) -> str:
        leader = self._leader
        while (above := leader.get(bus, bus)) != bus:
            leader[bus] = leader.get(above, above)
            bus = leader[bus]
        return bus

    def join(self, branch: Branch) -> bool:
        """Join the branch's ends.

        Return False if they were joined already, so that it closes a loop.
        """
        start, end = self.of(branch.start), self.of(branch.end)
        self._leader[end] = start
        return start != end


def walk(root: str, branches: Iterable[Branch]) -> dict[str, Branch]:
    """Return the branch that feeds each bus reached from `root`, parents before children."""
    touching = defaultdict(list)
    for branch in branches:
        touching[branch.start].append(branch)
        touching[branch.end].append(branch)
    feeding: dict[str, Branch] = {}
    queue = [root]
    for bus in queue:
        for branch in touching[bus]:
            below = branch.other_end(bus)
            if below != root and below not in feeding:
                feeding[below] = branch
                queue.append(below)
    return feeding


def path_to(bus: str, feeding: Mapping[str, Branch]) -> list[str]:
    path = [bus]
    while path[-1] in feeding:
        path.append(feeding[path[-1]].other_end(path[-1]))
    return path[::-1]


def refuse_loops(branches: list[Branch], file: object, parallel_merged: bool = False) -> None:
    groups = Groups()
    closing = [position for position, branch in enumerate(branches) if not groups.join(branch)]
    if not closing:
        return
    branch, earlier = branches[closing[0]], branches[: closing[0]]
    feeding = walk(branch.start, earlier)
    loop = path_to(branch.end, feeding)
    if len(loop) == 2 and not parallel_merged:
        raise InputError(
            f"branch {branch.name} repeats branch {feeding[branch.end].label}: delete one, or "
            "give parallel circuits as one branch with their combined impedance",
            file,
            branch.place,
        )
    others = (branches[position].name for position in closing[1:])
    more = f" More loops are closed by {listing(others)}." if closing[1:] else ""
    raise LoopError(
        f"branch {branch.name} closes a loop through buses {listing(loop, 40)}.{more} The feeder "
        "must be radial: open a branch of each loop, in the file or with feeder.open_branches "
        "(--open for powerflow). pvsize init chooses them for you",
        file,
        branch.place,
    )


def merge_parallel(
    branches: list[Branch], base_kv: Mapping[str, float]
) -> tuple[list[Branch], list[str]]:
    """Combine the circuits between the same two busbars, and return a label for each merger too.

    A busbar is a set of buses joined by links with no impedance, such as closed switches.
    """
    busbars = Groups()
    kept = []
    between: dict[frozenset[str], list[Branch]] = defaultdict(list)
    for branch in branches:
        is_link = not branch.ohms and branch.tap == 1 and not branch.siemens
        if is_link and busbars.join(branch):
            kept.append(branch)
    for branch in branches:
        if branch.ohms or branch.tap != 1 or branch.siemens:
            between[frozenset((busbars.of(branch.start), busbars.of(branch.end)))].append(branch)

    merged = []
    for ends, circuits in between.items():
        aligned = [
            circuit
            if busbars.of(circuit.start) == busbars.of(circuits[0].start)
            else circuit.reversed(base_kv[circuit.start], base_kv[circuit.end])
            for circuit in circuits
        ]
        if len(circuits) > 1 and len(ends) == 2 and _share_current(aligned):
            kept.append(_combined(aligned))
            others = circuits[1].label if len(circuits) == 2 else f"{len(circuits) - 1} others"
            merged.append(f"{circuits[0].label} with {others}")
        else:
            kept.extend(circuits)
    return kept, merged


def _share_current(circuits: list[Branch]) -> bool:
    """Return whether the circuits can be one branch. With unequal ratios a current circulates."""
    ratios = [cmath.rect(circuit.tap, math.radians(circuit.shift_deg)) for circuit in circuits]
    return (
        all(circuit.ohms for circuit in circuits)
        and exact_sum(1 / circuit.ohms for circuit in circuits) != 0
        and all(cmath.isclose(one, other) for one, other in pairwise(ratios))
    )


def _combined(circuits: list[Branch]) -> Branch:
    ohms = 1 / exact_sum(1 / circuit.ohms for circuit in circuits)
    return replace(
        circuits[0],
        ohms=ohms,
        elements=tuple(name for circuit in circuits for name in circuit.elements),
        siemens=exact_sum(circuit.siemens for circuit in circuits),
        transformer_kva=sum(circuit.transformer_kva for circuit in circuits),
        # The total current at which the first circuit reaches its own rating.
        i_max_a=min(circuit.i_max_a * abs(circuit.ohms / ohms) for circuit in circuits),
    )
