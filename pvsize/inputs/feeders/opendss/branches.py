"""Lines and transformers as the three-phase branches that carry the same power, drop and loss."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.circuit import ROOT_3, Circuit
from pvsize.network.builder import FeederBuilder
from pvsize.network.elements import Branch

SERIES_CLASSES = ("line", "transformer", "reactor", "capacitor")


@dataclass(frozen=True)
class _Part:
    branch: Branch
    nodes: frozenset[int]  # the phases that it connects
    is_transformer: bool
    core_kva: complex = 0j  # OpenDSS puts the magnetising branch on the second winding


def add_branches(builder: FeederBuilder, circuit: Circuit) -> None:
    """Closes the circuit's open branches to measure them, so it must be the last to read it."""
    opened = _close_all(circuit, builder)
    banks: dict[object, list[_Part]] = defaultdict(list)
    for name in circuit.elements(*SERIES_CLASSES):
        if not _is_series(circuit):
            continue
        is_transformer = name.lower().startswith("transformer.")
        part = _transformer(circuit, name) if is_transformer else _line(circuit, name)
        branch = replace(part.branch, closed=name not in opened, live_end=opened.get(name))
        if branch.closed:
            builder.add_shunt(branch.end, part.core_kva.imag, part.core_kva.real, name)
        is_whole = circuit.element.NumPhases() >= 3 or not branch.closed
        bank = name if is_whole else frozenset((branch.start, branch.end))
        banks[bank].append(replace(part, branch=branch))
    for parts in banks.values():
        branch = _joined(parts, circuit)
        builder.add_branch(
            branch.start,
            branch.end,
            branch.ohms.real,
            branch.ohms.imag,
            i_max_a=branch.i_max_a or math.inf,
            tap=branch.tap,
            siemens=branch.siemens,
            closed=branch.closed,
            live_end=branch.live_end,
            place=branch.place,
        )


def _is_series(circuit: Circuit) -> bool:
    return len(set(circuit.buses())) > 1


def _close_all(circuit: Circuit, builder: FeederBuilder) -> dict[str, str | None]:
    """The elements that were open, each with the bus that still charged it, if any."""
    element = circuit.element
    opened: dict[str, str | None] = {}
    for name in circuit.elements(*SERIES_CLASSES):
        if not _is_series(circuit):
            continue
        terminals, phases = range(1, element.NumTerminals() + 1), range(1, element.NumPhases() + 1)
        gaps = [any(element.IsOpen(end, phase) for end in terminals) for phase in phases]
        if all(gaps) or not element.Enabled():
            live = [circuit.buses()[end - 1] for end in terminals if not element.IsOpen(end, 0)]
            opened[name] = live[0] if live and element.Enabled() else None
        elif any(gaps):
            builder.warnings.append(f"{name} has only some phases open, and is read as closed")
        element.Enabled(True)
        for end in terminals if any(gaps) else ():
            element.Close(end, 0)
    circuit.dss.Solution.BuildYMatrix(2, True)
    return opened


def _line(circuit: Circuit, name: str) -> _Part:
    """Balanced currents on the phases that the line has; neutrals count as earthed."""
    phasors = circuit.balanced_phasors(0)
    live, conductors = np.flatnonzero(phasors), len(phasors)
    start, end = circuit.buses()
    if not live.size:
        raise InputError("it joins only neutrals, which cannot be represented", circuit.path, name)
    admittances, phasors = circuit.admittances(), phasors[live]
    series = -admittances[np.ix_(live, live + conductors)]
    to_ground = admittances[np.ix_(live, live)] - series
    ohms = 3 * complex(phasors.conj() @ np.linalg.pinv(series) @ phasors) / len(live) ** 2
    branch = Branch(
        start,
        end,
        complex(max(ohms.real, 0) if abs(ohms.real) < 1e-9 * abs(ohms) else ohms.real, ohms.imag),
        siemens=2j * complex(phasors.conj() @ to_ground @ phasors).imag / 3,
        i_max_a=circuit.element.NormalAmps() * len(live) / 3,
        place=name,
    )
    return _Part(branch, frozenset(circuit.nodes(0)) - {0}, is_transformer=False)


def _transformer(circuit: Circuit, name: str) -> _Part:
    unit, buses = circuit.dss.Transformers, circuit.buses()
    unit.Name(name.partition(".")[2])
    if len(buses) > 2 and (len(buses) > 3 or buses[1] != buses[2]):
        raise InputError(
            "a transformer between three buses cannot be represented: model it as two-winding ones",
            circuit.path,
            name,
        )
    r, kv = [], []  # of each winding; kv is line to line, as if it were one of three phases
    for winding in range(len(buses)):
        unit.Wdg(winding + 1)
        across = abs(np.diff(circuit.balanced_phasors(winding)[:2])[0]) / ROOT_3
        kv.append(
            unit.kV() * unit.Tap() / ((across or 1) if circuit.element.NumPhases() == 1 else 1)
        )
        r.append(unit.R())
    percent = complex(r[0] + r[1], unit.Xhl())
    if len(buses) == 3:  # a centre-tapped secondary, with half the load on each side
        x = (unit.Xhl() + unit.Xht()) / 2 - unit.Xlt() / 4
        percent = complex(r[0] + (r[1] + r[2]) / 4, x)
    unit.Wdg(1)
    base_ohm = 1e3 * kv[1] ** 2 / unit.kVA()
    core, magnetising, kva = (
        float(circuit.dss.Properties.Value(key)) for key in ("%noloadloss", "%imag", "normhkva")
    )
    levels = [circuit.kv.get(bus) or rated for bus, rated in zip(buses, kv, strict=True)]
    branch = Branch(
        buses[0],
        buses[1],
        percent / 100 * base_ohm,
        tap=kv[0] / kv[1] * levels[1] / levels[0],
        i_max_a=kva / (ROOT_3 * levels[1]),
        place=name,
    )
    core_kva = complex(core, -magnetising) / 100 * unit.kVA() * (levels[1] / kv[1]) ** 2
    return _Part(branch, frozenset(circuit.nodes(0)) - {0}, is_transformer=True, core_kva=core_kva)


def _joined(bank: list[_Part], circuit: Circuit) -> Branch:
    """Single-phase units between the same two buses act as one, at their mean tap."""
    wound = {node for part in bank if part.is_transformer for node in part.nodes}
    # In an open-delta bank, a jumper carries the phase that the two units share.
    branches = [part.branch for part in bank if part.is_transformer or not part.nodes <= wound]
    first = branches[0]
    if len(branches) == 1:
        return first
    branches = [
        branch
        if branch.start == first.start
        else branch.reversed(circuit.kv.get(branch.start, 1), circuit.kv.get(branch.end, 1))
        for branch in branches
    ]
    return replace(
        first,
        ohms=1 / sum(1 / branch.ohms for branch in branches),
        siemens=sum(branch.siemens for branch in branches),
        tap=1 / fmean(1 / branch.tap for branch in branches),
        i_max_a=sum(branch.i_max_a for branch in branches),
    )
