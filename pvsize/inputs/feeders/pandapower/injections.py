"""A net's sources, loads, generators and shunts."""

import re
from collections.abc import Iterator
from typing import Any

from pvsize.core.coded import Coded
from pvsize.inputs.feeders.pandapower.options import options_of
from pvsize.inputs.feeders.pandapower.rows import Element, elements
from pvsize.network.builder import FeederBuilder
from pvsize.network.origin import Simplification

TABLES = frozenset({
    "ext_grid", "gen", "sgen", "load", "motor", "storage", "shunt", "ward", "asymmetric_load",
    "asymmetric_sgen",
})  # fmt: skip
_SOLAR = re.compile(r"(?<![a-z])pv(?![a-z])|solar|photovolt", re.IGNORECASE)
_STORAGE = Coded(
    "storage_constant", "storage keeps its stated power at all times, and never fills or empties"
)
_BY_PHASE = Coded("phases_balanced", "powers given by phase are read as balanced")


def is_solar(plant: Element) -> bool:
    labels = " ".join(str(plant.get(column, "")) for column in ("type", "name", "profile"))
    return bool(_SOLAR.search(labels))


class Injections:
    def __init__(self, builder: FeederBuilder, net: Any, solved: Any | None) -> None:
        """`solved` is a copy of the net with runpp's results, if it has any."""
        self.builder, self.net, self.solved = builder, net, solved

    def add_all(self) -> None:
        self._add_sources()
        self._add_loads()
        self._add_generation()
        self._add_shunts()

    def _add_sources(self) -> None:
        slack = (gen for gen in self._active("gen") if gen.get("slack", False))
        for source in (*self._active("ext_grid"), *slack):
            self.builder.add_source(source.bus(), source.number("vm_pu"), place=source.place)

    def _add_loads(self) -> None:
        for load in self._active("load"):
            self._load(load, load.power())
            shares = (load.number(name, 0) for name in load.cells if name.startswith("const_"))
            if any(shares) and options_of(self.net).get("voltage_depend_loads", True):
                self._note(load, Simplification.LOADS)
        for load in self._active("asymmetric_load"):
            self._load(load, self._phase_total(load))
        for motor in self._active("motor"):
            shaft_kw = 1e3 * motor.number("pn_mech_mw") * motor.number("scaling", 1)
            kw = shaft_kw * motor.number("loading_percent") / motor.positive("efficiency_percent")
            tangent = max(motor.positive("cos_phi") ** -2 - 1, 0) ** 0.5
            self._load(motor, kw * complex(1, tangent))
        for ward in self._active("ward"):
            self._load(ward, ward.power("ps_mw", "qs_mvar"))

    def _add_generation(self) -> None:
        for plant in self._active("sgen"):
            self._generate(plant, plant.power())
        for plant in self._active("asymmetric_sgen"):
            self._generate(plant, self._phase_total(plant))
        for plant in self._active("gen"):
            if not plant.get("slack", False):
                mvar = (
                    0 if self.solved is None else self.solved.res_gen.q_mvar.fillna(0)[plant.index]
                )
                self._generate(plant, complex(plant.power().real, 1e3 * mvar))
                self._note(plant, Simplification.GENERATORS)
        for store in self._active("storage"):
            if power := store.power():
                self.builder.add_generation(
                    store.bus(), -power.real, -power.imag, place=store.place
                )
                self._note(store, _STORAGE)

    def _add_shunts(self) -> None:
        for shunt in self._active("shunt"):
            level = shunt.bus_kv() / shunt.positive("vn_kv", shunt.bus_kv())
            row = shunt.tabulated("step_dependency_table", "shunt_characteristic_table", "step")
            drawn = complex((row or shunt).number("p_mw", 0), (row or shunt).number("q_mvar"))
            drawn *= 1e3 * (1 if row else shunt.number("step", 1)) * level**2
            self.builder.add_shunt(shunt.bus(), -drawn.imag, drawn.real, shunt.place)
        for ward in self._active("ward"):
            drawn = ward.power("pz_mw", "qz_mvar")
            self.builder.add_shunt(ward.bus(), -drawn.imag, drawn.real, ward.place)

    def _active(self, table: str) -> Iterator[Element]:
        for element in elements(self.net, self.builder.file, table):
            if element.in_service and element.bus_in_service():
                yield element

    def _load(self, load: Element, power: complex) -> None:
        load_class = str(load.get("load_class", ""))
        self.builder.add_load(load.bus(), power.real, power.imag, load_class, load.place)

    def _generate(self, plant: Element, power: complex) -> None:
        self.builder.add_generation(
            plant.bus(), power.real, power.imag, is_solar(plant), plant.place
        )

    def _phase_total(self, element: Element) -> complex:
        self._note(element, _BY_PHASE)
        return sum(element.power(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc")

    def _note(self, element: Element, how: Coded) -> None:
        self.builder.note(how, element.place)
