"""A solved OpenDSS circuit: its node voltages, and the element that is being looked at."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvsize.core.arrays import Complexes
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.convergence import notable_options, solve_nominal
from pvsize.inputs.feeders.opendss.engine import execute
from pvsize.inputs.feeders.opendss.levels import (
    ROOT_3,
    Winding,
    live_nodes,
    settle_levels,
)
from pvsize.inputs.feeders.opendss.protection import PROTECTION, disabling, switches_of
from pvsize.network.elements import Branch
from pvsize.network.topology import Groups

CONDUCTOR_CLASSES = ("line", "reactor", "capacitor")
TRANSFORMER_CLASSES = ("transformer", "autotrans")
SERIES_CLASSES = CONDUCTOR_CLASSES + TRANSFORMER_CLASSES


class Wiring(NamedTuple):
    """How the customers at a bus are supplied."""

    kv: float  # line to line
    phases: tuple[int, ...]  # its live nodes
    neutral: int  # a node, or 0 for earth
    is_delta: bool

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The nodes between which the voltage limits apply."""
        if not self.is_delta:
            return [(phase, self.neutral) for phase in self.phases]
        ring = list(zip(self.phases, (*self.phases[1:], self.phases[0]), strict=True))
        return ring if len(ring) > 2 else ring[:1]


