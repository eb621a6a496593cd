"""The user's own recipe in a new engine: compile the circuit, redirect the plan, run the day."""

from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.inputs.feeders.opendss.circuit import SERIES_CLASSES, buses_of
from pvsize.inputs.feeders.opendss.convergence import has_converged, settles, start_afresh
from pvsize.inputs.feeders.opendss.engine import WORK_FOLDER, execute
from pvsize.inputs.feeders.opendss.process import EngineProcess
from pvsize.inputs.feeders.opendss.recipe import Recipe
from pvsize.inputs.feeders.opendss.stock import PLANTS
from pvsize.inputs.feeders.opendss.syntax import quoted
from pvsize.network.feeder import Feeder
from pvsize.simulation.opendss import commands
from pvsize.simulation.opendss.controls import Controls
from pvsize.simulation.opendss.meters import Meters
from pvsize.simulation.opendss.survey import Survey
from pvsize.simulation.opendss.trials import Outcome

_DELIVERED, _GENERATED, _CONSUMED, _LOST, _NONE = range(5)
_SIGNS = np.array([-1, -1, 1, 1])  # OpenDSS counts what an element takes
# Meters and monitors only record, which can take as long as the power flows.
_UNRECORDED = ("Set SampleEnergyMeters=no", "Disable Monitor.*")
_COMPILED = 1  # the depth of the process that is copied


class DailyRun(NamedTuple):
    periods: list[Outcome]
    powers: Floats  # by period: delivered, generated, consumed and lost, in per unit
    tripping: list[str]  # the protection that would operate
    layout: "Layout | None"  # unless the engine had it already


class Layout(NamedTuple):
    """Where the figures stand in an engine. It takes as long to find as the day takes to run."""

    nodes: int  # a checksum of the names of the nodes and the branches, in their order
    meters: Meters
    roles: dict[str, int]  # by element


class CompiledCircuit:
    """A new engine that has compiled the user's circuit, and done nothing else.

    Each day is run in a copy of its process, and so in an engine that has done just the same.
    """

    def __init__(self, recipe: Recipe, feeder: Feeder, i_max: Floats, survey: Survey) -> None:
        self._dss = recipe.compile()
        self._feeder, self._i_max, self._survey = feeder, i_max, survey
        self._unrated = recipe.unrated
        self._layout: Layout | None = None

    def remember(self, layout: Layout) -> None:
        self._layout = layout

    def run_the_day(self, script: str, periods: int, step_h: float) -> DailyRun:
        """The survey only says where to measure: only the recipe's commands act on the circuit."""
        dss = self._dss
        (WORK_FOLDER / "plan.dss").write_bytes(script.encode())
        execute(dss, ["Redirect plan.dss", commands.daily_mode(step_h), *_UNRECORDED])
        outcomes, powers = [], np.full((periods, 4), np.nan)
        for period in range(periods):
            is_settled = settles(dss, lambda: dss.Text.Command("Solve"))
            if not period:
                layout, controls = self._laid_out(), Controls(dss)
                roles = np.array(_roles(dss, self._feeder, layout.roles))
            reading = layout.meters.read() if has_converged(dss) else None
            if reading:
                kw = dss.to_dss_python().ActiveCircuit.AllElementLosses[::2]
                powers[period] = _SIGNS * np.bincount(roles, kw, _NONE)[:_NONE]
            else:
                start_afresh(dss)
            outcomes.append(Outcome(reading, controls.read(), {}, is_settled))
        powers /= self._feeder.base_kva
        tripping = _tripping(dss, self._survey, outcomes, powers, step_h)
        return DailyRun(outcomes, powers, tripping, None if layout is self._layout else layout)

    def _laid_out(self) -> Layout:
        dss, circuit = self._dss, self._dss.to_dss_python().ActiveCircuit
        nodes = crc32(" ".join([*circuit.AllNodeNames, *circuit.PDElements.AllNames]).encode())
        if self._layout and self._layout.nodes == nodes:
            self._layout.meters.attach(dss)
            return self._layout
        meters = Meters(dss, self._feeder, self._survey.wiring, self._i_max, self._unrated)
        return Layout(nodes, meters, {})


class FreshEngines:
    """Runs days, each in a circuit that has been compiled and is otherwise untouched."""

    def __init__(self, process: EngineProcess, *circuit: Any) -> None:
        """`circuit` has the arguments of `CompiledCircuit`."""
        self._process, self._circuit = process, circuit
        self._layout: Layout | None = None
        self._remembered: Layout | None = None

    def run_the_day(self, script: str, periods: int, step_h: float) -> DailyRun:
        process = self._process
        if not process.back_to(_COMPILED):
            process.build(CompiledCircuit, *self._circuit)
            self._remembered = None
        if self._layout is not self._remembered:
            process.call("remember", self._layout)
            self._remembered = self._layout
        process.branch()
        day: DailyRun = process.call("run_the_day", script, periods, step_h)
        self._layout = day.layout or self._layout
        return day


def _roles(dss: Any, feeder: Feeder, known: dict[str, int]) -> list[int]:
    """Of every element. Those that another source supplies have none. `known` gains the user's."""
    is_alone = len({buses_of(dss)[0] for _ in dss.Vsources}) == 1
    by_class = {
        **dict.fromkeys(SERIES_CLASSES, _LOST),
        **dict.fromkeys(PLANTS, _GENERATED),
        **dict.fromkeys(("load", "indmach012"), _CONSUMED),
    }

    def role_of(name: str) -> int:
        role = by_class.get(name.partition(".")[0].lower(), _NONE)
        is_unit = name.lower().startswith(commands.UNIT_PREFIX.lower())
        if role != _NONE and (role != _LOST or not is_alone):
            dss.Circuit.SetActiveElement(name)
            if not any(bus in feeder.index for bus in buses_of(dss)):
                role = _NONE
            elif is_unit:
                role = _DELIVERED
            elif role == _CONSUMED and dss.Properties.Value("daily") == commands.PV_SHAPE:
                role = _GENERATED
        return role if is_unit else known.setdefault(name, role)

    names = dss.Circuit.AllElementNames()
    return [known[name] if name in known else role_of(name) for name in names]


def _tripping(
    dss: Any, survey: Survey, outcomes: list[Outcome], powers: Floats, step_h: float
) -> list[str]:
    """With the day measured, protection is let loose on the periods of the extreme flows."""
    closed = [switch for switch in survey.protection if not switch.open_phases(dss)]
    if not closed or not all(each.reading for each in outcomes):
        return []
    supply = powers[:, _CONSUMED] - powers[:, _DELIVERED] - powers[:, _GENERATED]
    extremes = (supply.argmax(), supply.argmin(), powers[:, _DELIVERED].argmax())
    execute(dss, (f"Enable {quoted(switch.device)}" for switch in closed))
    for period in dict.fromkeys(extremes):
        dss.Solution.DblHour(period * step_h)
        settles(dss, dss.Solution.Solve)
    return [switch.device for switch in closed if switch.open_phases(dss)]
