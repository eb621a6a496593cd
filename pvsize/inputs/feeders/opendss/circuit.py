"""A solved OpenDSS circuit: its node voltages, and the element that is being looked at."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pvsize.core.arrays import Complexes
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.convergence import solve_nominal
from pvsize.inputs.feeders.opendss.engine import cause_of, new_engine
from pvsize.inputs.feeders.opendss.levels import (
    LIVE_SHARE,
    ROOT_3,
    Winding,
    between_lines,
    settle_levels,
)
from pvsize.inputs.feeders.opendss.script import Script
from pvsize.network.elements import Branch
from pvsize.network.topology import Groups

CONDUCTOR_CLASSES = ("line", "reactor", "capacitor")
TRANSFORMER_CLASSES = ("transformer", "autotrans")
SERIES_CLASSES = CONDUCTOR_CLASSES + TRANSFORMER_CLASSES


@contextmanager
def open_circuit(path: Path, encoding: str | None = None) -> Iterator["Circuit"]:
    """The script's circuit in an engine of its own, solved at nominal load.

    Raises InputError if the script fails, and for any error of OpenDSS's inside the block.
    """
    with new_engine() as dss:
        try:
            script = Script(dss, encoding)
            script.run(path)
            yield Circuit(script, path)
        except dss.DSSException as error:
            raise InputError(cause_of(error), path) from None


class Circuit:
    """The engine `dss`, and what its solution at nominal load showed.

    `kv` is each bus's base, line to line, and `voltages` its live nodes in per unit to earth.
    The buses in `line_to_line` are on a delta system, where only voltages between lines count.
    In a positive-sequence circuit, each single-phase element stands for three.
    """

    def __init__(self, script: Script, path: Path) -> None:
        self.script, self.dss, self.path = script, script.dss, path
        self.element = self.dss.CktElement
        if not self.dss.Basic.NumCircuits():
            raise InputError("the script defines no circuit: name the master file", path)
        self._names = self.dss.Circuit.AllElementNames()
        self._refuse_other_frequency()
        self.controls_settled = solve_nominal(self.dss)
        if not self.dss.Solution.Converged():
            raise InputError("OpenDSS's own power flow does not converge", path)
        self.is_positive_sequence = bool(self.dss.Settings.CktModel())
        to_earth, self.stated_kv = self._node_voltages(), self._bases()
        self.kv, self.line_to_line = settle_levels(
            to_earth, self.stated_kv, self._zones(), list(self._windings())
        )
        self.phase_nodes = {bus: len(to_earth[bus].keys() & {1, 2, 3}) for bus in self.kv}
        self.voltages: dict[str, dict[int, complex]] = {}
        for bus, kv in self.kv.items():
            if kv and kv != self.stated_kv[bus]:
                self.dss.Text.Command(f'setkvbase bus="{bus}" kvll={kv}')
            nodes = {node: v * ROOT_3 / kv for node, v in to_earth[bus].items()} if kv else {}
            self.voltages[bus] = {node: v for node, v in nodes.items() if abs(v) > LIVE_SHARE}

    def elements(self, *classes: str) -> Iterator[str]:
        """Makes each element of these classes the active one in turn, and gives its name."""
        for name in self._names:
            if name.partition(".")[0].lower() in classes:
                self.dss.Circuit.SetActiveElement(name)
                yield name

    def enabled(self, *classes: str) -> Iterator[str]:
        """As `elements`, less those that the script has disabled."""
        return (name for name in self.elements(*classes) if self.element.Enabled())

    def magnitudes(self, bus: str) -> list[float]:
        """The voltages that the bus's customers get, in per unit."""
        phasors = list(self.voltages[bus].values())
        if bus in self.line_to_line and len(phasors) > 1:
            return [v / ROOT_3 for v in between_lines(phasors)]
        return [abs(v) for v in phasors]

    def buses(self) -> list[str]:
        """The active element's bus at each terminal."""
        return [name.partition(".")[0].lower() for name in self.element.BusNames()]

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

    def _zones(self) -> Groups:
        ends = (self.buses() for _ in self.enabled(*CONDUCTOR_CLASSES))
        return Groups(Branch(buses[0], buses[-1], 0j) for buses in ends)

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


def _complex(pairs: Any) -> Complexes:
    return np.array(pairs, float).view(complex)