class Circuit:
    """The engine `dss` with a compiled script, and what its solution at nominal load showed.

    `kv` is each bus's base, line to line, and `voltages` its live nodes in per unit to earth.
    The buses in `line_to_line` are on a delta system, where only voltages between lines count.
    Those in `neutrals` have that node as the customers' neutral.
    In a positive-sequence circuit, each single-phase element stands for three.
    """

    def __init__(self, dss: Any, path: Path, states_bases: bool) -> None:
        self.dss, self.path, self.element = dss, path, dss.CktElement
        if not dss.Basic.NumCircuits():
            raise InputError("the script defines no circuit: name the master file", path)
        self._names = [(n.partition(".")[0].lower(), n) for n in dss.Circuit.AllElementNames()]
        self._active: str | None = None  # while `elements` is at it
        self._buses: dict[str, list[str]] = {}
        self.classes = {kind for kind, _ in self._names}
        self._refuse_other_frequency()
        self.notable_options = notable_options(dss)
        self.protection = switches_of(dss, *PROTECTION)
        execute(dss, [*disabling(self.protection), "makebuslist"])
        self.script_kv = bases = self._bases()
        self.lacks_bases = not all(bases.values())
        if self.lacks_bases:  # a node near 0 V would never count as converged
            dss.Text.Command("calcvoltagebases")
            bases = {bus: bases.get(bus) or kv for bus, kv in self._bases().items()}
        self.settings, self.controls_settled = solve_nominal(dss)
        if not self.settings:
            raise InputError(
                "OpenDSS's own power flow does not converge at nominal load: look for a load, "
                "length or impedance in the wrong unit, or add a lower Set LoadMult to the script",
                path,
            )
        self.is_positive_sequence = bool(dss.Settings.CktModel())
        # OpenDSS has bases of its own for a script that states none.
        self.stated_kv = bases if states_bases else dict.fromkeys(bases, 0.0)
        to_earth = self._node_voltages()
        zones = self._zones(to_earth)
        self.kv, self.line_to_line = settle_levels(
            to_earth, self.stated_kv, zones, list(self._windings())
        )
        self.phase_nodes = {bus: len(to_earth[bus].keys() & {1, 2, 3}) for bus in self.kv}
        self._nodes = {
            bus: {node: v * ROOT_3 / kv for node, v in to_earth[bus].items()} if kv else {}
            for bus, kv in self.kv.items()
        }
        self.voltages = {bus: live_nodes(nodes, 1.0) for bus, nodes in self._nodes.items()}
        self.neutrals = self._find_neutrals(zones)

    def elements(self, *classes: str) -> Iterator[str]:
        """Makes each element of these classes the active one in turn, and gives its name."""
        for kind, name in self._names if self.classes.intersection(classes) else ():
            if kind in classes:
                self.dss.Circuit.SetActiveElement(name)
                self._active = name
                try:
                    yield name
                finally:
                    self._active = None

    def enabled(self, *classes: str) -> Iterator[str]:
        """As `elements`, less those that the script has disabled."""
        return (name for name in self.elements(*classes) if self.element.Enabled())

    def wiring(self, bus: str) -> Wiring:
        """A bus that has collapsed at nominal load may yet be alive in another period."""
        phases = tuple(sorted(self.voltages[bus] or self._nodes[bus].keys() & {1, 2, 3})[:3])
        is_delta = bus in self.line_to_line and len(phases) > 1
        return Wiring(self.kv[bus], phases, self.neutrals.get(bus, 0), is_delta)

    def magnitudes(self, bus: str) -> list[float]:
        """The voltages that the bus's customers get, in per unit."""
        wiring, nodes = self.wiring(bus), self._nodes[bus]
        base = ROOT_3 if wiring.is_delta else 1
        return [abs(nodes[one] - nodes.get(other, 0)) / base for one, other in wiring.pairs]

    def buses(self) -> list[str]:
        """The active element's bus at each terminal."""
        if self._active is None:
            return buses_of(self.dss)
        if self._active not in self._buses:  # asking the engine is a fifth of a large reading
            self._buses[self._active] = buses_of(self.dss)
        return self._buses[self._active]

    def nodes(self, terminal: int) -> list[int]:
        conductors = self.element.NumConductors()
        return self.element.NodeOrder()[terminal * conductors : (terminal + 1) * conductors]

    def is_series(self) -> bool:
        """Whether the active element joins two buses. A star point with a name is no bus."""
        if len(set(self.buses())) == 1:
            return False
        far = self.element.BusNames()[1].split(".")[1:]
        return not (set(far) == {"0"} or (len(far) > 2 and len(set(far)) == 1))

    def copies(self) -> int:
        """How many elements the active one stands for."""
        return 3 if self.is_positive_sequence and self.element.NumPhases() == 1 else 1

    def balanced_phasors(self, terminal: int) -> Complexes:
        """Each conductor's voltage if the bus were balanced at 1 pu; 0 for a neutral."""
        sixth = math.pi / 3
        live = self.voltages.get(self.buses()[terminal])
        live = live or {node: cmath.rect(1, -2 * sixth * node) for node in (1, 2, 3)}
        first = next(iter(live.values()))
        return np.array(
            [
                cmath.rect(1, sixth * round(cmath.phase(live[node] / first) / sixth))
                if node in live
                else 0
                for node in self.nodes(terminal)
            ],
            complex,
        )

    def admittances(self) -> Complexes:
        """The active element's primitive admittance matrix, in siemens."""
        values = _complex(self.element.YPrim())
        return values.reshape(math.isqrt(len(values)), -1)

    def power_drawn(self) -> complex:
        """By the active element, over all of its terminals, in kW and kvar."""
        return complex(*self.element.Losses()) / 1e3

    def _refuse_other_frequency(self) -> None:
        hertz = self.dss.Solution.Frequency()
        for name in self.enabled("vsource"):
            if not math.isclose(own := float(self.dss.Properties.Value("frequency")), hertz):
                raise InputError(
                    f"the source runs at {own:g} Hz and the circuit is solved at {hertz:g} Hz, so "
                    "it has no voltage: put Set DefaultBaseFrequency before New Circuit",
                    self.path,
                    name,
                )

    def _node_voltages(self) -> dict[str, dict[int, complex]]:
        voltages: dict[str, dict[int, complex]] = defaultdict(dict)
        kv = (_complex(self.dss.Circuit.AllBusVolts()) / 1e3).tolist()
        for name, value in zip(self.dss.Circuit.AllNodeNames(), kv, strict=True):
            bus, _, node = name.rpartition(".")
            voltages[bus][int(node)] = value
        return voltages

    def _bases(self) -> dict[str, float]:
        bases = {}
        for position, bus in enumerate(self.dss.Circuit.AllBusNames()):
            self.dss.Circuit.SetActiveBusi(position)
            bases[bus] = round(self.dss.Bus.kVBase() * ROOT_3, 9)
        return bases

    def _find_neutrals(self, zones: Groups) -> dict[str, int]:
        """The node to which a bus's loads return; where it has none, that of its zone's loads."""
        idle = {
            bus: nodes.keys() - live.keys()
            for bus, nodes in self._nodes.items()
            if (live := self.voltages[bus]) and len(live) < len(nodes)
        }
        if not idle:
            return {}
        wired: dict[str, set[int]] = defaultdict(set)  # a load's own star point is no neutral
        for _ in self.enabled("vsource", *CONDUCTOR_CLASSES[:2], *TRANSFORMER_CLASSES):
            for terminal, bus in enumerate(self.buses()):
                wired[bus] |= idle.get(bus, set()).intersection(self.nodes(terminal))
        at_bus, in_zone = defaultdict(list), defaultdict(list)
        for _ in self.enabled("load"):
            bus, (*phases, last) = self.buses()[0], self.nodes(0)
            if self.voltages[bus].keys() >= set(phases) and (last in wired[bus] or not last):
                at_bus[bus].append(last)
                in_zone[zones.of(bus)].append(last)
        usual = {zone: Counter(filter(None, nodes)) for zone, nodes in in_zone.items()}
        neutrals = {}
        for bus in idle:
            unloaded = Counter(node for node in sorted(wired[bus]) if node > 3)
            used = Counter(at_bus[bus]) or usual.get(zones.of(bus), unloaded)
            if found := [node for node, _ in used.most_common() if node in wired[bus]]:
                neutrals[bus] = found[0]
        return neutrals

    def _zones(self, to_earth: dict[str, dict[int, complex]]) -> Groups:
        """A conductor that only bonds neutrals may join two voltage levels, so it is left out."""
        idle = {
            bus: nodes.keys() - live.keys() | {0}
            for bus, nodes in to_earth.items()
            if 0 < len(live := live_nodes(nodes)) < len(nodes)
        }
        links = []
        for _ in self.enabled(*CONDUCTOR_CLASSES):
            ends = self.buses()
            if not any(bus in idle and idle[bus] >= {*self.nodes(n)} for n, bus in enumerate(ends)):
                links.append(Branch(ends[0], ends[-1], 0j))
        return Groups(links)

    def _windings(self) -> Iterator[Winding]:
        properties = self.dss.Properties
        for name in self.enabled("vsource", *TRANSFORMER_CLASSES):
            buses, is_single = self.buses(), self.element.NumPhases() == 1
            if name.lower().startswith("vsource."):
                across = (self.nodes(0)[0], 0) if is_single else None
                yield Winding(buses[0], float(properties.Value("basekv")), False, across)
                continue
            windings = zip(buses, self.listed("kvs"), self.listed("conns"), strict=True)
            for terminal, (bus, kv, connection) in enumerate(windings):
                one, other, *_ = self.nodes(terminal)
                if connection == "series":  # an autotransformer's rating is to earth
                    other = 0
                yield Winding(
                    bus, float(kv), connection == "delta", (one, other) if is_single else None
                )

    def listed(self, key: str) -> list[str]:
        """A property of the active element that has a value for each winding."""
        return self.dss.Properties.Value(key).lower().strip("[]() ").replace(",", " ").split()


def buses_of(dss: Any) -> list[str]:
    """The active element's bus at each terminal."""
    return [name.partition(".")[0].lower() for name in dss.CktElement.BusNames()]


def _complex(pairs: Any) -> Complexes:
    return np.array(pairs, float).view(complex)
