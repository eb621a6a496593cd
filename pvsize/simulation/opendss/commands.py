"""The commands that put a study into a circuit. The trials and the plan's script share them."""

from collections.abc import Iterable, Iterator, Mapping

from pvsize.core.arrays import Floats
from pvsize.inputs.feeders.opendss.circuit import Circuit, Wiring
from pvsize.inputs.feeders.opendss.levels import ROOT_3
from pvsize.inputs.feeders.opendss.stock import LEFT_OUT, PLANT_CONTROLS, PLANTS
from pvsize.inputs.feeders.opendss.syntax import quoted
from pvsize.network.feeder import DEFAULT_CLASS

PV_SHAPE, PLANT_SHAPE = "pvsize_solar", "pvsize_plants"
UNIT_PREFIX = "Generator.pvsize_"
_FIXED = 1  # a load's status


def shape(name: str, step_h: float, p: Floats, q: Floats, actual: bool = False) -> str:
    mult, qmult = (" ".join(f"{value + 0.0:.10g}" for value in curve) for curve in (p, q))
    return (
        f"New Loadshape.{name} npts={len(p)} sinterval={3600 * step_h:.10g} "
        f"mult=({mult}) qmult=({qmult}){' useactual=yes' * actual}"
    )


def daily_mode(step_h: float) -> str:
    return f"Set Mode=daily StepSize={3600 * step_h:.10g} Number=1"


def demand_shapes(classes: Iterable[str]) -> dict[str, str]:
    """The shape of each load class with a curve of its own, and of all other loads."""
    own = {name: f"pvsize_class_{name}" for name in classes if name.isdecimal()}
    return {DEFAULT_CLASS: "pvsize_demand", **own}


def loads_following(
    circuit: Circuit, shapes: Mapping[str, str], negative_is_solar: bool
) -> Iterator[str]:
    """Every load takes the study's curve in place of its own daily one."""
    yield f"BatchEdit Load..* daily={shapes[DEFAULT_CLASS]}"
    for load in circuit.dss.Loads if len(shapes) > 1 or negative_is_solar else ():
        name = quoted(circuit.element.Name())
        if negative_is_solar and load.kW() < 0:
            yield f"Edit {name} daily={PV_SHAPE}{' status=exempt' * (load.Status() == _FIXED)}"
        elif own := shapes.get(str(load.Class())):
            yield f"Edit {name} daily={own}"


def plants_following(circuit: Circuit, all_are_solar: bool) -> Iterator[str]:
    """So does every existing plant. Storage keeps its own."""
    dss = circuit.dss
    if "pvsystem" in circuit.classes:
        yield f"BatchEdit PVSystem..* irradiance=1 daily={PV_SHAPE}"
    if "generator" in circuit.classes:
        yield f"BatchEdit Generator..* daily={PLANT_SHAPE}"
    for generator in dss.Generators if all_are_solar else ():
        if dss.Properties.Value("status").lower() == "fixed":  # and so untouched by GenMult
            share = 1 / (dss.Solution.GenMult() or 1)
            yield (
                f"Edit {quoted(circuit.element.Name())} status=variable "
                f"kW={share * generator.kW():.10g} kvar={share * generator.kvar():.10g}"
            )
    generators = " ".join(quoted(each.Name()) for each in dss.Generators)
    for name in circuit.enabled("gendispatcher"):
        if not circuit.listed("genlist"):  # it would dispatch the plan's units too
            yield f"Edit {quoted(name)} genlist=[{generators}]" if generators else _off(name)


def leaving_out(circuit: Circuit, ignores_plants: bool) -> Iterator[str]:
    """A plant that only stood at no output would still give or take reactive power."""
    classes = (*LEFT_OUT, *(PLANT_CONTROLS + PLANTS) * ignores_plants)
    return (f"Disable {kind}.*" for kind in classes if kind in circuit.classes)


def switching(switched: Mapping[str, bool]) -> Iterator[str]:
    for name, closed in switched.items():
        element = quoted(name)
        yield f"Edit {element} enabled={'yes' if closed else 'no'}"
        if closed:
            yield from (f"Close {element} {terminal}" for terminal in (1, 2))


def voltage_bases(circuit: Circuit) -> Iterator[str]:
    """OpenDSS needs them to converge, and should show the per-unit values that the result does."""
    live = [bus for bus, nodes in circuit.voltages.items() if nodes]
    if circuit.lacks_bases or any(circuit.script_kv.get(bus) != circuit.kv[bus] for bus in live):
        levels = sorted({circuit.kv[bus] for bus in live}, reverse=True)
        yield f"Set VoltageBases=[{' '.join(f'{kv:.10g}' for kv in levels)}]"
        yield "CalcVoltageBases"


def source_settings(circuit: Circuit, bus: str, v_pu: float | None) -> Iterator[str]:
    """Each source keeps its impedance, and one set point: `v_pu`, if the scenario has one."""
    sources = [name for name in circuit.enabled("vsource") if circuit.buses()[0] == bus]
    for number, name in enumerate(sources, 1):
        source = circuit.dss.Vsources
        source.Name(name.partition(".")[2])
        level = circuit.kv[bus] / (1 if circuit.element.NumPhases() > 1 else ROOT_3)
        setting = source.PU() if v_pu is None else v_pu * level / source.BasekV()
        if circuit.dss.Properties.Value("daily"):  # a shape stands in for the set point
            yield f"New Loadshape.pvsize_source_{number} npts=1 mult=({setting:.10g})"
            yield f"Edit {quoted(name)} daily=pvsize_source_{number}"
        if v_pu is not None:
            yield f"Edit {quoted(name)} pu={setting:.10g}"


def stored_energy(kwh: Mapping[str, float]) -> Iterator[str]:
    return (f"Edit {quoted(name)} kWhStored={stored!r}" for name, stored in kwh.items())


def new_unit(name: str, bus: str, wiring: Wiring) -> str:
    """A generator that is wired as the bus's customers are, evenly to all of its phases."""
    kv, nodes, neutral, is_delta = wiring
    nodes = nodes or (1, 2, 3)
    phases = 1 if is_delta and len(nodes) == 2 else len(nodes)
    star = [neutral] if neutral and not is_delta else []
    return (
        f"New {UNIT_PREFIX}{name} bus1={quoted('.'.join([bus, *map(str, (*nodes, *star))]))} "
        f"phases={phases} conn={'delta' if is_delta else 'wye'} "
        f"kV={kv / (1 if nodes[1:] else ROOT_3):.10g} "
        # Outside its band a generator turns into an impedance, which would hide a violation.
        "model=1 vminpu=0.5 vmaxpu=1.5"
    )


def _off(name: str) -> str:
    return f"Disable {quoted(name)}"
