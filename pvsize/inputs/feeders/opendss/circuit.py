"""A solved OpenDSS circuit: its node voltages, and the element that is being looked at."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pvsize.core.arrays import Complexes
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.script import Script

ROOT_3 = math.sqrt(3)
_LIVE_PU = 0.3  # below it, a node is a neutral or has no supply


class Circuit:
    def __init__(self, script: Script, path: Path) -> None:
        self.dss, self.path = script.dss, path
        self.element = self.dss.CktElement
        if not self.dss.Basic.NumCircuits():
            raise InputError("the script defines no circuit: name the master file", path)
        script.execute("set mode=snapshot", path)
        script.execute("batchedit pvsystem..* irradiance=1", path)  # existing PV at its peak
        script.execute("set tolerance=1e-8 maxiterations=200", path)
        script.execute("solve", path)
        if not all(self._levels().values()):
            script.execute(f"set voltagebases={self._rated_voltages()}", path)
            script.execute("calcvoltagebases", path)
            script.execute("solve", path)
        if not self.dss.Solution.Converged():
            raise InputError("OpenDSS's own power flow does not converge", path)
        self.kv = self._levels()
        self.voltages = {bus: self._live_nodes(bus) for bus in self.kv}

    def elements(self, *classes: str) -> Iterator[str]:
        """Makes each element of these classes the active one in turn, and gives its name."""
        for name in self.dss.Circuit.AllElementNames():
            if name.partition(".")[0].lower() in classes:
                self.dss.Circuit.SetActiveElement(name)
                yield name

    def buses(self) -> list[str]:
        """The active element's bus at each terminal."""
        return [name.partition(".")[0].lower() for name in self.element.BusNames()]

    def nodes(self, terminal: int) -> list[int]:
        conductors = self.element.NumConductors()
        return self.element.NodeOrder()[terminal * conductors : (terminal + 1) * conductors]

    def balanced_phasors(self, terminal: int) -> Complexes:
        """Each conductor's voltage if the bus were balanced at 1 pu; 0 for a neutral."""
        live = self.voltages.get(self.buses()[terminal])
        live = live or {node: np.exp(-2j * np.pi / 3 * node) for node in (1, 2, 3)}
        first = next(iter(live.values()))
        sixth = np.pi / 3
        return np.array(
            [
                np.exp(1j * sixth * round(np.angle(live[node] / first) / sixth))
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
        return complex(_complex(self.element.Powers()).sum())

    def _levels(self) -> dict[str, float]:
        levels = {}
        for bus in self.dss.Circuit.AllBusNames():
            self.dss.Circuit.SetActiveBus(bus)
            levels[bus] = round(self.dss.Bus.kVBase() * ROOT_3, 9)
        return levels

    def _rated_voltages(self) -> list[float]:
        """Candidate bases, for a script that sets none."""
        rated = {self.dss.Vsources.BasekV() for _ in self.dss.Vsources}
        for transformer in self.dss.Transformers:
            for winding in range(1, transformer.NumWindings() + 1):
                transformer.Wdg(winding)
                to_neutral = self.element.NumPhases() == 1 and 0 in self.nodes(winding - 1)
                rated.add(transformer.kV() * (ROOT_3 if to_neutral else 1))
        return sorted(rated)

    def _live_nodes(self, bus: str) -> dict[int, complex]:
        self.dss.Circuit.SetActiveBus(bus)
        voltages = _complex(self.dss.Bus.PuVoltage()).tolist()
        nodes = zip(self.dss.Bus.Nodes(), voltages, strict=True)
        return {node: voltage for node, voltage in nodes if abs(voltage) > _LIVE_PU}


def _complex(pairs: Any) -> Complexes:
    return np.array(pairs, float).view(complex)
