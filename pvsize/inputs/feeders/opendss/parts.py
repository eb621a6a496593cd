"""A line or transformer as the three-phase branch that carries the same power, drop and loss."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pvsize.inputs.feeders.opendss.circuit import Circuit
from pvsize.inputs.feeders.opendss.levels import ROOT_3
from pvsize.network.elements import Branch

_DEFAULT_KVA = 1000  # of an OpenDSS transformer
_KM_PER_UNIT = dict(enumerate((1.609344, 0.3048, 1, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6), 1))


@dataclass(frozen=True)
class Part:
    branch: Branch
    nodes: Mapping[str, frozenset[int]]  # the phases that it connects at each of its two buses
    is_transformer: bool = False
    core_kva: complex = 0j  # OpenDSS puts the magnetising branch on the second winding


def parts_of(circuit: Circuit, name: str) -> list[Part]:
    """Of the active element, which joins two buses or more."""
    kind = name.partition(".")[0].lower()
    if kind == "transformer":
        return _transformer(circuit, name)
    return [_autotransformer(circuit, name)] if kind == "autotrans" else _line(circuit, name)


def _line(circuit: Circuit, name: str) -> list[Part]:
    """Balanced currents on the phases that the line has, which return by neutral or earth."""
    phasors = circuit.balanced_phasors(0)
    live, conductors = np.flatnonzero(phasors), len(phasors)
    start, end = circuit.buses()
    if not live.size or not circuit.balanced_phasors(1).any():
        return []  # a neutral, or an earthing conductor
    phases = len(live)
    # Every wire that carries current counts, the neutral too.
    wiring_factor = 3 * (phases + abs(phasors.sum()) ** 2) / phases**2
    for terminal, bus in enumerate((start, end) if phases < 3 else ()):
        if (neutral := circuit.neutrals.get(bus)) in (nodes := circuit.nodes(terminal)):
            if not phasors[wire := nodes.index(neutral)] and wire not in live:
                phasors[wire], live = -phasors.sum(), np.append(live, wire)
            break
    rows, phasors = circuit.admittances()[live] * circuit.copies(), phasors[live]
    series = -rows[:, live + conductors]
    to_ground = (rows[:, live] - series)[:phases, :phases]
    try:
        drops = np.linalg.solve(series, phasors)
    except np.linalg.LinAlgError:
        drops = np.linalg.pinv(series) @ phasors
    ohms = 3 * complex(phasors.conj() @ drops) / phases**2
    if (
        len(live) == phases == 2 and start in circuit.line_to_line
    ):  # out on one wire, and back on the other
        loop = np.array([1, -1])
        ohms = complex(loop @ np.linalg.pinv(series) @ loop)
        wiring_factor = 2.0
    start_kv, end_kv = (circuit.kv.get(bus) for bus in (start, end))
    branch = Branch(
        start,
        end,
        _without_rounding_error(ohms),
        siemens=2j * complex(phasors[:phases].conj() @ to_ground @ phasors[:phases]).imag / 3,
        tap=end_kv / start_kv if start_kv and end_kv else 1.0,
        i_max_a=_amperes(circuit) * phases * circuit.copies() / 3,
        place=name,
        elements=(name,),
        length_km=_length_km(circuit, name),
        wiring_factor=1.0 if circuit.copies() > 1 else round(float(wiring_factor), 6),
    )
    return [Part(branch, _phases(circuit, 0, 1))]


def _length_km(circuit: Circuit, name: str) -> float:
    kind, _, own = name.partition(".")
    if kind.lower() != "line":
        return math.nan
    line = circuit.dss.Lines
    line.Name(own)
    if line.IsSwitch():
        return 0.0
    units = line.Units()
    if not units and (code := line.LineCode()):  # the length is then in the code's unit
        circuit.dss.LineCodes.Name(code)
        units = circuit.dss.LineCodes.Units()
    return line.Length() * _KM_PER_UNIT.get(units, math.nan)


def _transformer(circuit: Circuit, name: str) -> list[Part]:
    """A branch from the first winding to each other bus."""
    unit, buses, copies = circuit.dss.Transformers, circuit.buses(), circuit.copies()
    unit.Name(name.partition(".")[2])
    r, kva, kv = [], [], []  # of each winding; kv is line to line, as if of three phases
    for winding in range(len(buses)):
        unit.Wdg(winding + 1)
        kv.append(unit.kV() * unit.Tap() / _share_across(circuit, winding))
        kva.append(unit.kVA() * copies)
        r.append(unit.R())
    pairs = [(one, other) for one in range(len(buses)) for other in range(one + 1, len(buses))]
    x = dict(zip(pairs, map(float, circuit.listed("xscarray")), strict=False))
    core, magnetising, normal_kva = (
        float(circuit.dss.Properties.Value(key)) for key in ("%noloadloss", "%imag", "normhkva")
    )
    overload = normal_kva * copies / kva[0] if _states_kva(circuit) else math.inf
    levels = [circuit.kv.get(bus) or rated for bus, rated in zip(buses, kv, strict=True)]

    parts: list[Part] = []
    for bus in dict.fromkeys(bus for bus in buses if bus != buses[0]):
        first, *others = (winding for winding, at in enumerate(buses) if at == bus)
        percent = complex(r[0] + r[first], x[0, first])
        if others:  # a centre-tapped secondary, with half the load on each side
            reactance = (x[0, first] + x[0, others[0]]) / 2 - x[first, others[0]] / 4
            percent = complex(r[0] + (r[first] + r[others[0]]) / 4, reactance)
        is_alone = len(set(buses)) == 2
        branch = Branch(
            buses[0],
            bus,
            percent / 100 * 1e3 * kv[first] ** 2 / kva[0],
            tap=kv[0] / kv[first] * levels[first] / levels[0],
            i_max_a=overload * kva[0 if is_alone else first] / (ROOT_3 * levels[first]),
            place=name,
            elements=(name,),
            transformer_kva=kva[0] if is_alone and math.isfinite(overload) else math.inf,
        )
        core_kva = complex(core, -magnetising) / 100 * kva[0] * (levels[first] / kv[first]) ** 2
        parts.append(Part(branch, _phases(circuit, 0, first), True, 0j if parts else core_kva))
    return parts


def _share_across(circuit: Circuit, winding: int) -> float:
    """The part of the line-to-line voltage that the winding's rated voltage stands for."""
    if circuit.element.NumPhases() > 1:
        return 1.0
    one, other = circuit.balanced_phasors(winding)
    if circuit.buses()[winding] in circuit.line_to_line:
        return 1.0 if one and other else 0.5  # a whole side of the delta, or up to its centre tap
    return abs(one - other) / ROOT_3 or 1.0


