"""An OpenDSS circuit as its balanced equivalent, measured against OpenDSS's own solution."""

import os
from dataclasses import replace
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.feeders.opendss.branches import add_branches
from pvsize.inputs.feeders.opendss.circuit import Circuit, open_circuit
from pvsize.inputs.feeders.opendss.comparison import compare, take_reference
from pvsize.inputs.feeders.opendss.injections import add_loads, add_plants_and_shunts, add_sources
from pvsize.inputs.feeders.opendss.sites import default_candidates
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.builder import FeederBuilder
from pvsize.network.feeder import Feeder
from pvsize.network.origin import Simplification

_CONTROLS = ("regcontrol", "capcontrol", "invcontrol", "expcontrol", "storagecontroller")
_UNSUPPORTED = (
    "fault", "isource", "vccs", "upfc", "vsconverter", "gicline", "gictransformer", "gicsource",
    "windgen", "generic5",
)  # fmt: skip


def read_circuit(path: Path, spec: FeederSpec) -> NetworkFile:
    if spec.kind == "dc":
        raise InputError("an OpenDSS circuit cannot be read as a DC feeder", path)
    builder = FeederBuilder(file=path, allow_parallel=True, allow_cut_off_sections=True)
    is_switched = bool(spec.open_branches or spec.close_branches)
    with open_circuit(path, spec.encoding) as circuit:
        for name in circuit.enabled(*_UNSUPPORTED):
            raise InputError("this kind of element cannot be represented: disable it", path, name)
        reference = None if is_switched else take_reference(circuit)
        _add_buses(builder, circuit)
        add_sources(builder, circuit)
        _note_controls(builder, circuit)
        add_loads(builder, circuit)
        add_plants_and_shunts(builder, circuit)
        add_branches(builder, circuit)
    if is_switched:
        builder.warnings.append(Simplification.SWITCHED.value)

    def review(feeder: Feeder) -> Feeder:
        feeder = replace(feeder, default_candidates=default_candidates(feeder))
        return compare(feeder, reference) if reference else feeder

    files = {
        f"feeder {Path(os.path.relpath(file, path.parent)).as_posix()}": file
        for file in circuit.script.files[1:]
    }
    return NetworkFile(builder, files, review, ("OpenDSS", tuple(circuit.script.history)))


def _add_buses(builder: FeederBuilder, circuit: Circuit) -> None:
    script = circuit.script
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
        if live and circuit.stated_kv[name] not in (0, kv):
            builder.note(
                "the script's voltage bases fit no winding at some buses, which take the rated "
                "voltage instead",
                f"{name} ({kv:.4g} kV)",
            )


def _note_controls(builder: FeederBuilder, circuit: Circuit) -> None:
    if not circuit.controls_settled:
        builder.warnings.append("OpenDSS's controls do not come to rest at nominal load")
    for name in circuit.enabled(*_CONTROLS):
        builder.note(Simplification.CONTROLS, name)
