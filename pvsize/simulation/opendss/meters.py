"""A solved circuit's voltages, currents and powers, by the feeder's buses and branches."""

from itertools import combinations

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Complexes, Floats
from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.levels import ROOT_3
from pvsize.network.feeder import Feeder
from pvsize.simulation.opendss.commands import sources_at


class Meters:
    """Where each figure stands in the arrays that OpenDSS gives for the whole circuit at once."""

    def __init__(
        self, circuit: Circuit, feeder: Feeder, stated_i_max: Floats, capacitors: list[str]
    ) -> None:
        self._circuit, self._feeder = circuit, feeder
        self._arrays = circuit.dss.to_dss_python().ActiveCircuit  # numpy's, in place of lists
        self._sources = sources_at(circuit, feeder.buses[0])
        self._find_phases()
        self._find_elements(stated_i_max, {f"capacitor.{name}" for name in capacitors})

    def voltages(self) -> tuple[Floats, Floats, Floats]:
        """Each bus's lowest, highest and mean phase."""
        volts = np.append(self._arrays.AllBusVolts.view(complex), 0)
        phases = np.abs(volts[self._one] - volts[self._other]) / self._base_volts
        low, high, total = (
            each.reduceat(phases, self._first) for each in (np.minimum, np.maximum, np.add)
        )
        return low, high, total / np.diff(self._first, append=len(phases))

    def currents(self) -> Floats:
        current = np.zeros(len(self._feeder))
        amperes = self._arrays.PDElements.AllMaxCurrents(False)[self._element]
        np.maximum.at(current, self._branch, amperes * self._per_ampere)
        return current

    def substation(self) -> complex:
        drawn = 0j
        for name in self._sources:
            self._circuit.dss.Circuit.SetActiveElement(name)
            drawn += self._circuit.power_drawn()
        return -drawn / self._feeder.base_kva

    def into_network(self) -> tuple[Complexes, Complexes]:
        """What each bus sends into all its lines and shunts, and into switched capacitors alone."""
        powers = self._arrays.PDElements.AllPowers.view(complex) / self._feeder.base_kva
        return self._at_bus @ powers, self._at_capacitor @ powers

    def _find_phases(self) -> None:
        circuit, feeder = self._circuit, self._feeder
        place = {name: n for n, name in enumerate(circuit.dss.Circuit.AllNodeNames())}
        earth, first = len(place), []
        phases: list[tuple[int, int, float]] = []  # two nodes, and the base between them
        for bus, kv in zip(feeder.buses, feeder.base_kv.tolist(), strict=True):
            nodes = [place[f"{bus}.{node}"] for node in circuit.voltages.get(bus, ())]
            first.append(len(phases))
            if bus in circuit.line_to_line and len(nodes) > 1:
                phases += [(*pair, 1e3 * kv) for pair in combinations(nodes, 2)]
            else:
                phases += [(node, earth, 1e3 * kv / ROOT_3) for node in nodes or [earth]]
        self._one, self._other, self._base_volts = map(np.array, zip(*phases, strict=True))
        self._first = np.array(first)

    def _find_elements(self, stated_i_max: Floats, capacitors: set[str]) -> None:
        circuit, feeder, listed = self._circuit, self._feeder, self._arrays.PDElements
        place, buses, is_capacitor = {}, [], []
        terms: list[tuple[float, float]] = []  # the amperes and kV at its first terminal
        for name, conductors in zip(listed.AllNames, listed.AllNumConductors, strict=True):
            circuit.dss.Circuit.SetActiveElement(name)
            ends = circuit.buses()
            place[name.lower()] = len(terms)
            terms.append((circuit.element.NormalAmps(), circuit.kv.get(ends[0], 0.0)))
            buses += [feeder.index.get(end, -1) for end in ends for _ in range(conductors)]
            is_capacitor += [name.lower() in capacitors] * (len(ends) * conductors)

        def summing(chosen: np.ndarray) -> sparse.csr_array:
            where = np.array(buses)[chosen], np.flatnonzero(chosen)
            return sparse.csr_array((np.ones(chosen.sum()), where), (len(feeder), len(buses)))

        is_ours = np.array(buses) >= 0
        self._at_bus, self._at_capacitor = summing(is_ours), summing(is_ours & is_capacitor)

        carrying = []
        for branch, names in enumerate(feeder.elements):
            for element in (place[name.lower()] for name in names):
                rating, kv = terms[element]
                # A share of the element's own rating, where it has one: units of a bank differ.
                if rating > 0 and np.isfinite(stated_i_max[branch]):
                    per_ampere = stated_i_max[branch] / rating
                else:
                    per_ampere = kv / feeder.base_kv[branch] / feeder.base_amperes[branch]
                carrying.append((branch, element, per_ampere))
        self._branch, self._element, self._per_ampere = map(np.array, zip(*carrying, strict=True))
