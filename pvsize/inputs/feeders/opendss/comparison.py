"""How far the balanced equivalent is from OpenDSS's own solution, and why."""

from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from pvsize.core.coded import Coded
from pvsize.inputs.feeders.opendss.circuit import SERIES_CLASSES, Circuit
from pvsize.network.feeder import Feeder
from pvsize.network.nominal import nominal_flow, shunt_losses
from pvsize.network.origin import Simplification

UNFIT_VOLTAGE_PU = 0.01  # past any of these three it is called unfit; less would flag most circuits
UNFIT_LOSS_SHARE = 0.10
UNFIT_POWER_SHARE = 0.02
# Smaller differences are not named as a cause.
_NOTABLE_SPREAD_PU = 0.002
_NOTABLE_POWER_SHARE = 0.002


@dataclass(frozen=True)
class Reference:
    """OpenDSS's solution at nominal load, by bus, in per unit, kW and kvar."""

    magnitudes: dict[str, list[float]]
    supplied: dict[str, complex]
    load_kw: dict[str, float]
    losses_kw: dict[str, float]
    # What the sources supply beyond `supplied` when OpenDSS runs the script by itself.
    misread: complex = 0j


def take_reference(circuit: Circuit) -> Reference:
    def drawn_by_bus(*classes: str) -> dict[str, complex]:
        drawn: dict[str, complex] = defaultdict(complex)
        for _ in circuit.enabled(*classes):
            drawn[circuit.buses()[0]] += circuit.power_drawn()
        return drawn

    supplied = {bus: -power for bus, power in drawn_by_bus("vsource").items()}
    return Reference(
        magnitudes={bus: circuit.magnitudes(bus) for bus in circuit.voltages},
        supplied=supplied,
        load_kw={bus: power.real for bus, power in drawn_by_bus("load", "indmach012").items()},
        losses_kw={bus: power.real for bus, power in drawn_by_bus(*SERIES_CLASSES).items()},
    )


def compare(feeder: Feeder, reference: Reference) -> Feeder:
    """The feeder with the figures in `details`, and a warning that gives them."""
    flow = nominal_flow(feeder)
    if not flow.converged:
        cause = "the balanced equivalent is unfit: it has no power flow, although OpenDSS has"
        return replace(feeder, warnings=(Coded("equivalent_unsolved", cause), *feeder.warnings))
    errors = {
        bus: [phase - ours for phase in reference.magnitudes.get(bus, ())] or [ours]
        for bus, ours in zip(feeder.buses, np.abs(flow.voltage).tolist(), strict=True)
    }
    worst = max(errors, key=lambda bus: max(map(abs, errors[bus])))
    voltage_error = max(map(abs, errors[worst]))
    their_losses = sum(reference.losses_kw.get(bus, 0) for bus in feeder.buses)
    our_losses = (float(flow.losses) + shunt_losses(feeder, flow)) * feeder.base_kva
    theirs = reference.supplied.get(feeder.buses[0], 0j) + reference.misread
    ours = complex(flow.substation) * feeder.base_kva
    details = {
        "voltage_error_pu": voltage_error,
        "mean_voltage_error_pu": max(abs(fmean(phases)) for phases in errors.values()),
        "reference_losses_kw": their_losses,
        "reference_substation_kw": theirs.real,
        "reference_substation_kvar": theirs.imag,
    }
    warning = (
        f"{Simplification.DISTANCE} up to {voltage_error:.4f} pu from OpenDSS's "
        f"phase voltages (bus {worst}), draws {ours.real:,.1f} kW against OpenDSS's "
        f"{theirs.real:,.1f} kW, and loses {our_losses:,.2f} kW against {their_losses:,.2f} kW"
    )
    # Plants may cancel the load, so the substation's own power is no measure of size.
    size = max(
        abs(theirs), abs(feeder.nominal_load.sum()) * feeder.base_kva, 1e-3 * feeder.base_kva
    )
    is_misread = abs(reference.misread) > _NOTABLE_POWER_SHARE * size
    if not (
        is_misread
        or voltage_error > UNFIT_VOLTAGE_PU
        or abs(our_losses - their_losses) > max(UNFIT_LOSS_SHARE * their_losses, 1e-5 * size)
        or abs(ours.real - theirs.real) > UNFIT_POWER_SHARE * size
    ):
        distance = Coded(Simplification.DISTANCE.code, warning)
        return replace(feeder, details=details, warnings=(*feeder.warnings, distance))
    if is_misread:
        warning = Coded(
            "script_misread",
            f"unfit for a final plan: {warning}. OpenDSS gets another circuit from the script than "
            "pvsize does: save the circuit from OpenDSS (Save Circuit), and read that",
        )
    else:
        warning = f"{Simplification.UNFIT}: {warning}. {_cause(feeder, reference, size)}"
        warning = Coded(Simplification.UNFIT.code, warning)
    return replace(feeder, details=details, warnings=(warning, *feeder.warnings))


def _cause(feeder: Feeder, reference: Reference, size: float) -> str:
    causes = []
    nominal_kw = feeder.nominal_load.real.sum() * feeder.base_kva
    drawn_kw = sum(reference.load_kw.get(bus, 0) for bus in feeder.buses)
    if abs(drawn_kw - nominal_kw) > _NOTABLE_POWER_SHARE * size:
        causes.append(f"its loads draw {drawn_kw:,.1f} kW, not their nominal {nominal_kw:,.1f} kW")
    phases = (reference.magnitudes.get(bus) for bus in feeder.buses)
    spread = max((max(values) - min(values) for values in phases if values), default=0)
    if spread > _NOTABLE_SPREAD_PU:
        causes.append(f"the phases of one bus differ by up to {spread:.4f} pu")
    if not causes:
        return "Neither unbalance nor the loads explain that, so an element may be misread"
    return f"In OpenDSS {', and '.join(causes)}"
