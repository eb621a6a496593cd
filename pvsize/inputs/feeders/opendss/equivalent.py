"""Reads a circuit's balanced equivalent, inside the engine's process."""

from dataclasses import replace
from pathlib import Path

from pvsize.core.coded import Coded
from pvsize.inputs.feeders.opendss.branches import add_branches
from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.comparison import Reference, take_reference
from pvsize.inputs.feeders.opendss.convergence import solve_nominal
from pvsize.inputs.feeders.opendss.engine import execute, new_engine
from pvsize.inputs.feeders.opendss.injections import add_loads, add_plants_and_shunts, add_sources
from pvsize.inputs.feeders.opendss.protection import (
    SWITCH_CONTROL,
    disabling,
    holding,
    switches_of,
)
from pvsize.inputs.feeders.opendss.recipe import Recipe
from pvsize.inputs.feeders.opendss.script import Script
from pvsize.inputs.feeders.opendss.stock import refuse_unsupported, take_stock
from pvsize.network.builder import FeederBuilder

_BUILT_IN_HZ = 60
_FREQUENCY_LATE = Coded(
    "frequency_set_late",
    "Set DefaultBaseFrequency comes after New Circuit, so a new OpenDSS session has no voltage "
    "until it compiles the script again. The circuit is read as on that second run",
)
_BASES_UNFIT = Coded(
    "voltage_bases_unfit",
    "the script's voltage bases fit no winding at some buses, which take the rated voltage instead",
)
_BASES_UNSTATED = Coded(
    "voltage_bases_unstated",
    "the script states no voltage bases, so 1 pu is each winding's rated voltage. If the nominal "
    "voltage is another, add Set VoltageBases and CalcVoltageBases. The levels are",
)
_TO_NEUTRAL = Coded(
    "limits_to_neutral",
    "the feeder has a neutral conductor, so voltages are measured, and new units connected, "
    "between phase and neutral at buses",
)


def read_equivalent(
    path: Path, encoding: str | None, is_compared: bool
) -> tuple[FeederBuilder, Reference | None, Recipe, list[Path]]:
    """The last are the files that the script calls."""
    builder = FeederBuilder(file=path, allow_parallel=True, allow_cut_off_sections=True)
    script = _run_script(path, encoding)
    dss, recipe = script.dss, script.recipe
    circuit = Circuit(dss, path, recipe.states_bases)
    refuse_unsupported(circuit)
    reference = take_reference(circuit) if is_compared else None
    supplied = complex(*dss.Circuit.TotalPower())
    switches = circuit.protection + switches_of(dss, SWITCH_CONTROL)
    recipe.switches = tuple(holding(dss, switches, recipe.skips_study))
    _add_buses(builder, circuit, script)
    add_sources(builder, circuit)
    take_stock(builder, circuit)
    add_loads(builder, circuit)
    add_plants_and_shunts(builder, circuit)
    recipe.unrated = add_branches(builder, circuit)
    if reference:  # as a check on `Script`, OpenDSS compiles the circuit by itself
        dss = recipe.compile()
        execute(dss, [*disabling(circuit.protection), *["calcv"] * circuit.lacks_bases])
        if solve_nominal(dss)[0]:
            reference = replace(reference, misread=supplied - complex(*dss.Circuit.TotalPower()))
    return builder, reference, recipe, script.files[1:]


def _run_script(path: Path, encoding: str | None) -> Script:
    """OpenDSS keeps its default frequency, so a script that sets it late works on a second run."""
    script = Script(new_engine(), encoding)
    script.run(path)
    dss = script.dss
    if dss.Basic.NumCircuits():
        dss.Text.Command("get defaultbasefrequency")
        hertz = float(dss.Text.Result())
        if hertz != _BUILT_IN_HZ and any(each.Frequency() != hertz for each in dss.Vsources):
            script = Script(new_engine(), encoding)
            script.run(path, hertz)
            script.notes[_FREQUENCY_LATE].append(f"{hertz:g} Hz")
    return script


def _add_buses(builder: FeederBuilder, circuit: Circuit, script: Script) -> None:
    for warning, subjects in script.notes.items():
        for subject in subjects:
            builder.note(warning, subject)
    builder.geographic = script.positions.geographic
    for name, kv in circuit.kv.items():
        live = len(circuit.voltages[name])
        builder.add_bus(name, kv or None)
        bus = builder.buses[name]
        bus.xy = script.positions.xy.get(name, bus.xy)
        if not circuit.is_positive_sequence:
            bus.phases = min(live or circuit.phase_nodes[name] or 1, 3)
        if live and not script.recipe.states_bases:
            builder.note(_BASES_UNSTATED, f"{kv:.4g} kV")
        elif live and circuit.stated_kv[name] not in (0, kv):
            builder.note(_BASES_UNFIT, f"{name} ({kv:.4g} kV)")
        if name in circuit.neutrals and name not in circuit.line_to_line:
            builder.note(_TO_NEUTRAL, name)
