"""A radial feeder in per unit."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Floats, Ints
from pvsize.core.coded import Coded

if TYPE_CHECKING:
    from pvsize.network.bipolar import Bipolar
    from pvsize.network.origin import Origin
    from pvsize.network.regulators import Regulator
    from pvsize.network.tree_sums import TreeSums

DEFAULT_CLASS = ""


@dataclass(frozen=True, eq=False)
class Feeder:
    """A radial feeder. Each array has one entry a bus, depth first from the substation, bus 0.

    Branch `j` is the one that feeds bus `j`, so entry 0 of a branch array is unused. From the
    parent, a branch is an ideal transformer (voltage divided by `tap`) and then `r + jx`.
    """

    buses: tuple[str, ...]
    parent: Ints  # -1 for the substation
    base_kva: float
    base_kv: Floats  # line to line; pole to return for DC
    r: Floats
    x: Floats
    tap: Floats
    i_max: Floats  # on the series current; inf where unrated
    shunt: Complexes  # admittance g + jb to ground; a capacitor has b > 0
    loads: dict[str, Complexes]  # nominal p + jq by load class
    firm_generation: Complexes  # existing plants with a constant output
    solar_generation: Complexes  # existing plants that follow the solar curve, at their peak
    v_min: Floats  # the file's own limits; nan where it has none
    v_max: Floats
    phases: Ints  # live conductors: 3 unless the file says fewer; a centre-tapped secondary has 2
    default_candidates: Bools  # where a device may go unless the scenario names the buses
    elements: tuple[tuple[str, ...], ...]  # of each branch: "Line.a" in OpenDSS, "line 3" in a net
    coordinates: Floats | None = None  # (buses, 2): x and y, nan where unknown
    geographic: bool = False  # whether x and y are longitude and latitude, in degrees
    length_km: Floats | None = None  # of each branch; nan where the file gives none
    transformer_kva: Floats | None = None  # each branch's nameplate; nan unless it is a transformer
    wiring_factor: Floats | None = None  # as in `Branch`
    v_substation: float = 1.0
    substation_s_max: float = np.inf
    kind: Literal["ac", "dc"] = "ac"
    bipolar: Bipolar | None = None  # if this DC feeder is the monopolar equivalent of a bipolar one
    warnings: tuple[Coded, ...] = ()
    details: dict[str, float] = field(default_factory=dict)  # a reader's own figures
    files: dict[str, Path] = field(default_factory=dict)  # every file read, by its role
    regulators: dict[int, Regulator] = field(default_factory=dict)  # a table's, by their branch
    origin: Origin | None = None  # the OpenDSS or pandapower model that it was read from

    def __len__(self) -> int:
        return len(self.buses)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: bus for bus, name in enumerate(self.buses)}

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.buses]
        for bus in range(1, len(self)):
            children[self.parent[bus]].append(bus)
        return children

    @cached_property
    def subtree_end(self) -> Ints:
        """Bus `j` and those below it are `range(j, subtree_end[j])`."""
        end = np.arange(1, len(self) + 1)
        for bus in range(len(self) - 1, 0, -1):
            end[self.parent[bus]] = max(end[self.parent[bus]], end[bus])
        return end

    @cached_property
    def depth(self) -> Ints:
        """How many branches lie between each bus and the substation."""
        return self.sum_above(np.ones(len(self), int)) - 1

    @cached_property
    def nominal_load(self) -> Complexes:
        return sum(self.loads.values(), np.zeros(len(self), complex))

    @cached_property
    def base_amperes(self) -> Floats:
        """A conductor's amperes at one per unit of current, at each branch's downstream bus."""
        in_three = self.base_kva / (self.base_kv * (np.sqrt(3) if self.kind == "ac" else 1.0))
        return in_three * (3 / self.phases)

    def wire_ohms(self, branch: int) -> complex:
        """The impedance of one of the branch's wires, if all that carry current are alike."""
        per_unit = complex(self.r[branch], self.x[branch]) / self.wiring(branch)
        return per_unit * 1e3 * float(self.base_kv[branch]) ** 2 / self.base_kva

    def wiring(self, branch: int) -> float:
        return 1.0 if self.wiring_factor is None else float(self.wiring_factor[branch])

    def branch_name(self, branch: int) -> str:
        return f"{self.buses[self.parent[branch]]}-{self.buses[branch]}"

    def sum_below(self, values: np.ndarray) -> np.ndarray:
        """Sum the values over each bus and its subtree. Buses are the last axis."""
        return self._sums.below(values)

    def sum_beyond(self, values: np.ndarray) -> np.ndarray:
        """Sum the values over each bus's subtree, without the bus itself."""
        return self.sum_over_children(self.sum_below(values))

    def sum_over_children(self, values: np.ndarray) -> np.ndarray:
        return self._sums.over_children(values)

    def sum_above(self, values: np.ndarray) -> np.ndarray:
        """Sum the values over each bus and its path to the substation."""
        return self._sums.above(values)

    @cached_property
    def _sums(self) -> TreeSums:
        from pvsize.network.tree_sums import TreeSums  # it loads SciPy

        return TreeSums(self.parent)
