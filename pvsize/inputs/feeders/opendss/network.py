"""An OpenDSS circuit as its balanced equivalent, measured against OpenDSS's own solution."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from pvsize.core.errors import InputError
from pvsize.core.places import listing
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.feeders.opendss.branches import SERIES_CLASSES, add_branches
from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.script import Script
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.builder import FeederBuilder
from pvsize.network.feeder import Feeder
from pvsize.network.nominal import nominal_flow, shunt_losses

UNFIT_VOLTAGE_PU = 0.01
UNFIT_LOSS_SHARE = 0.10
_PLANTS = ("generator", "pvsystem", "storage")
_CONTROLS = ("regcontrol", "capcontrol", "invcontrol", "expcontrol", "storagecontroller")
_UNSUPPORTED = (
    "autotrans", "fault", "isource", "vccs", "upfc", "vsconverter", "indmach012", "gicline",
    "gictransformer", "gicsource", "windgen", "generic5",
)  # fmt: skip


def read_circuit(path: Path, spec: FeederSpec) -> NetworkFile:
    if spec.kind == "dc":
        raise InputError("an OpenDSS circuit cannot be read as a DC feeder", path)
    script = Script(spec.encoding)
    builder = FeederBuilder(file=path, allow_parallel=True)
    try:
        script.run(path)
        circuit = Circuit(script, path)
        losses = _losses_by_bus(circuit)
        _add_buses(builder, circuit)
        _add_loads(builder, circuit)
        _add_plants_and_shunts(builder, circuit)
        add_branches(builder, circuit)
    except script.dss.DSSException as error:
        raise InputError(f"OpenDSS reports: {' '.join(str(error).split())}", path) from None
    finally:
        script.dss.Basic.ClearAll()

    files = {
        f"feeder {Path(os.path.relpath(file, path.parent)).as_posix()}": file
        for file in script.files[1:]
    }
    if spec.open_branches or spec.close_branches:
        builder.warnings.append(
            "with branches switched, the balanced equivalent is not checked against OpenDSS: "
            "switch them in the script to see whether unbalance makes it unfit"
        )
        return NetworkFile(builder, files)
    return NetworkFile(builder, files, lambda feeder: _compare(feeder, circuit, losses))


def _enabled(circuit: Circuit, *classes: str) -> list[str]:
    return [name for name in circuit.elements(*classes) if circuit.element.Enabled()]


def _add_buses(builder: FeederBuilder, circuit: Circuit) -> None:
    for name in _enabled(circuit, *_UNSUPPORTED):
        raise InputError("this kind of element cannot be represented", circuit.path, name)
    if controls := _enabled(circuit, *_CONTROLS):
        builder.warnings.append(
            f"controls stay as OpenDSS leaves them at nominal load: {listing(controls)}"
        )
    for bus, kv in circuit.kv.items():
        builder.add_bus(bus, kv if circuit.voltages[bus] else None)
    for name in circuit.elements("vsource"):
        bus = circuit.buses()[0]
        if not circuit.element.Enabled():
            continue
        if not circuit.voltages[bus]:
            raise InputError("the source's bus has no voltage at its base", circuit.path, name)
        v_pu = fmean(map(abs, circuit.voltages[bus].values()))
        builder.add_source(bus, v_pu, place=name)
        circuit.dss.Vsources.Name(name.partition(".")[2])
        setting = circuit.dss.Vsources.PU() * circuit.dss.Vsources.BasekV() / circuit.kv[bus]
        if circuit.element.NumPhases() == 3 and abs(v_pu - setting) > UNFIT_VOLTAGE_PU / 2:
            builder.warnings.append(
                f"the impedance of {name} is left out: bus {bus} holds {v_pu:.4f} pu, its voltage "
                f"at nominal load, although the source is set to {setting:.4f} pu"
            )


def _add_loads(builder: FeederBuilder, circuit: Circuit) -> None:
    loads, multiplier = circuit.dss.Loads, circuit.dss.Solution.LoadMult()
    has_classes = len({load.Class() for load in loads}) > 1
    voltage_dependent = []
    for load in loads:
        name = circuit.element.Name()
        if circuit.element.IsOpen(1, 0):
            continue
        scale = multiplier if load.Status() == 0 else 1.0  # fixed and exempt loads ignore it
        load_class = str(load.Class()) if has_classes else ""
        builder.add_load(
            circuit.buses()[0], scale * load.kW(), scale * load.kvar(), load_class, name
        )
        voltage_dependent += [] if load.Model() == 1 else [name]
    if voltage_dependent:
        builder.warnings.append(
            f"voltage-dependent loads are read as constant power: {listing(voltage_dependent, 4)}"
        )


def _add_plants_and_shunts(builder: FeederBuilder, circuit: Circuit) -> None:
    for name in circuit.elements(*_PLANTS):
        if circuit.element.Enabled():
            given, solar = -circuit.power_drawn(), name.lower().startswith("pvsystem.")
            builder.add_generation(circuit.buses()[0], given.real, given.imag, solar, name)
    if stores := _enabled(circuit, "storage"):
        builder.warnings.append(f"storage is read as a constant power: {listing(stores)}")
    for name in circuit.elements("capacitor", "reactor"):
        bus, *others = circuit.buses()
        if circuit.element.Enabled() and set(others) <= {bus}:
            ends = range(circuit.element.NumTerminals())
            phasors = np.concatenate([circuit.balanced_phasors(end) for end in ends])
            siemens = phasors.conj() @ circuit.admittances() @ phasors / 3
            kva = complex(1e3 * siemens * circuit.kv[bus] ** 2)
            builder.add_shunt(bus, kva.imag, max(kva.real, 0), name)


def _losses_by_bus(circuit: Circuit) -> dict[str, float]:
    losses: dict[str, float] = defaultdict(float)
    for _ in circuit.elements(*SERIES_CLASSES):
        if circuit.element.Enabled():
            losses[circuit.buses()[0]] += circuit.power_drawn().real
    return losses


def _compare(feeder: Feeder, circuit: Circuit, losses: dict[str, float]) -> Feeder:
    flow = nominal_flow(feeder)
    if not flow.converged:
        warning = "the balanced equivalent is unfit: it has no power flow, although OpenDSS has"
        return replace(feeder, warnings=(*feeder.warnings, warning))
    errors = {
        bus: [abs(phase) - ours for phase in circuit.voltages[bus].values()] or [ours]
        for bus, ours in zip(feeder.buses, np.abs(flow.voltage).tolist(), strict=True)
    }
    worst = max(errors, key=lambda bus: max(map(abs, errors[bus])))
    theirs = sum(losses.get(bus, 0) for bus in feeder.buses)
    ours = (float(flow.losses) + shunt_losses(feeder, flow)) * feeder.base_kva
    details = {
        "voltage_error_pu": max(map(abs, errors[worst])),
        "mean_voltage_error_pu": max(abs(fmean(phases)) for phases in errors.values()),
        "reference_losses_kw": theirs,
    }
    warning = (
        f"at nominal load the balanced equivalent is up to {details['voltage_error_pu']:.4f} pu "
        f"from OpenDSS's phase voltages (bus {worst}), and loses {ours:,.2f} kW against "
        f"OpenDSS's {theirs:,.2f} kW"
    )
    loss_allowance = max(UNFIT_LOSS_SHARE * theirs, 1e-5 * feeder.base_kva)
    if details["voltage_error_pu"] > UNFIT_VOLTAGE_PU or abs(ours - theirs) > loss_allowance:
        warning = (
            f"unfit for a final plan: {warning}. Unbalance, or loads that vary with voltage, "
            "matter on this circuit: a plan may break a limit on one phase, so check it in OpenDSS"
        )
    return replace(feeder, details=details, warnings=(*feeder.warnings, warning))
