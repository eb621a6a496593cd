"""A solved circuit's voltages, currents and powers, by the feeder's buses and branches."""

from typing import Any, NamedTuple

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.inputs.feeders.opendss.circuit import Wiring, buses_of
from pvsize.inputs.feeders.opendss.levels import ROOT_3
from pvsize.network.feeder import Feeder


class Reading(NamedTuple):
    """One period in per unit, by bus."""

    v_low: Floats
    v_high: Floats
    v_mean: Floats
    v_phases: np.ndarray
    current: Floats
    substation: complex
    sent: Complexes  # into all of a bus's lines and shunts
    capacitors: Complexes  # the admittance of the switched ones


class Meters:
    """Where each figure stands in the arrays that OpenDSS gives for the whole circuit at once.

    `i_max` has the ratings as the script states them, which it does not for `unrated` elements.
    """

    def __init__(
        self, dss: Any, feeder: Feeder, wiring: list[Wiring], i_max: Floats, unrated: frozenset[str]
    ) -> None:
        self._feeder = feeder
        self.attach(dss)
        self._sources = [
            each.Name() for each in dss.Vsources if buses_of(dss)[0] == feeder.buses[0]
        ]
        self._find_phases(wiring)
        self._find_elements(i_max, unrated)

    def attach(self, dss: Any) -> None:
        """Read from this engine, whose nodes and branches must be in the first one's order."""
        self._dss = dss
        self._arrays = dss.to_dss_python().ActiveCircuit  # numpy's, in place of lists

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dss": None, "_arrays": None}

    def read(self) -> Reading:
        buses, base_kva = len(self._feeder), self._feeder.base_kva
        volts = np.append(self._arrays.AllBusVolts.view(complex), 0)
        phases = np.abs(volts[self._one] - volts[self._other]) / self._base_volts
        low, high, total = (
            each.reduceat(phases, self._first) for each in (np.minimum, np.maximum, np.add)
        )
        mean = total / np.diff(self._first, append=len(phases))
        by_phase = np.full(3 * buses, np.nan, np.float32)  # only drawn, and there are many
        by_phase[self._column] = phases

        current = np.zeros(buses)
        amperes = self._arrays.PDElements.AllMaxCurrents(False)[self._element]
        np.maximum.at(current, self._branch, amperes * self._per_ampere)

        powers = self._arrays.PDElements.AllPowers.view(complex) / base_kva
        sent, drawn = (self._by_bus(at, powers) for at in (self._at_bus, self._at_capacitor))
        capacitors = np.divide(drawn.conj(), mean**2, 0 * drawn, where=mean > 0)
        supplied = 0j
        for name in self._sources:
            self._dss.Vsources.Name(name)
            supplied -= complex(*self._dss.CktElement.Losses()) / 1e3 / base_kva
        return Reading(
            low, high, mean, by_phase.reshape(-1, 3), current, supplied, sent, capacitors
        )

    def _by_bus(self, at: np.ndarray, powers: Complexes) -> Complexes:
        """Those of no bus of ours are gathered one past the last."""
        buses = len(self._feeder)
        real, imag = (np.bincount(at, part, buses)[:buses] for part in (powers.real, powers.imag))
        return real + 1j * imag

    def _find_phases(self, wiring: list[Wiring]) -> None:
        place = {name.lower(): n for n, name in enumerate(self._dss.Circuit.AllNodeNames())}
        earth, first = len(place), []
        phases: list[tuple[int, int, float, int]] = []  # two nodes, their base, and a column
        for number, (bus, own) in enumerate(zip(self._feeder.buses, wiring, strict=True)):
            first.append(len(phases))
            volts = 1e3 * self._feeder.base_kv[number] / (1 if own.is_delta else ROOT_3)
            for order, pair in enumerate(own.pairs or [(0, 0)]):
                one, other = (place.get(f"{bus}.{node}", earth) for node in pair)
                column = pair[0] - 1 if own.phases and own.phases[-1] <= 3 else order
                phases.append((one, other, volts, 3 * number + column))
        self._one, self._other, self._base_volts, self._column = map(
            np.array, zip(*phases, strict=True)
        )
        self._first = np.array(first)

    def _find_elements(self, i_max: Floats, unrated: frozenset[str]) -> None:
        dss, feeder, listed = self._dss, self._feeder, self._arrays.PDElements
        switched = {f"capacitor.{each.Capacitor().lower()}" for each in dss.CapControls}
        place, buses, is_switched, nowhere = {}, [], [], len(feeder)
        terms: list[tuple[float, int]] = []  # the rated amperes and the bus at its first terminal
        for name, conductors in zip(listed.AllNames, listed.AllNumConductors, strict=True):
            dss.Circuit.SetActiveElement(name)
            name, ends = name.lower(), [feeder.index.get(bus, nowhere) for bus in buses_of(dss)]
            place[name] = len(terms)
            terms.append((0.0 if name in unrated else dss.CktElement.NormalAmps(), ends[0]))
            # An autotransformer lists the far ends of its windings too, which would count twice.
            counted = dss.CktElement.NumPhases() if name.startswith("autotrans.") else conductors
            buses += [end if n < counted else nowhere for end in ends for n in range(conductors)]
            is_switched += [name in switched] * (len(ends) * conductors)
        self._at_bus = np.array(buses)
        self._at_capacitor = np.where(is_switched, buses, nowhere)

        carrying, kv, base_amperes = [], feeder.base_kv, feeder.base_amperes
        for branch, names in enumerate(feeder.elements):
            for element in (place[name.lower()] for name in names):
                rating, bus = terms[element]
                # A share of the element's own rating, where it has one: units of a bank differ.
                if rating > 0 and np.isfinite(i_max[branch]):
                    per_ampere = i_max[branch] / rating
                else:
                    level = kv[branch if bus == nowhere else bus]
                    per_ampere = level / kv[branch] / base_amperes[branch]
                carrying.append((branch, element, per_ampere))
        self._branch, self._element, self._per_ampere = map(np.array, zip(*carrying, strict=True))
