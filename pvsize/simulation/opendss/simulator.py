"""A study's periods in the user's OpenDSS circuit."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.core.errors import InputError
from pvsize.core.study import Study
from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.convergence import converges_with_help, generator_steps
from pvsize.inputs.feeders.opendss.engine import CONTROLS_UNSETTLED, cause_of, new_engine
from pvsize.inputs.feeders.opendss.script import Script
from pvsize.network.origin import Origin
from pvsize.network.profile import Profile
from pvsize.simulation.opendss import commands
from pvsize.simulation.opendss.controls import Controls
from pvsize.simulation.opendss.directions import Directions
from pvsize.simulation.opendss.meters import Meters
from pvsize.simulation.simulator import CircuitRun, Simulator

_CONTROLS_OFF = -1


@contextmanager
def open_opendss(study: Study, origin: Origin) -> Iterator["OpenDssCircuit"]:
    path = study.feeder.files["feeder"]
    with new_engine() as dss:
        try:
            yield OpenDssCircuit(study, origin, dss, path)
        except dss.DSSException as error:
            raise InputError(cause_of(error), path) from None


class OpenDssCircuit(Simulator):
    """Loads and existing plants follow shapes of one point, which is set anew for each period.

    `changes` and `following` are the commands that make the circuit the study's.
    """

    program = "OpenDSS"

    def __init__(self, study: Study, origin: Origin, dss: Any, path: Path) -> None:
        super().__init__(study)
        feeder, self._dss = self.feeder, dss
        script = Script(dss, None)
        script.repeat(origin.model, path)
        self.changes = list(commands.switching(origin.switched))
        self._execute([*self.changes, "Set mode=snapshot"])
        self.positions, self._directions = Controls(dss), Directions(dss)
        self.start = self.controls
        self.circuit = circuit = Circuit(script, path)
        self._meters = Meters(circuit, feeder, origin.i_max, self.positions.capacitors)
        self._nominal_capacitors = self._capacitors(self._meters.into_network()[1])
        self._note_controls()

        self.changes += commands.source_settings(
            circuit, feeder.buses[0], self.spec.substation_v_pu
        )
        self._demand_shapes = commands.demand_shapes(study.profile.class_curves)
        self.following = list(commands.following_shapes(circuit, self._demand_shapes))
        one = np.ones(1)
        self._execute(commands.shape(name, 1, one, one) for name in self.curves(study.profile))
        # A new mode brings its own control mode, and the script may have turned controls off.
        self._control_mode = dss.Solution.ControlMode()
        self._execute([*self.changes, *self.following, "Set mode=daily"])
        self._shares: dict[int, float] = {}  # of each bus that has a generator of ours
        self._solves = count(1)
        self._fed = np.zeros(len(feeder), complex)

    def curves(self, profile: Profile) -> dict[str, tuple[Floats, Floats]]:
        """Each shape's active and reactive multipliers."""
        demand = profile.demand, profile.demand_q
        return {
            **{
                shape: profile.class_curves.get(name, demand)
                for name, shape in self._demand_shapes.items()
            },
            commands.PV_SHAPE: (solar := self.plants_level(profile, is_solar=True), solar),
            commands.PLANT_SHAPE: (firm := self.plants_level(profile, is_solar=False), firm),
        }

    def options(self) -> Iterator[str]:
        """The commands with which the runs so far converged."""
        solution = self._dss.Solution
        yield (
            f"Set ControlMode={'off' if self._control_mode == _CONTROLS_OFF else 'static'} "
            f"MaxControlIter={solution.MaxControlIterations()} "
            f"Tolerance={solution.Convergence():g} "
            f"MinIterations={solution.MinIterations()} MaxIterations={solution.MaxIterations()}"
        )
        for name, step in generator_steps(self._dss).items():
            yield f"Edit {commands.quoted(f'Generator.{name}')} PVFactor={step:.10g}"

    @property
    def controls(self) -> Floats:
        return np.append(self.positions.read(), self._directions.backward)

    def set_controls(self, positions: Floats) -> None:
        self._directions.turn(positions[len(positions) - len(self._directions.backward) :] > 0)
        self._execute(self.positions.commands(positions, self.controls))

    def _solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool
    ) -> CircuitRun | None:
        dss, solution = self._dss, self._dss.Solution
        for name, (p, q) in self.curves(profile).items():
            dss.LoadShape.Name(name)
            dss.LoadShape.PMult([p[period]])
            dss.LoadShape.QMult([q[period]])
        self._feed(injection)
        # Capacitors may follow the clock, and remember when they last opened: it never runs back.
        solution.DblHour(48 * next(self._solves) + (period + 1) * profile.step_h % 24)
        solution.ControlMode(_CONTROLS_OFF if frozen else self._control_mode)
        if not converges_with_help(dss, self._converges):
            return None
        if not frozen and self._control_mode != _CONTROLS_OFF:
            self._directions.follow()
        low, high, mean = self._meters.voltages()
        sent, into_capacitors = self._meters.into_network()
        substation = self._meters.substation()
        net_load = injection - sent
        net_load[0] += substation
        switched = self._capacitors(into_capacitors, mean) - self._nominal_capacitors
        return CircuitRun(
            low, high, self._meters.currents(), np.array(substation), np.array(True), mean,
            net_load, self.feeder.shunt + switched, self.controls,
        )  # fmt: skip

    def _converges(self) -> bool:
        try:
            self._dss.Solution.SolveSnap()
        except self._dss.DSSException as error:
            if error.args[0] != CONTROLS_UNSETTLED:
                raise
            self.has_hunted, self._directions.are_known = True, False
            self._execute(["Reset Controls"])  # any command also lifts the abort
        if self._dss.Solution.Converged():
            return True
        # The voltages that it gave up at would spoil the next period's start.
        self._dss.YMatrix.SolutionInitialized(False)
        self._directions.are_known = False
        return False

    def _feed(self, injection: Complexes) -> None:
        generators = self._dss.Generators
        for bus in np.flatnonzero(injection != self._fed).tolist():
            if bus not in self._shares:
                terms, self._shares[bus] = commands.Connection.at(
                    self.circuit, self.feeder.buses[bus]
                )
                self._execute([f"New Generator.pvsize_at_{bus} {terms} kW=0 kvar=0 status=fixed"])
            kva = injection[bus] * self.feeder.base_kva * self._shares[bus]
            generators.Name(f"pvsize_at_{bus}")
            generators.kW(kva.real)
            generators.kvar(kva.imag)
        self._fed = injection.copy()

    def _capacitors(self, drawn: Complexes, voltage: Floats | None = None) -> Complexes:
        """The admittance of the switched ones."""
        voltage = self._meters.voltages()[2] if voltage is None else voltage
        return np.divide(drawn.conj(), voltage**2, 0 * drawn, where=voltage > 0)

    def _note_controls(self) -> None:
        feeder = self.feeder
        moving = {f"transformer.{name}" for name, _ in self.positions.windings}
        self.regulated[:] = [any(e.lower() in moving for e in names) for names in feeder.elements]
        self.dead_band = self.positions.widest_band()
        for name in self.positions.capacitors:
            self._dss.Capacitors.Name(name)
            if (bus := feeder.index.get(self.circuit.buses()[0])) is not None:
                kvar = sum(map(float, self.circuit.listed("kvar"))) * self.circuit.copies()
                self.switched_shunt[bus] += kvar / feeder.base_kva

    def _execute(self, lines: Iterable[str]) -> None:
        for line in lines:
            self._dss.Text.Command(line)
