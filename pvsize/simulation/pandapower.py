"""A study's periods in the user's pandapower net, with its tap controllers running."""

import copy
import math
from typing import Any

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.core.study import Study
from pvsize.inputs.feeders.pandapower.controllers import tap_controllers
from pvsize.inputs.feeders.pandapower.injections import is_solar
from pvsize.inputs.feeders.pandapower.json_file import import_pandapower, quietly
from pvsize.inputs.feeders.pandapower.rows import elements
from pvsize.network.origin import Origin
from pvsize.network.power_flow import power_flow
from pvsize.network.profile import Profile
from pvsize.simulation.simulator import CircuitRun, Simulator

# By table, the columns that follow the active and the reactive curve.
_BY_PHASE = [f"p_{phase}_mw" for phase in "abc"], [f"q_{phase}_mvar" for phase in "abc"]
_LOADS = {
    "load": (["p_mw"], ["q_mvar"]),
    "asymmetric_load": _BY_PHASE,
    "ward": (["ps_mw"], ["qs_mvar"]),
    "motor": (["loading_percent"], []),
}
_PLANTS = {
    "sgen": (["p_mw"], ["q_mvar"]),
    "asymmetric_sgen": _BY_PHASE,
    "gen": (["p_mw"], []),
    "storage": (["p_mw"], ["q_mvar"]),
}
_CONTROL_ROUNDS = 100  # a discrete controller moves one step a round


