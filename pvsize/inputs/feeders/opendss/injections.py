"""A circuit's sources, loads, plants and shunts."""

import math
from collections.abc import Iterator
from functools import cache
from statistics import fmean
from typing import Any

import numpy as np

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing
from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.stock import PLANTS
from pvsize.network.builder import FeederBuilder
from pvsize.network.origin import Simplification

_SOURCE_DROP_PU = 0.005  # a smaller drop in the source's impedance is not worth a warning
_POWER_TOLERANCE = 1e-3  # of a load; well above the power flow's own error
_FAR_OFF = 1.4  # as a ratio to a load's stated power; an impedance at 0.85 pu is within it
_NOTABLE_SHARE = 0.02  # of all load


def add_sources(builder: FeederBuilder, circuit: Circuit) -> None:
    for name in circuit.enabled("vsource"):
        bus = circuit.buses()[0]
        if not circuit.voltages[bus]:
            raise InputError("the source's bus has no voltage", circuit.path, name)
        v_pu = fmean(circuit.magnitudes(bus))
        builder.add_source(bus, v_pu, place=name)
        circuit.dss.Vsources.Name(name.partition(".")[2])
        setting = circuit.dss.Vsources.PU() * circuit.dss.Vsources.BasekV() / circuit.kv[bus]
        if circuit.element.NumPhases() == 3 and abs(v_pu - setting) > _SOURCE_DROP_PU:
            builder.note(
                Simplification.SOURCE,
                f"{name} ({v_pu:.4f} pu, where it is set to {setting:.4f} pu)",
            )


def add_loads(builder: FeederBuilder, circuit: Circuit) -> None:
    """At their nominal power, with the script's load multiplier and growth."""
    dss = circuit.dss
    loads, multiplier = dss.Loads, dss.Solution.LoadMult()
    has_classes = len({load.Class() for load in loads}) > 1
    growth = cache(lambda shape: _growth(dss, shape))
    supplied: dict[str, tuple[float, float]] = {}  # the kW that each states and draws
    mean_of = cache(lambda shape: _mean_multiplier(dss, shape))
    shaped: dict[str, tuple[float, float]] = {}  # the kW that each states, and its shape's mean
    for load in loads:
        name, bus = circuit.element.Name(), circuit.buses()[0]
        if circuit.element.IsOpen(1, 0):
            continue
        power, drawn = complex(load.kW(), load.kvar()) * circuit.copies(), circuit.power_drawn()
        load_class = str(load.Class()) if has_classes else ""
        is_constant = load.Model() == 1
        power *= multiplier if load.Status() == 0 else 1.0  # fixed and exempt loads ignore it
        power *= growth(load.Growth())
        builder.add_load(bus, power.real, power.imag, load_class, name)
        # Outside its vminpu and vmaxpu, even a constant-power load becomes an impedance.
        is_in_band = abs(drawn - power) <= _POWER_TOLERANCE * abs(power)
        if circuit.voltages[bus] and not (is_constant and is_in_band):
            builder.note(Simplification.LOADS, name)
        if power.real > 0 and circuit.voltages[bus]:
            supplied[name] = power.real, drawn.real
            if load.Status() != 1 and (shape := load.Daily() or load.Yearly()):
                shaped[name] = power.real, power.real * mean_of(shape)
    total = sum(stated for stated, _ in supplied.values())
    builder.warnings[:0] = [*_doubts_about(supplied, total), *_doubts_about_shapes(shaped, total)]
    for name in circuit.enabled("indmach012"):
        drawn = circuit.power_drawn()
        builder.add_load(circuit.buses()[0], drawn.real, drawn.imag, "1" * has_classes, name)


def _mean_multiplier(dss: Any, shape: str) -> float:
    """A shape in actual kW multiplies nothing: OpenDSS makes its peak the load's kW."""
    dss.Text.Command(f"? loadshape.{shape}.useactual")
    if dss.Text.Result().lower().startswith(("y", "t")):
        return 1.0
    dss.Text.Command(f"? loadshape.{shape}.mean")
    return float(dss.Text.Result() or 1)


def _doubts_about_shapes(loads: dict[str, tuple[float, float]], total: float) -> Iterator[Coded]:
    """Some scripts give each load a token kW, and keep its real size in its shape."""
    names = [name for name, (stated, mean) in loads.items() if mean > stated * _FAR_OFF]
    stated, mean = (sum(loads[name][part] for name in names) for part in (0, 1))
    if mean - stated > (_FAR_OFF - 1) * total:
        message = (
            f"loads that state {stated:,.1f} kW average {mean:,.1f} kW on their own shapes, which "
            f"a study does not use, so every plan is sized for too little: {listing(names, 4)}. "
            "Give each its peak as its kW"
        )
        yield Coded("loads_sized_by_shapes", message, names[0])


def _doubts_about(loads: dict[str, tuple[float, float]], total: float) -> Iterator[Coded]:
    """A replay has these loads as OpenDSS has them, so it does not put them right."""
    less = [name for name, (stated, drawn) in loads.items() if drawn * _FAR_OFF < stated]
    more = [name for name, (stated, drawn) in loads.items() if drawn > stated * _FAR_OFF]
    for code, how, names in (("loads_draw_less", "less", less), ("loads_draw_more", "more", more)):
        stated, drawn = (sum(loads[name][part] for name in names) for part in (0, 1))
        if abs(drawn - stated) > _NOTABLE_SHARE * total:
            message = (
                f"in OpenDSS, loads draw far {how} than they state, {drawn:,.1f} kW instead of "
                f"{stated:,.1f} kW, and every plan is sized for what they draw: "
                f"{listing(names, 4)}. Check their phases and their kV, which is 12.47 if it is "
                "left out, and is the voltage across the load for one of a single phase"
            )
            yield Coded(code, message, names[0])


def add_plants_and_shunts(builder: FeederBuilder, circuit: Circuit) -> None:
    for name in circuit.enabled(*PLANTS):
        given, kind = -circuit.power_drawn(), name.partition(".")[0].lower()
        builder.add_generation(circuit.buses()[0], given.real, given.imag, kind == "pvsystem", name)
    for name in circuit.enabled("capacitor", "reactor"):
        if not circuit.is_series():
            buses = circuit.buses()
            bus, ends = buses[0], enumerate(buses)
            phasors = np.concatenate([circuit.balanced_phasors(n) * (at == bus) for n, at in ends])
            siemens = phasors.conj() @ circuit.admittances() @ phasors * circuit.copies() / 3
            kva = complex(1e3 * siemens * circuit.kv[bus] ** 2)
            builder.add_shunt(bus, kva.imag, max(kva.real, 0), name)


def _growth(dss: Any, shape: str) -> float:
    """A load's multiplier in the year that the script sets. Year 0 means no growth."""
    year = dss.Solution.Year()
    if not year:
        return 1.0
    if not shape:
        return (1 + dss.Solution.PctGrowth() / 100) ** (year - 1)

    def listed(key: str) -> list[float]:
        dss.Text.Command(f"? growthshape.{shape}.{key}")
        return [float(word) for word in dss.Text.Result().strip("[] ").replace(",", " ").split()]

    # Each multiplier applies every year, from its own year until the next one's.
    starts = [min(start, year) for start in listed("year")]
    spans = np.diff([*starts, year])
    return math.prod(rate**span for rate, span in zip(listed("mult"), spans, strict=True))
