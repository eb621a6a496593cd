"""The user's own recipe in a new engine: compile the circuit, redirect the plan, run the day."""

from typing import Any, NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.inputs.feeders.opendss.circuit import SERIES_CLASSES, buses_of
from pvsize.inputs.feeders.opendss.convergence import has_converged, settles, start_afresh
from pvsize.inputs.feeders.opendss.engine import WORK_FOLDER, execute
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


class DailyRun(NamedTuple):
    periods: list[Outcome]
    powers: Floats  # by period: delivered, generated, consumed and lost, in per unit
    tripping: list[str]  # the protection that would operate


def run_the_day(
    recipe: Recipe,
    feeder: Feeder,
    i_max: Floats,
    survey: Survey,
    script: str,
    periods: int,
    step_h: float,
) -> DailyRun:
    """The survey only says where to measure: the circuit gets no command but the recipe's."""
    dss = recipe.compile()
    (WORK_FOLDER / "plan.dss").write_bytes(script.encode())
    execute(dss, ["Redirect plan.dss", commands.daily_mode(step_h)])
    outcomes, powers = [], np.full((periods, 4), np.nan)
    for period in range(periods):
        is_settled = settles(dss, lambda: dss.Text.Command("Solve"))
        if not period:
            meters, controls = (
                Meters(dss, feeder, survey.wiring, i_max, recipe.unrated),
                Controls(dss),
            )
            roles = _roles(dss, feeder)
        reading = meters.read() if has_converged(dss) else None
        if reading:
            kw = dss.to_dss_python().ActiveCircuit.AllElementLosses[::2]
            powers[period] = _SIGNS * np.bincount(roles, kw, _NONE)[:_NONE] / feeder.base_kva
        else:
            start_afresh(dss)
        outcomes.append(Outcome(reading, controls.read(), {}, is_settled))
    return DailyRun(outcomes, powers, _tripping(dss, survey, outcomes, powers, step_h))


def _roles(dss: Any, feeder: Feeder) -> list[int]:
    """Of every element. Those that another source supplies have none."""
    is_alone = len({buses_of(dss)[0] for _ in dss.Vsources}) == 1
    by_class = {
        **dict.fromkeys(SERIES_CLASSES, _LOST),
        **dict.fromkeys(PLANTS, _GENERATED),
        **dict.fromkeys(("load", "indmach012"), _CONSUMED),
    }
    roles = []
    for name in dss.Circuit.AllElementNames():
        role = by_class.get(name.partition(".")[0].lower(), _NONE)
        if role != _NONE and (role != _LOST or not is_alone):
            dss.Circuit.SetActiveElement(name)
            if not any(bus in feeder.index for bus in buses_of(dss)):
                role = _NONE
            elif name.lower().startswith(commands.UNIT_PREFIX.lower()):
                role = _DELIVERED
            elif role == _CONSUMED and dss.Properties.Value("daily") == commands.PV_SHAPE:
                role = _GENERATED
        roles.append(role)
    return roles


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
