"""What a study needs to know of its circuit, found in an engine that is then thrown away."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.inputs.feeders.opendss.circuit import Circuit, Wiring
from pvsize.inputs.feeders.opendss.convergence import CONTROLS_OFF, Settings
from pvsize.inputs.feeders.opendss.engine import execute
from pvsize.inputs.feeders.opendss.protection import PROTECTION, Switch, switches_of
from pvsize.inputs.feeders.opendss.recipe import Recipe
from pvsize.inputs.feeders.opendss.stock import has_jumps, has_memory
from pvsize.network.feeder import Feeder
from pvsize.simulation.opendss import commands
from pvsize.simulation.opendss.controls import Controls, stored_kwh
from pvsize.simulation.opendss.meters import Meters


class Changes(NamedTuple):
    """What the scenario asks of the circuit."""

    switched: dict[str, bool]
    substation_v_pu: float | None
    existing_generation: str
    negative_is_solar: bool
    demand_shapes: dict[str, str]


@dataclass(frozen=True)
class Survey:
    """The sections of commands are in the order in which they are given, with the shapes third."""

    holding: tuple[str, ...]
    changes: list[str]
    following: list[str]
    starting: list[str]
    settings: list[Settings]  # to try in turn
    wiring: list[Wiring]  # by the feeder's bus
    share: float  # of a unit's power that its generator is given
    generator_multiplier: float
    has_memory: bool
    has_jumps: bool
    protection: list[Switch]
    regulators: set[str]  # the transformers whose taps move, in lower case
    dead_band: float
    switched_kvar: Floats  # by bus
    capacitors: Complexes  # the admittance of the switched ones at nominal load, by bus


def survey(recipe: Recipe, feeder: Feeder, i_max: Floats, path: Path, asked: Changes) -> Survey:
    dss = recipe.compile()
    controls, protection = Controls(dss), switches_of(dss, *PROTECTION)
    ignores = asked.existing_generation == "ignore"
    starting = list(controls.commands(controls.read()))
    starting += commands.stored_energy({} if ignores else stored_kwh(dss))
    changes = list(commands.switching(asked.switched))
    execute(dss, [*recipe.switches, *changes])
    circuit = Circuit(dss, path, recipe.states_bases)
    wiring = [circuit.wiring(bus) for bus in feeder.buses]
    capacitors = Meters(dss, feeder, wiring, i_max, recipe.unrated).read().capacitors

    changes += commands.voltage_bases(circuit)
    changes += commands.source_settings(circuit, feeder.buses[0], asked.substation_v_pu)
    changes += (left_out := list(commands.leaving_out(circuit, ignores)))
    execute(dss, left_out)
    following = [*commands.loads_following(circuit, asked.demand_shapes, asked.negative_is_solar)]
    if not ignores:
        following += commands.plants_following(circuit, asked.existing_generation == "solar")

    is_controlled = dss.Solution.ControlMode() != CONTROLS_OFF
    switched_kvar = np.zeros(len(feeder))
    for name in controls.capacitors * is_controlled:
        dss.Capacitors.Name(name)
        if (bus := feeder.index.get(circuit.buses()[0])) is not None:
            switched_kvar[bus] += sum(map(float, circuit.listed("kvar"))) * circuit.copies()
    return Survey(
        holding=recipe.switches,
        changes=changes,
        following=following,
        starting=starting,
        settings=circuit.settings,
        wiring=wiring,
        share=1 / 3 if circuit.is_positive_sequence else 1.0,
        generator_multiplier=dss.Solution.GenMult(),
        has_memory=has_memory(circuit),
        has_jumps=has_jumps(circuit),
        protection=protection * is_controlled,
        regulators={f"{kind}.{name}" for kind, name, _ in controls.windings * is_controlled},
        dead_band=controls.widest_band() * is_controlled,
        switched_kvar=switched_kvar,
        capacitors=capacitors,
    )
