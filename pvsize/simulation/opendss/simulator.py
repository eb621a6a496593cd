"""A study's periods in the user's OpenDSS circuit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.core.coded import Coded
from pvsize.core.keys.places import listing
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import installed
from pvsize.inputs.feeders.opendss.process import EngineProcess
from pvsize.network.origin import Origin
from pvsize.network.profile import Profile
from pvsize.simulation.opendss import commands
from pvsize.simulation.opendss.daily_run import DailyRun, FreshEngines
from pvsize.simulation.opendss.history import Beginning, History
from pvsize.simulation.opendss.plan_script import Unit, script_of
from pvsize.simulation.opendss.replacements import replacing
from pvsize.simulation.opendss.survey import Changes, survey
from pvsize.simulation.opendss.trials import Outcome, Step, TrialEngine
from pvsize.simulation.simulator import CircuitRun, Simulator

_UNTOUCHED, _KEPT = 1, 2  # the depths of the engine's copies: as built, and at a state to return to


@contextmanager
def open_opendss(study: Study, origin: Origin) -> Iterator["OpenDssCircuit"]:
    path = study.feeder.files["feeder"]
    with EngineProcess(path) as process, EngineProcess(path) as for_fresh_runs:
        yield OpenDssCircuit(study, origin, process, for_fresh_runs)


class OpenDssCircuit(Simulator):
    """No trial depends on those before it.

    An engine goes on to another trial only if all that its circuit remembers is in its taps and
    switches, and its last period came to rest. In every other case a state is reached from an
    untouched engine, through the very periods that led to it.
    """

    program = "OpenDSS"

    def __init__(
        self, study: Study, origin: Origin, process: EngineProcess, for_fresh_runs: EngineProcess
    ) -> None:
        super().__init__(study)
        feeder, spec, self._process = self.feeder, self.spec, process
        self._path, self._demand_shapes = (
            feeder.files["feeder"],
            commands.demand_shapes(study.profile.class_curves),
        )
        self._circuit = origin.model, replace(feeder, origin=None, warnings=()), origin.ratings
        asked = Changes(
            origin.switched, spec.substation_v_pu, spec.existing_generation,
            spec.negative_loads == "solar", self._demand_shapes,
        )  # fmt: skip
        self._survey = found = process.run(survey, *self._circuit, self._path, asked)
        if origin.replacements:
            edits = process.run(
                replacing, origin.model, origin.replacements, origin.switched, found.share < 1
            )
            self._survey = replace(found, changes=[*found.changes, *edits])
        self._fresh = FreshEngines(for_fresh_runs, *self._circuit, self._survey)
        self.regulated[:] = [
            any(name.lower() in found.regulators for name in names) for names in feeder.elements
        ]
        self.dead_band, self.switched_shunt = found.dead_band, found.switched_kvar / feeder.base_kva

        self._shapes = list(self._curves(study.profile))
        self._history = History()
        self._engine_at: int | None = None  # the mark of its state; None if it must not go on
        self._kept_at: int | None = None
        self._build()
        self._positions: Floats = process.call("positions")
        self._mark = 0  # it stays so where the circuit has no memory
        self.start = self.controls

    @property
    def controls(self) -> Floats:
        return np.append(self._positions, [self._mark] * self._survey.has_memory)

    def set_controls(self, positions: Floats) -> None:
        self._positions = np.array(positions[: len(self._positions)])
        self._mark = int(positions[-1]) if self._survey.has_memory else 0

    def _solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool
    ) -> CircuitRun:
        return self._periods(profile, [period], injection[None], frozen)[0]

    def run(
        self, profile: Profile, injection: Complexes | float = 0.0, start: Floats | None = None
    ) -> CircuitRun:
        self.set_controls(self.start if start is None else start)
        fed = np.broadcast_to(np.asarray(injection, complex), (len(profile), len(self.feeder)))
        return CircuitRun.of(self._periods(profile, range(len(profile)), fed, False))

    def independent_run(self, study: Study, plan: Plan) -> CircuitRun:
        base = self.feeder.base_kva
        units = [
            Unit(each.name, bus, base * own.size[bus] * each.generates, base * own.output[:, bus])
            for each, own in installed(plan)
            for bus in own.in_use.tolist()
        ]
        _, day = self.script_and_run(study.profile, units)
        self.has_hunted |= not all(each.is_settled for each in day.periods)
        self._warn_of(day.tripping)
        periods = zip(day.periods, plan.injection, strict=True)
        run = CircuitRun.of([self._as_run(each, fed, each.positions) for each, fed in periods])
        delivered, generated, consumed, lost = day.powers.T
        return run._replace(delivered=delivered, generated=generated, consumed=consumed, lost=lost)

    def script_and_run(self, profile: Profile, units: list[Unit]) -> tuple[str, DailyRun]:
        """The plan's script with the first settings that converge, and what OpenDSS makes of it."""
        units = sorted(units, key=lambda unit: (unit.device, self.feeder.buses[unit.bus]))
        tried, found, step_h = [], self._survey, profile.step_h
        for settings in found.settings:
            text = script_of(units, self.feeder, found, self._curves(profile), step_h, settings)
            day = self._fresh.run_the_day(text, len(profile), step_h)
            if all(each.reading for each in day.periods):
                return text, day
            tried.append((text, day))
        return tried[0]

    def _curves(self, profile: Profile) -> dict[str, tuple[Floats, Floats]]:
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

    def _periods(
        self, profile: Profile, periods: Sequence[int], fed: Complexes, frozen: bool
    ) -> list[CircuitRun]:
        """In order from the present state, which moves on."""
        curves, base = self._curves(profile).values(), self.feeder.base_kva
        steps = [
            Step(
                period,
                profile.step_h,
                tuple((float(p[period]), float(q[period])) for p, q in curves),
                tuple((bus, complex(base * row[bus])) for bus in np.flatnonzero(row).tolist()),
                frozen,
            )
            for period, row in zip(map(int, periods), fed, strict=True)
        ]
        if not periods[0]:
            self._mark = self._history.anew(self._mark, self._positions)
        has_memory, runs = self._survey.has_memory, list[CircuitRun]()
        starts_warm = not (has_memory or self._survey.has_jumps)  # from the last trial's voltages
        while len(runs) < len(steps):
            is_used = starts_warm and self._engine_at is not None
            self._reach(self._mark)
            self._engine_at, rest = None, steps[len(runs) :]
            outcomes = self._process.call("run", rest, None if has_memory else self._positions)
            for step, outcome in zip(rest, outcomes, strict=False):
                if is_used and not outcome.reading:  # an untouched engine may yet converge
                    break
                is_used = starts_warm
                if outcome.may_converge and step.rung + 1 < len(self._survey.settings):
                    steps[len(runs)] = step._replace(rung=step.rung + 1)
                    break
                self.has_hunted |= not outcome.is_settled
                self._positions = outcome.positions
                if has_memory:
                    self._mark = self._history.after(self._mark, step, outcome.stored_kwh)
                runs.append(self._as_run(outcome, fed[len(runs)], self.controls, has_memory))
            if outcome.reading and (outcome.is_settled or has_memory):
                self._engine_at = self._mark
        return runs

    def _reach(self, mark: int) -> None:
        """Bring an engine to that state. A copy stays there, as the next trial may start there."""
        if self._engine_at == mark:
            return
        process, events = self._process, self._history.between(self._kept_at, mark)
        self._engine_at = self._kept_at = None
        if events is None or not process.back_to(_KEPT):
            if process.back_to(_UNTOUCHED):
                process.branch()
            else:
                self._build()
            events = self._history.between(0, mark) or []
        if events and isinstance(first := events[0], Beginning):
            process.call("move_to", np.array(first.positions), dict(first.stored_kwh))
        if mark:
            process.call("repeat", [each for each in events if isinstance(each, Step)])
            process.branch()
            self._kept_at = mark
        self._engine_at = mark

    def _build(self) -> None:
        self._process.build(TrialEngine, *self._circuit, self._survey, self._shapes)
        self._process.branch()
        self._engine_at = 0

    def _as_run(
        self, outcome: Outcome, injection: Complexes, controls: Floats, is_marked: bool = False
    ) -> CircuitRun:
        if not (reading := outcome.reading):
            phases = np.full((len(self.feeder), 3), np.nan, np.float32)
            run = self._unsolved(controls)._replace(v_phases=phases)
        else:
            net_load = injection - reading.sent
            net_load[0] += reading.substation
            run = CircuitRun(
                reading.v_low, reading.v_high, reading.current, np.array(reading.substation),
                np.array(True), reading.v_mean, net_load,
                self.feeder.shunt + reading.capacitors - self._survey.capacitors, controls,
                v_phases=reading.v_phases,
            )  # fmt: skip
        return run._replace(is_marked=np.array(is_marked))

    def _warn_of(self, tripping: list[str]) -> None:
        message = (
            "protection would operate with a plan of this study, which holds only while it does "
            f"not. Check the settings of {listing(tripping, 4)}"
        )
        if tripping and message not in self.warnings:
            self.warnings.append(Coded("protection_would_operate", message, tripping[0]))