class PandapowerNet(Simulator):
    program = "pandapower"

    def __init__(self, study: Study, origin: Origin) -> None:
        super().__init__(study)
        self._pandapower, feeder = import_pandapower(), self.feeder
        self._net = net = copy.deepcopy(origin.model)
        self._buses = [int(bus) for bus in feeder.buses]
        self._apply_settings(origin)

        controllers = tap_controllers(net)
        net.controller["in_service"] = net.controller.index.isin(list(controllers))
        self._trafos = [
            int(index) for each in controllers.values() for index in np.ravel(each.element_index)
        ]
        net.trafo["tap_pos"] = net.trafo.tap_pos.fillna(net.trafo.tap_neutral).astype(float)
        moving = {f"trafo {index}" for index in self._trafos}
        self.regulated[:] = [not moving.isdisjoint(names) for names in feeder.elements]
        self.dead_band = max(map(_band, controllers.values()), default=0.0)
        self.start = self.controls
        varies_with_voltage = net.load.filter(like="const_").fillna(0).to_numpy().any()
        holds_voltage = (net.gen.in_service & ~net.gen.slack.astype(bool)).any()
        self.is_balanced_model = not (controllers or varies_with_voltage or holds_voltage)

        self._start_from = "auto"
        self._stated = {table: net[table].copy() for table in (*_LOADS, *_PLANTS)}
        self._classes = {
            table: [str(row.get("load_class", "")) for row in elements(net, None, table)]
            for table in _LOADS
        }
        self._is_solar = {
            table: [table != "storage" and is_solar(row) for row in elements(net, None, table)]
            for table in _PLANTS
        }
        with quietly():
            self._units = self._pandapower.create_sgens(net, self._buses, 0.0)

    def _apply_settings(self, origin: Origin) -> None:
        net, root = self._net, self._buses[0]
        for place, closed in origin.switched.items():
            table, index = place.split()
            net[table].loc[int(index), "closed" if table == "switch" else "in_service"] = closed
            if closed and table in ("line", "trafo"):
                its_own = (net.switch.et == table[0]) & (net.switch.element == int(index))
                net.switch.loc[its_own, "closed"] = True
        # One source, whatever the net marks as such. Other sources' feeders need no solution.
        net.ext_grid["in_service"] = False
        net.gen.loc[net.gen.slack.astype(bool), "in_service"] = False
        with quietly():
            self._source = self._pandapower.create_ext_grid(net, root, self.feeder.v_substation)

    @property
    def controls(self) -> Floats:
        return self._net.trafo.tap_pos.loc[self._trafos].to_numpy(float, copy=True)

    def set_controls(self, positions: Floats) -> None:
        self._net.trafo.loc[self._trafos, "tap_pos"] = positions

    def _solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool
    ) -> CircuitRun | None:
        net, feeder, mva = self._net, self.feeder, self.feeder.base_kva / 1e3
        self._set_powers(profile, period)
        net.sgen.loc[self._units, "p_mw"] = mva * injection.real
        net.sgen.loc[self._units, "q_mvar"] = mva * injection.imag
        if not self._converges(frozen):
            return None
        voltage = net.res_bus.vm_pu.loc[self._buses].to_numpy()
        substation = complex(*net.res_ext_grid.loc[self._source, ["p_mw", "q_mvar"]]) / mva
        net_load = self._drawn(voltage) / mva + injection
        net_load[0] += substation
        return CircuitRun(
            voltage, voltage, self._currents(net_load - injection), np.array(substation),
            np.array(True), voltage, net_load, feeder.shunt, self.controls,
        )  # fmt: skip

    def _set_powers(self, profile: Profile, period: int) -> None:
        demand = profile.demand, profile.demand_q
        plants = [self.plants_level(profile, solar)[period] for solar in (False, True)]
        for table, stated in self._stated.items():
            if stated.empty:
                continue
            if table in _LOADS:
                curves = (profile.class_curves.get(name, demand) for name in self._classes[table])
                levels = np.array([(p[period], q[period]) for p, q in curves]).T
            else:
                levels = np.tile([plants[solar] for solar in self._is_solar[table]], (2, 1))
            for columns, level in zip((_LOADS | _PLANTS)[table], levels, strict=True):
                for column in columns:
                    scaled = stated[column].fillna(0).to_numpy(float) * level
                    rest = np.zeros(len(self._net[table]) - len(scaled))  # our own units
                    self._net[table][column] = np.append(scaled, rest)

    def _converges(self, frozen: bool) -> bool:
        from pandapower.auxiliary import ControllerNotConverged, ppException

        options: dict[str, Any] = {"numba": False, "max_iteration": 50, "tolerance_mva": 1e-9}
        options["init"], self._start_from = self._start_from, "results"
        with quietly():
            try:
                if self._trafos and not frozen:
                    self._pandapower.control.run_control(
                        self._net, max_iter=_CONTROL_ROUNDS, **options
                    )
                else:
                    self._pandapower.runpp(self._net, **options)
            except ControllerNotConverged:
                self.has_hunted = True
            except ppException:
                self._start_from = "auto"
                return False
        return True

    def _drawn(self, voltage: Floats) -> Complexes:
        """In MVA, by all that stands at each bus but its shunts, which the feeder holds."""
        net = self._net
        at_bus = net.res_bus.loc[self._buses].fillna(0)
        drawn = (at_bus.p_mw + 1j * at_bus.q_mvar).to_numpy(copy=True)
        shunts = zip(net.shunt.bus, net.res_shunt.p_mw + 1j * net.res_shunt.q_mvar, strict=True)
        for bus, power in shunts:
            if (place := self.feeder.index.get(str(bus))) is not None:
                drawn[place] -= power
        for ward in net.ward[net.ward.in_service].itertuples():
            if (place := self.feeder.index.get(str(ward.bus))) is not None:
                drawn[place] -= complex(ward.pz_mw, ward.qz_mvar) * voltage[place] ** 2
        return drawn

    def _currents(self, drawn: Complexes) -> Floats:
        """Those by which pandapower reckons loading; parallel circuits add up."""
        net, feeder = self._net, self.feeder
        trafo, through = net.trafo, net.res_trafo
        at_lv = np.fmax(through.i_lv_ka, through.i_hv_ka * trafo.vn_hv_kv / trafo.vn_lv_kv)
        kiloamperes = {"line": net.res_line.i_ka.to_dict(), "trafo": at_lv.to_dict()}
        current = np.zeros(len(feeder))
        for branch, names in enumerate(feeder.elements):
            for table, index in map(str.split, names):
                amperes = 1e3 * kiloamperes.get(table, {}).get(int(index), math.nan)
                if table == "trafo" and trafo.at[int(index), "hv_bus"] == self._buses[branch]:
                    ratio = feeder.base_kv[feeder.parent[branch]] / feeder.base_kv[branch]
                    amperes *= feeder.tap[branch] * ratio
                current[branch] += amperes / feeder.base_amperes[branch]
        if np.isnan(current).any():  # pandapower gives none for a switch with no impedance
            current = np.where(
                np.isnan(current), np.abs(power_flow(feeder, drawn).current), current
            )
        return current


def _band(controller: Any) -> float:
    if getattr(controller, "vm_lower_pu", None) is None:
        return 2 * controller.tol
    return float(np.max(np.subtract(controller.vm_upper_pu, controller.vm_lower_pu)))
