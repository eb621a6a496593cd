"""A plan as a script to redirect into the user's circuit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pvsize.core.arrays import Complexes, Floats
from pvsize.inputs.feeders.opendss.convergence import Settings
from pvsize.network.feeder import Feeder
from pvsize.simulation.opendss import commands
from pvsize.simulation.opendss.survey import Survey

_HEAD = """\
! A plan from pvsize. Redirect this file after your own circuit.
! A snapshot then has each PV plant at its full size, and every other unit idle.
! To get pvsize's figures, give the next line once, and then Solve {periods} times, once a period:
!     {mode}"""


class Unit(NamedTuple):
    device: str
    bus: int
    snapshot_kw: float
    kva: Complexes  # by period


def script_of(
    units: Sequence[Unit],
    feeder: Feeder,
    survey: Survey,
    curves: Mapping[str, tuple[Floats, Floats]],
    step_h: float,
    settings: Settings,
) -> str:
    sections = {
        "Protection and switches stay as your script leaves them": survey.holding,
        "The study's changes to the circuit": survey.changes,
        "The study's curves, in place of the daily shapes of your loads and plants": [
            *(commands.shape(name, step_h, *curve) for name, curve in curves.items()),
            *survey.following,
        ],
        "Where the controls and the stored energy start": survey.starting,
        "Settings with which every period converges": settings,
        "The units, and their dispatch in kW and kvar": [*_units(units, feeder, survey, step_h)],
    }
    periods = len(next(iter(curves.values()))[0])
    head = _HEAD.format(periods=periods, mode=commands.daily_mode(step_h))
    blocks = ("\n".join([f"! {title}", *lines]) for title, lines in sections.items() if lines)
    return "\n\n".join([head, *blocks]) + "\n"


def _units(units: Sequence[Unit], feeder: Feeder, survey: Survey, step_h: float) -> Iterator[str]:
    """They are named by number, as a bus's name need not be fit for an element."""
    for number, unit in enumerate(units, 1):
        name, kva = f"{unit.device}_{number}", survey.share * unit.kva
        yield commands.shape(f"pvsize_{name}", step_h, kva.real, kva.imag, actual=True)
        kw = survey.share * unit.snapshot_kw / (survey.generator_multiplier or 1)
        wired = commands.new_unit(name, feeder.buses[unit.bus], survey.wiring[unit.bus])
        yield f"{wired} daily=pvsize_{name} kW={kw:.10g} kvar=0"
