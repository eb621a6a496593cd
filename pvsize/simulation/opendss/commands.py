"""The commands that put a study into a circuit. The replay and the written plan share them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pvsize.core.arrays import Floats
from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.levels import ROOT_3
from pvsize.network.feeder import DEFAULT_CLASS

PV_SHAPE, PLANT_SHAPE = "pvsize_solar", "pvsize_plants"


def quoted(name: str) -> str:
    """A name as one word. OpenDSS has five kinds of quotes, and no escapes."""
    if name.replace(".", "").replace("_", "").replace("-", "").isalnum():
        return name
    opening, closing = next(pair for pair in ('""', "''", "()", "[]", "{}") if pair[1] not in name)
    return f"{opening}{name}{closing}"


def shape(name: str, step_h: float, p: Floats, q: Floats, actual: bool = False) -> str:
    mult, qmult = (" ".join(f"{value + 0.0:.10g}" for value in curve) for curve in (p, q))
    return (
        f"New Loadshape.{name} npts={len(p)} sinterval={3600 * step_h:.10g} "
        f"mult=({mult}) qmult=({qmult}){' useactual=yes' * actual}"
    )


def demand_shapes(classes: Mapping[str, object]) -> dict[str, str]:
    """The shape of each load class with a curve of its own, and of all other loads."""
    own = {name: f"pvsize_class_{name}" for name in classes if name.isdecimal()}
    return {DEFAULT_CLASS: "pvsize_demand", **own}


def following_shapes(circuit: Circuit, shapes: Mapping[str, str]) -> Iterator[str]:
    """Every load and existing plant takes the study's curve in place of its own daily one."""
    yield f"BatchEdit Load..* daily={shapes[DEFAULT_CLASS]}"
    for load in circuit.dss.Loads if len(shapes) > 1 else ():
        if own := shapes.get(str(load.Class())):
            yield f"Edit {quoted(circuit.element.Name())} daily={own}"
    yield f"BatchEdit PVSystem..* irradiance=1 daily={PV_SHAPE}"
    yield f"BatchEdit Generator..* status=variable daily={PLANT_SHAPE}"


def switching(switched: Mapping[str, bool]) -> Iterator[str]:
    for name, closed in switched.items():
        element = quoted(name)
        yield f"Edit {element} enabled={'yes' if closed else 'no'}"
        if closed:
            yield from (f"Close {element} {terminal}" for terminal in (1, 2))


def source_settings(circuit: Circuit, bus: str, v_pu: float | None) -> Iterator[str]:
    """Each source keeps its impedance, and one set point: `v_pu`, if the scenario has one."""
    for number, name in enumerate(sources_at(circuit, bus), 1):
        source = circuit.dss.Vsources
        source.Name(name.partition(".")[2])
        level = circuit.kv[bus] / (1 if circuit.element.NumPhases() > 1 else ROOT_3)
        setting = source.PU() if v_pu is None else v_pu * level / source.BasekV()
        if circuit.dss.Properties.Value("daily"):  # a shape stands in for the set point
            yield f"New Loadshape.pvsize_source_{number} npts=1 mult=({setting:.10g})"
            yield f"Edit {quoted(name)} daily=pvsize_source_{number}"
        if v_pu is not None:
            yield f"Edit {quoted(name)} pu={setting:.10g}"


def sources_at(circuit: Circuit, bus: str) -> list[str]:
    return [name for name in circuit.enabled("vsource") if circuit.buses()[0] == bus]


class Connection(NamedTuple):
    """How a new unit is wired to a bus: evenly to all the phases that the bus has."""

    terms: str
    share: float  # of the unit's power that its generator is given

    @classmethod
    def at(cls, circuit: Circuit, bus: str) -> "Connection":
        nodes, kv = sorted(circuit.voltages[bus])[:3], circuit.kv[bus]
        is_delta = bus in circuit.line_to_line and len(nodes) > 1
        phases = 1 if is_delta and len(nodes) == 2 else len(nodes)
        wiring = (
            f"bus1={quoted('.'.join([bus, *map(str, nodes)]))} phases={phases} "
            f"conn={'delta' if is_delta else 'wye'} kV={kv / (1 if nodes[1:] else ROOT_3):.10g}"
        )
        # Outside its band a generator turns into an impedance, which would hide a violation.
        terms = f"{wiring} model=1 vminpu=0.5 vmaxpu=1.5"
        return cls(terms, 1 / 3 if circuit.is_positive_sequence else 1.0)
