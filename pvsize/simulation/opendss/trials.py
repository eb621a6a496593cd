"""The engine that runs a study's trials, inside its own process."""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.inputs.feeders.opendss.convergence import (
    CONTROLS_OFF,
    has_converged,
    settles,
    start_afresh,
)
from pvsize.inputs.feeders.opendss.engine import execute
from pvsize.inputs.feeders.opendss.recipe import Recipe
from pvsize.network.feeder import Feeder
from pvsize.simulation.opendss import commands
from pvsize.simulation.opendss.controls import Controls, stored_kwh
from pvsize.simulation.opendss.meters import Meters, Reading
from pvsize.simulation.opendss.survey import Survey

_UPDATE_IN_PLACE = 3  # a solver option: a tap's move changes the matrix, and builds no new one
_WHOLE_MATRIX = 2
_MOST_IDLE_UNITS = 20  # each slows every iteration a little, and disabling them costs a matrix
_DAYS_AHEAD_H = 48


class Step(NamedTuple):
    """All that makes one period."""

    period: int
    step_h: float
    levels: tuple[tuple[float, float], ...]  # each shape's active and reactive multiplier
    kva: tuple[tuple[int, complex], ...]  # by the buses that have a unit at work
    frozen: bool
    rung: int = 0  # of `Survey.settings`


class Outcome(NamedTuple):
    reading: Reading | None  # None if the power flow did not converge
    positions: Floats
    stored_kwh: dict[str, float]
    is_settled: bool
    may_converge: bool = False  # with other settings


class TrialEngine:
    """The circuit as the plan's script leaves it, but with shapes of one point, set each period."""

    def __init__(
        self, recipe: Recipe, feeder: Feeder, i_max: Floats, survey: Survey, shapes: list[str]
    ) -> None:
        self._dss = dss = recipe.compile()
        self._feeder, self._survey, self._shapes = feeder, survey, shapes
        one = np.ones(1)
        execute(dss, [*survey.holding, *survey.changes])
        execute(dss, (commands.shape(name, 1, one, one) for name in shapes))
        execute(dss, [*survey.following, *survey.starting, *survey.settings[0]])
        execute(dss, [commands.daily_mode(1), "ReprocessBuses"])
        if not survey.has_jumps:  # or else the iterations must be those of the user's own run
            dss.YMatrix.SolverOptions(_UPDATE_IN_PLACE)
        dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        self._controls, self._control_mode = Controls(dss), dss.Solution.ControlMode()
        self._meters = Meters(dss, feeder, survey.wiring, i_max, recipe.unrated)
        self._fed: dict[int, complex] = {}  # by each bus whose unit is enabled
        self._disabled: set[int] = set()
        self._rung = self._solves = 0
        self._must_restart = True
        self._matrix_of: object = None

    def positions(self) -> Floats:
        return self._controls.read()

    def move_to(self, positions: Floats, kwh: dict[str, float]) -> None:
        self._controls.move_to(positions)
        execute(self._dss, commands.stored_energy(kwh))

    def run(self, steps: list[Step], positions: Floats | None = None) -> list[Outcome]:
        """From these positions, as far as the first period that does not come to rest."""
        if positions is not None:
            self._controls.move_to(positions)
        self._connect(steps)
        if positions is not None and self._survey.has_jumps:
            self._forget_voltages(steps[0], positions)
        outcomes = []
        for step in steps:
            outcomes.append(outcome := self._outcome(self._solve(step)))
            if not (outcome.reading and outcome.is_settled):
                break
        return outcomes

    def repeat(self, steps: list[Step]) -> None:
        """Go through periods again, for the state that they leave."""
        self._connect(steps)
        for step in steps:
            self._solve(step)

    def _solve(self, step: Step) -> bool:
        dss, solution = self._dss, self._dss.Solution
        if step.rung != self._rung:
            execute(dss, self._survey.settings[step.rung])
            self._rung = step.rung
        self._set_levels(step)
        self._feed(dict(step.kva))
        if self._must_restart:
            start_afresh(dss)
        solution.ControlMode(CONTROLS_OFF if step.frozen else self._control_mode)
        if self._survey.has_memory:
            solution.StepSize(3600 * step.step_h)
            solution.DblHour(step.period * step.step_h)
            is_settled = settles(dss, solution.Solve)
        else:
            is_settled = settles(dss, solution.SolveSnap)
        if solution.ControlIterations() > 1:
            self._matrix_of = None
        self._must_restart = not has_converged(dss)
        return is_settled

    def _set_levels(self, step: Step) -> None:
        dss = self._dss
        for name, (p, q) in zip(self._shapes, step.levels, strict=True):
            dss.LoadShape.Name(name)
            dss.LoadShape.PMult([p])
            dss.LoadShape.QMult([q])
        # Capacitors may follow the clock, and know when they last opened: it never runs back.
        self._solves += 1
        dss.Solution.DblHour(_DAYS_AHEAD_H * self._solves + (step.period + 1) * step.step_h % 24)

    def _forget_voltages(self, step: Step, positions: Floats) -> None:
        """Start from a matrix and from voltages that only this period and these positions give."""
        if (period := (step.period, step.levels, positions.tobytes())) != self._matrix_of:
            self._set_levels(step)
            self._feed({})
            self._dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
            self._matrix_of = period
        self._dss.YMatrix.SolutionInitialized(False)
        self._must_restart = False

    def _outcome(self, is_settled: bool) -> Outcome:
        dss, positions = self._dss, self._controls.read()
        kwh = stored_kwh(dss) if self._survey.has_memory else {}
        if not self._must_restart:
            return Outcome(self._meters.read(), positions, kwh, is_settled)
        return Outcome(None, positions, kwh, is_settled, self._is_near_a_solution())

    def _is_near_a_solution(self) -> bool:
        """A collapse is not worth another try, as noise and a generator's swings are."""
        if len(self._survey.settings[0]) > 1:
            return True
        dss = self._dss
        execute(dss, ["Set Tolerance=1e-4 MaxIterations=3"])
        dss.Solution.SolveNoControl()
        return has_converged(dss)

    def _feed(self, kva: dict[int, complex]) -> None:
        for bus, fed in self._fed.items():
            if (asked := kva.get(bus, 0j)) != fed:
                self._set_output(bus, asked)

    def _connect(self, steps: list[Step]) -> None:
        needed = {bus for step in steps for bus, _ in step.kva}
        if not (buses := sorted(needed - self._fed.keys())):
            return
        dss, name = self._dss, f"{commands.UNIT_PREFIX}at_{{}}".format
        idle = sorted(self._fed.keys() - needed)
        for bus in idle if len(idle) > _MOST_IDLE_UNITS else ():
            self._set_output(bus, 0j)
            dss.Text.Command(f"Disable {name(bus)}")
            self._disabled.add(bus)
            del self._fed[bus]
        for bus in buses:
            unit = commands.new_unit(f"at_{bus}", self._feeder.buses[bus], self._survey.wiring[bus])
            is_known = bus in self._disabled
            dss.Text.Command(f"Enable {name(bus)}" if is_known else f"{unit} kW=0 status=fixed")
            self._fed[bus] = 0j
        dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        self._matrix_of = None

    def _set_output(self, bus: int, kva: complex) -> None:
        generators, self._fed[bus] = self._dss.Generators, kva
        generators.Name(f"pvsize_at_{bus}")
        generators.kW(kva.real * self._survey.share)
        generators.kvar(kva.imag * self._survey.share)
