"""A plan as a script to redirect into the user's OpenDSS circuit."""

from collections.abc import Iterator

import numpy as np

from pvsize.core.arrays import Complexes
from pvsize.core.result import Result
from pvsize.core.study import Study
from pvsize.devices.registry import PV
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.schema import Scenario
from pvsize.simulation.opendss.commands import Connection, shape
from pvsize.simulation.opendss.simulator import OpenDssCircuit, open_opendss

_HEAD = """\
! A plan from pvsize. Redirect this file after your own circuit.
! A snapshot then has each PV plant at its full size, and every other unit idle.
! To get pvsize's figures, give the next line once, and then Solve {periods} times, once a period:
!     Set Mode=daily StepSize={seconds:.10g} Number=1"""


def plan_script(scenario: Scenario, result: Result) -> str:
    """The units with their dispatch, and the study's curves and settings as the replay had them."""
    study = prepare_study(scenario)
    profile, origin = study.profile, study.feeder.origin
    assert origin is not None
    with open_opendss(study, origin) as replay:
        replay.run(profile, _injection(study, result))  # to learn which settings it needs
        curves = replay.curves(profile).items()
        sections = {
            "The scenario's changes to the circuit": replay.changes,
            "The study's curves, in place of the daily shapes of your loads and plants": [
                *(shape(name, profile.step_h, *curve) for name, curve in curves),
                *replay.following,
            ],
            "Where the controls start": [*replay.positions.commands(replay.start)],
            "Settings with which every period converges": [*replay.options()],
            "The units, and their dispatch in kW and kvar": [
                *_units(replay, result, profile.step_h)
            ],
        }
    head = _HEAD.format(periods=len(profile), seconds=3600 * profile.step_h)
    blocks = ("\n".join([f"! {title}", *lines]) for title, lines in sections.items() if lines)
    return "\n\n".join([head, *blocks]) + "\n"


def _injection(study: Study, result: Result) -> Complexes:
    feeder = study.feeder
    per_unit = np.zeros((len(study.profile), len(feeder)), complex)
    for row in result.dispatch.itertuples():
        kva = complex(row.p_kw, row.q_kvar)
        per_unit[row.period - 1, feeder.index[row.bus]] += kva / feeder.base_kva
    return per_unit


def _units(replay: OpenDssCircuit, result: Result, step_h: float) -> Iterator[str]:
    """They are named by number, as a bus's name need not be fit for an element."""
    for number, unit in enumerate(result.plan.itertuples(), 1):
        rows = result.dispatch
        rows = rows[(rows.bus == unit.bus) & (rows.device == unit.device)]
        name, (terms, share) = (
            f"pvsize_{unit.device}_{number}",
            Connection.at(replay.circuit, unit.bus),
        )
        kw = share * unit.size_kw * (unit.device == PV.name)
        yield shape(name, step_h, share * rows.p_kw, share * rows.q_kvar, actual=True)
        yield f"New Generator.{name} {terms} daily={name} kW={kw:.10g} kvar=0"