def _autotransformer(circuit: Circuit, name: str) -> Part:
    """From the admittances that balanced voltages meet at its first two terminals."""
    start, end = circuit.buses()[:2]
    high, low = circuit.balanced_phasors(0), circuit.balanced_phasors(1)
    high[circuit.element.NumPhases() :] = 0  # the series winding's far end is the low terminal
    admittances, size = circuit.admittances(), len(low)
    at_low = np.concatenate([np.roll(low, size // 2), low])
    at_high = np.concatenate([high, np.zeros(size)])
    admittances = admittances[: 2 * size, : 2 * size] * circuit.copies() / 3
    own, mutual = (complex(at_low.conj() @ admittances @ at) for at in (at_low, at_high))
    turns = abs(own / mutual)
    start_kv, end_kv = (circuit.kv.get(bus) for bus in (start, end))
    phases = circuit.element.NumPhases() * circuit.copies()
    branch = Branch(
        start,
        end,
        _without_rounding_error(1 / own),
        tap=turns * end_kv / start_kv if start_kv and end_kv else 1.0,
        i_max_a=_amperes(circuit) * turns * phases / 3 if _states_kva(circuit) else math.inf,
        place=name,
        elements=(name,),
        transformer_kva=math.inf,
    )
    return Part(branch, _phases(circuit, 0, 1), is_transformer=True)


def _amperes(circuit: Circuit) -> float:
    amperes = circuit.element.NormalAmps()
    return amperes if amperes > 0 else math.inf


def _states_kva(circuit: Circuit) -> bool:
    if float(circuit.listed("kvas")[0]) != _DEFAULT_KVA:
        return True
    stated = circuit.dss.Element.ToJSON().lower()  # it has only what the script set
    return any(f'"{key}"' in stated for key in ("kva", "kvas", "normhkva", "xfmrcode"))


def _phases(circuit: Circuit, *terminals: int) -> dict[str, frozenset[int]]:
    buses = circuit.buses()
    return {
        buses[end]: frozenset(circuit.nodes(end)).intersection(
            circuit.voltages.get(buses[end]) or (1, 2, 3)
        )
        for end in terminals
    }


def _without_rounding_error(ohms: complex) -> complex:
    """A pure reactance must not come out with a negative resistance."""
    return complex(max(ohms.real, 0), ohms.imag) if abs(ohms.real) < 1e-9 * abs(ohms) else ohms
