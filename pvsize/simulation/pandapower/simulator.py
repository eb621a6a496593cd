"""A net's periods, with its tap controllers running: as quick trials, and as the user would."""

import copy
from typing import Any

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import installed
from pvsize.inputs.feeders.pandapower import options
from pvsize.inputs.feeders.pandapower.controllers import tap_controllers
from pvsize.inputs.feeders.pandapower.editing import (
    add_units,
    connection_points,
    replace_branches,
    voltage_dependent_busbars,
)
from pvsize.inputs.feeders.pandapower.json_file import import_pandapower, quietly
from pvsize.inputs.feeders.pandapower.network import AGREEMENT_PU
from pvsize.network.origin import Origin
from pvsize.network.profile import Profile
from pvsize.simulation.pandapower.meters import Meters
from pvsize.simulation.pandapower.powers import PLANTS, Powers
from pvsize.simulation.simulator import CircuitRun, Simulator

_CONTROL_ROUNDS = 100  # a discrete controller moves one step a round


class PandapowerNet(Simulator):
    program = "pandapower"

    def __init__(self, study: Study, origin: Origin) -> None:
        super().__init__(study)
        self._pandapower, feeder = import_pandapower(), self.feeder
        self._unbuilt = net = self._as_studied(origin)
        controllers = tap_controllers(net).values()
        self._trafos = [int(at) for each in controllers for at in np.ravel(each.element_index)]
        moving = {f"trafo {index}" for index in self._trafos}
        self.regulated[:] = [not moving.isdisjoint(names) for names in feeder.elements]
        self.dead_band = max(map(_band, controllers), default=0.0)
        self.is_balanced_model = feeder.details.get("voltage_error_pu", 0) <= AGREEMENT_PU and not (
            controllers
            or voltage_dependent_busbars(net)
            or net.gen.in_service.any()
            or options.only_in_replay(net)
        )
        self._powers = Powers(net, self.spec.negative_loads == "solar", self.plants_level)
        is_as_stated = np.isclose(feeder.i_max, origin.ratings * self.spec.rating_scale)
        self._rating = np.where(is_as_stated, origin.ratings, np.inf)

        self._net = copy.deepcopy(net)
        points = connection_points(self._net, [int(bus) for bus in feeder.buses])
        with quietly():
            self._units = self._pandapower.create_sgens(self._net, points, 0.0)
        self._meters = Meters(self._net, feeder, self._powers.is_plant, self._rating)
        self.start = self.controls

    def _as_studied(self, origin: Origin) -> Any:
        net = copy.deepcopy(origin.model)
        replace_branches(net, origin.replacements)
        net.controller["in_service"] = net.controller.index.isin(list(tap_controllers(net)))
        net.trafo["tap_pos"] = net.trafo.tap_pos.fillna(net.trafo.tap_neutral).astype(float)
        if self.spec.existing_generation == "ignore":  # with no output, one could still give vars
            for table in PLANTS:
                net[table]["in_service"] = False
        # One source, whatever the net marks as such. Other sources' feeders need no solution.
        net.ext_grid["in_service"] = False
        net.gen.loc[net.gen.slack.astype(bool), "in_service"] = False
        root = int(self.feeder.buses[0])
        with quietly():
            self._pandapower.create_ext_grid(net, root, self.feeder.v_substation)
        return net

    @property
    def controls(self) -> Floats:
        return self._taps(self._net)

    def _taps(self, net: Any) -> Floats:
        return net.trafo.tap_pos.loc[self._trafos].to_numpy(float, copy=True)

    def set_controls(self, positions: Floats) -> None:
        if self._trafos:
            self._net.trafo.loc[self._trafos, "tap_pos"] = positions

    def _solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool
    ) -> CircuitRun | None:
        net, mva = self._net, injection * self.feeder.base_kva / 1e3
        self._powers.set(net, profile, period)
        net.sgen.loc[self._units, "p_mw"] = mva.real
        net.sgen.loc[self._units, "q_mvar"] = mva.imag
        # Giving the start spares runpp a sixth of its time.
        solved = self._converges(net, frozen, init_vm_pu=self.feeder.v_substation)
        return self._meters.read(injection, self.controls) if solved else None

    def independent_run(self, study: Study, plan: Plan) -> CircuitRun:
        """A fresh copy of the net gets the plan as `add_plan_to_net` adds it, and its dispatch."""
        net, feeder, base = copy.deepcopy(self._unbuilt), self.feeder, self.feeder.base_kva
        records, outputs = [], []
        for device, units in installed(plan):
            for bus in units.in_use:
                sizes = zip(device.ratings, units.ratings, strict=True)
                fields = {rating.column: base * size[bus] for rating, size in sizes}
                record = device.record.model_validate(fields | {"bus": feeder.buses[bus]})
                records.append((device, record))
                outputs.append(units.output[:, bus] * base / 1e3)
        rows = add_units(net, records, study.scenario.model_dump())
        meters, periods = Meters(net, feeder, self._powers.is_plant, self._rating), []
        for period, injection in enumerate(plan.injection):
            self._powers.set(net, study.profile, period)
            for (table, index), output in zip(rows, outputs, strict=True):
                mva = output[period] * (-1 if table == "storage" else 1)
                net[table].at[index, "p_mw"], net[table].at[index, "q_mvar"] = mva.real, mva.imag
            solved = self._converges(net, frozen=False)
            taps = self._taps(net)
            periods.append(meters.read(injection, taps) if solved else self._unsolved(taps))
        return CircuitRun.of(periods)

    def _converges(self, net: Any, frozen: bool, **start: float) -> bool:
        from pandapower.auxiliary import ControllerNotConverged, ppException

        with quietly():
            try:
                if self._trafos and not frozen:
                    self._pandapower.control.run_control(
                        net, max_iter=_CONTROL_ROUNDS, **options.SOLVER, **start
                    )
                else:
                    self._pandapower.runpp(net, **options.SOLVER, **start)
            except ControllerNotConverged:
                self.has_hunted = True
            except ppException:
                return False
        return True


def _band(controller: Any) -> float:
    if getattr(controller, "vm_lower_pu", None) is None:
        return 2 * controller.tol
    return float(np.max(np.subtract(controller.vm_upper_pu, controller.vm_lower_pu)))
