"""Takes stock of a circuit's elements and options: each is handled, warned of, or refused."""

from collections import Counter

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.circuit import SERIES_CLASSES, Circuit
from pvsize.inputs.feeders.opendss.protection import PROTECTION, SWITCH_CONTROL
from pvsize.network.builder import FeederBuilder
from pvsize.network.origin import Simplification

PLANTS = ("generator", "pvsystem", "storage")
PLANT_CONTROLS = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher")
LEFT_OUT = ("espvlcontrol", "upfccontrol", "fault")
# In a settled power flow, all that these remember is in their taps and switches. Any other class
# may remember more, and `has_memory` names the exceptions among these.
_WITHOUT_MEMORY = {
    *SERIES_CLASSES, "vsource", "load", "generator", "pvsystem", "regcontrol", "capcontrol",
    "monitor", "energymeter", "sensor",
}  # fmt: skip
_REFUSED = (
    "isource", "vccs", "upfc", "vsconverter", "gicline", "gictransformer", "gicsource",
    "windgen", "generic5",
)  # fmt: skip
KNOWN = {
    *_WITHOUT_MEMORY, *PLANTS, *PLANT_CONTROLS, *LEFT_OUT, *_REFUSED, "indmach012",
    *map(str.lower, (*PROTECTION, SWITCH_CONTROL)),
}  # fmt: skip
_STEADY_GENERATORS = (1, 2, 4, 5, 7)  # models; 3 seeks its vars, and 6 is a user's program
_SMOOTH_LOADS = (1, 2, 5)  # models: constant power, impedance and current

_ASSUMED = {
    "storage": Coded(
        "storage_own_dispatch",
        "existing storage runs by its own dispatch, from the energy that the script gives it, so "
        "the figures of a study of one day take it to start every day with that energy",
    ),
    "indmach012": Coded(
        "motors_own_shape", "induction machines keep their own daily shape, not the demand curve"
    ),
    **dict.fromkeys(
        LEFT_OUT,
        Coded("elements_left_out", "timed faults, and controls that no study runs, are disabled"),
    ),
}
_UNKNOWN = Coded(
    "unknown_elements",
    "elements of a class that pvsize does not know act in OpenDSS, but not in the balanced model",
)
_HELD = Coded(
    "protection_held",
    "protection does not operate in a study, and its settings are no limit on a plan",
)
_STANDS_OPEN = Coded(
    "protection_open",
    "protection has opened in the script's own Solve, or is set open, and stays so",
)
_OWN_SHAPE = Coded(
    "generator_shapes_replaced",
    "generators' own shapes are not used, so by default they hold their output day and night. If "
    "they are PV, set feeder.existing_generation to solar",
)
_DISPATCHED = Coded(
    "generators_dispatched",
    "generators with a DispValue run by OpenDSS's default daily shape or its price signal, not by "
    "the study's demand",
)
_SOURCE_SHAPE = Coded(
    "source_shape_replaced", "a source's own shapes are not used, so it holds its set point"
)
_OPTIONS = {
    "loadmodel": Coded(
        "load_model_replaced",
        "LoadModel=Admittance would freeze the day, so each load follows its own model instead",
    ),
    "timed": Coded(
        "control_mode_replaced",
        "the script's timed ControlMode is replaced by Static: controls settle in every period",
    ),
    "off": Coded(
        "controls_off",
        "the script sets ControlMode=Off, so no tap, capacitor or other control acts",
    ),
    "seasonrating": Coded(
        "seasonal_ratings_unused", "seasonal ratings are not used: NormAmps holds all year"
    ),
}


def refuse_unsupported(circuit: Circuit) -> None:
    for name in circuit.enabled("fault", *_REFUSED):
        kind = name.partition(".")[0]
        if kind.lower() != "fault" or not float(circuit.dss.Properties.Value("ontime")):
            raise InputError(
                "this kind of element cannot be represented: disable it before the script's next "
                f"Solve, with Disable {kind}.*",
                circuit.path,
                name,
            )
    if circuit.dss.Settings.AllowDuplicates():
        names = Counter(circuit.elements(*SERIES_CLASSES, *PLANTS))
        for name in (name for name, count in names.items() if count > 1):
            raise InputError("several elements have this name: rename them", circuit.path, name)


def take_stock(builder: FeederBuilder, circuit: Circuit) -> None:
    dss, value = circuit.dss, circuit.dss.Properties.Value
    if not circuit.controls_settled:
        cause = "OpenDSS's controls do not come to rest at nominal load"
        builder.warnings.append(Coded("controls_unsettled", cause))
    builder.warnings += [_OPTIONS[option] for option in circuit.notable_options]
    for switch in circuit.protection:
        if switch.open_phases(dss):
            builder.note(_STANDS_OPEN, switch.device)
        builder.note(_HELD, switch.device)
    for name in circuit.enabled("regcontrol", "capcontrol", *PLANT_CONTROLS):
        builder.note(Simplification.CONTROLS, name)
    for kind in sorted(circuit.classes - KNOWN | _ASSUMED.keys()):
        for name in circuit.enabled(kind):
            builder.note(_ASSUMED.get(kind, _UNKNOWN), name)
    for name in circuit.enabled("generator"):
        if any(map(value, ("daily", "yearly", "duty"))) and value("status").lower() != "fixed":
            builder.note(_OWN_SHAPE, name)
        if float(value("dispvalue")) > 0:
            builder.note(_DISPATCHED, name)
    for name in circuit.enabled("vsource"):
        if any(map(value, ("daily", "yearly", "duty"))):
            builder.note(_SOURCE_SHAPE, name)


def has_jumps(circuit: Circuit) -> bool:
    """Whether a load's power jumps at its Vminpu or Vmaxpu.

    Near there the power flow has two solutions, and the one that is found depends on the start.
    """
    return any(load.Model() not in _SMOOTH_LOADS for load in circuit.dss.Loads)


def has_memory(circuit: Circuit) -> bool:
    """Whether a period may depend on those before it through more than taps and switches."""
    dss, value = circuit.dss, circuit.dss.Properties.Value
    transformers = {name.lower() for name in dss.Transformers.AllNames()}
    has_clocks = any(circuit.enabled("capcontrol"))  # which the quick replay sets days ahead
    return (
        any(circuit.enabled(*circuit.classes - _WITHOUT_MEMORY))
        or any(
            each.IsReversible()
            or value("cogen").lower().startswith(("y", "t"))
            or each.Transformer().lower() not in transformers
            for each in dss.RegControls
        )
        or any(value("usermodel") or value("controlsignal") for _ in dss.CapControls)
        or any(
            each.Model() not in _STEADY_GENERATORS or float(value("dispvalue")) > 0
            for each in dss.Generators
        )
        or any(
            value("%cutin") != value("%cutout")
            or value("usermodel")
            or (has_clocks and value("tdaily"))
            for _ in dss.PVsystems
        )
    )
