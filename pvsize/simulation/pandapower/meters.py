"""A solved net's result tables, by the feeder's buses and branches."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvsize.core.arrays import Bools, Complexes, Floats, Ints
from pvsize.inputs.feeders.pandapower.editing import voltage_dependent_busbars
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import power_flow
from pvsize.simulation.simulator import CircuitRun

# By table, each terminal's column of buses, and its name in the results.
_TERMINALS = {
    "line": {"from_bus": "from", "to_bus": "to"},
    "trafo": {"hv_bus": "hv", "lv_bus": "lv"},
    "impedance": {"from_bus": "from", "to_bus": "to"},
    "switch": {"bus": "from", "element": "to"},
}


class Meters:
    """`is_plant` has the rows that are the user's, by table; any after those are the plan's units.

    `rating` is each branch's current at which pandapower's loading is full. Where that is not
    finite, the branch is measured in amperes.
    """

    def __init__(
        self, net: Any, feeder: Feeder, is_plant: Mapping[str, Bools], rating: Floats
    ) -> None:
        self._net, self._feeder, self._is_plant, self._rating = net, feeder, is_plant, rating
        self._buses = pd.Index([int(bus) for bus in feeder.buses])
        # Each element's branch. A line's or transformer's switches go with it.
        owner = {name: at for at, names in enumerate(feeder.elements) for name in names}
        self._branch = {
            table: np.array([owner.get(f"{table} {index}", 0) for index in net[table].index], int)
            for table in ("line", "trafo", "switch")
        }
        for row, (kind, index) in enumerate(zip(net.switch.et, net.switch.element, strict=True)):
            if kind in ("l", "t"):
                table = "line" if kind == "l" else "trafo"
                self._branch["switch"][row] = owner.get(f"{table} {index}", 0)
        busbars = voltage_dependent_busbars(net)
        self._busbar = self._buses.get_indexer([busbars.get(bus, -1) for bus in self._buses])

    def read(self, injection: Complexes, controls: Floats) -> CircuitRun:
        net, feeder = self._net, self._feeder
        voltage = net.res_bus.vm_pu.loc[self._buses].to_numpy()
        substation = self._by_bus(net.ext_grid.bus, self._power("ext_grid"))
        z_loads = self._by_bus(net.ward.bus, self._stated_ward_impedances()) * voltage**2
        shunts = self._by_bus(net.shunt.bus, self._power("shunt")) + z_loads
        consumed, generated, units_at_buses, delivered = -z_loads, 0j * voltage, 0j * voltage, 0.0
        for table in dict.fromkeys([*self._is_plant, "sgen", "storage"]):
            buses, is_plant = (
                net[table].bus.to_numpy(),
                self._is_plant.get(table, np.zeros(0, bool)),
            )
            given, own = self._power(table) * (1 if table.endswith("gen") else -1), len(is_plant)
            consumed = consumed - self._by_bus(buses[:own], given[:own] * ~is_plant)
            generated = generated + self._by_bus(buses[:own], given[:own] * is_plant)
            units_at_buses += self._by_bus(buses[own:], given[own:])
            delivered += given[own:].real.sum()
        sent, lost = self._through_branches()
        # Beside voltage-dependent loads, the result tables are not what runpp solved for.
        unlisted = substation + generated + units_at_buses - consumed - shunts - sent
        np.add.at(consumed, self._busbar[self._busbar >= 0], unlisted[self._busbar >= 0])
        net_load = consumed - generated
        return CircuitRun(
            voltage, voltage, self._currents(net_load - injection), np.array(substation[0]),
            np.array(True), voltage, net_load, feeder.shunt, controls,
            delivered=np.array(delivered), generated=np.array(generated.real.sum()),
            consumed=np.array(consumed.real.sum()), lost=np.array(lost + shunts.real.sum()),
        )  # fmt: skip

    def _power(self, table: str, terminal: str = "") -> Complexes:
        """By row and in per unit. A row with no supply has none."""
        results, rows = self._net[f"res_{table}"], len(self._net[table])
        if not rows:
            return np.zeros(0, complex)
        p, q = (results[name].to_numpy(float) for name in (f"p{terminal}_mw", f"q{terminal}_mvar"))
        return (np.nan_to_num(p) + 1j * np.nan_to_num(q)) * 1e3 / self._feeder.base_kva

    def _stated_ward_impedances(self) -> Complexes:
        ward = self._net.ward
        mva = ward.pz_mw.to_numpy(float) + 1j * ward.qz_mvar.to_numpy(float)
        return mva * ward.in_service.to_numpy(bool) * 1e3 / self._feeder.base_kva

    def _by_bus(self, buses: Ints, values: Complexes) -> Complexes:
        total = np.zeros(len(self._buses) + 1, complex)  # the last takes the buses of other feeders
        np.add.at(total, self._buses.get_indexer(buses), values)
        return total[:-1]

    def _through_branches(self) -> tuple[Complexes, float]:
        """What each bus sends into its branches, and what they lose."""
        sent, lost = np.zeros(len(self._buses), complex), 0.0
        for table, terminals in _TERMINALS.items():
            for column, name in terminals.items():
                power = self._power(table, f"_{name}")
                sent += self._by_bus(self._net[table][column].to_numpy(), power)
                lost += power.real.sum()
        return sent, lost

    def _currents(self, drawn: Complexes) -> Floats:
        """A rated branch has the loading of its most loaded element, as pandapower reckons that."""
        net, feeder = self._net, self._feeder
        loading, amperes = np.full(len(feeder), np.nan), np.full(len(feeder), np.nan)
        for table, branch in self._branch.items():
            if len(branch):
                allowed = np.nan_to_num(np.asarray(net[table].get("max_loading_percent", 0), float))
                share = net[f"res_{table}"].loading_percent.to_numpy(float)
                share = share / np.where(allowed > 0, allowed, 100)
                np.fmax.at(loading, branch, np.where(np.isfinite(share), share, np.nan))
        fed = self._buses.to_numpy()[self._branch["trafo"]]
        ends = net.res_trafo.i_hv_ka.to_numpy(float), net.res_trafo.i_lv_ka.to_numpy(float)
        for table, kiloamperes in (
            ("line", net.res_line.i_ka.to_numpy(float)),
            ("trafo", np.where(net.trafo.hv_bus.to_numpy() == fed, *ends)),
        ):
            amperes[self._branch[table]] = 0
            np.add.at(amperes, self._branch[table], 1e3 * np.nan_to_num(kiloamperes))
        with np.errstate(invalid="ignore"):
            current = loading * self._rating
        current = np.where(np.isfinite(current), current, amperes / feeder.base_amperes)
        current[0] = 0
        if np.isnan(current).any():  # pandapower gives none for a switch with no impedance
            current = np.where(
                np.isnan(current), np.abs(power_flow(feeder, drawn).current), current
            )
        return current
