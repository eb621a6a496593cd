"""A circuit's series elements, gathered into one branch between each two buses."""

import math
from collections import defaultdict
from dataclasses import replace
from statistics import fmean

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.circuit import SERIES_CLASSES, Circuit
from pvsize.inputs.feeders.opendss.parts import Part, parts_of
from pvsize.inputs.feeders.opendss.routes import join_routes
from pvsize.network.builder import HIGHEST_TAP, LOWEST_TAP, FeederBuilder

_FURTHER_WINDING = Coded(
    "further_windings", "each further winding is read as a transformer of its own"
)
_PARTLY_OPEN = Coded("partly_open", "only some phases are open, so the branch is read as closed")
_TOO_SHORT = Coded(
    "impedance_too_small",
    "OpenDSS's rounding errors distort the power through a branch of almost no impedance, so a "
    "plan may fail its energy balance. Give at least 1e-5 ohm, or switch=yes, to",
)
_ROUNDING = 1e-15  # of a voltage
_NOTABLE_NOISE = 1e-4  # of the load; a third of what an energy balance may miss by


def add_branches(builder: FeederBuilder, circuit: Circuit) -> frozenset[str]:
    """Gives the elements that have no rating, in lower case.

    It closes the circuit's open branches to measure them, so it must be the last to read it.
    """
    opened = _close_all(circuit, builder)
    banks: dict[object, list[Part]] = defaultdict(list)
    for name in circuit.elements(*SERIES_CLASSES):
        if not circuit.is_series():
            continue
        is_whole = circuit.element.NumPhases() * circuit.copies() >= 3 or name in opened
        parts = parts_of(circuit, name)
        if len(parts) > 1:
            builder.note(_FURTHER_WINDING, name)
        for part in parts:
            branch = part.branch
            if name in opened:
                part = replace(part, branch=replace(branch, closed=False, live_end=opened[name]))
            elif part.core_kva:
                builder.add_shunt(branch.end, part.core_kva.imag, part.core_kva.real, name)
            banks[frozenset((branch.start, branch.end)), name if is_whole else None].append(part)
    joined = [_joined(bank, circuit) for bank in banks.values()]
    load_kva = sum(abs(bus.load) for bus in builder.buses.values())
    for branch in join_routes(joined, builder, circuit):
        noise = _ROUNDING * 1e3 * circuit.kv.get(branch.end, 0) ** 2  # in kVA times ohms
        if branch.closed and 0 < _NOTABLE_NOISE * load_kva * abs(branch.ohms) < noise:
            builder.note(_TOO_SHORT, branch.elements[0])
        if not LOWEST_TAP <= branch.tap <= HIGHEST_TAP:
            levels = (
                f"{circuit.kv.get(bus, 0):.4g} kV at bus {bus}"
                for bus in (branch.start, branch.end)
            )
            raise InputError(
                f"its ratio does not fit the {' and the '.join(levels)}: check its kVs and taps, "
                "and the source's BasekV, which is 115 if it is left out",
                circuit.path,
                branch.place,
            )
        builder.add_branch(
            branch.start,
            branch.end,
            branch.ohms.real,
            branch.ohms.imag,
            i_max_a=branch.i_max_a,
            tap=branch.tap,
            siemens=branch.siemens,
            closed=branch.closed,
            live_end=branch.live_end,
            place=branch.place,
            elements=branch.elements,
            length_km=branch.length_km,
            transformer_kva=branch.transformer_kva,
            wiring_factor=branch.wiring_factor,
        )
    each = (part.branch for bank in banks.values() for part in bank)
    return frozenset(branch.elements[0].lower() for branch in each if math.isinf(branch.i_max_a))


def _close_all(circuit: Circuit, builder: FeederBuilder) -> dict[str, str | None]:
    """The elements that were open, each with the bus that still charged it, if any."""
    element = circuit.element
    opened: dict[str, str | None] = {}
    for name in circuit.elements(*SERIES_CLASSES):
        terminals = range(1, element.NumTerminals() + 1)
        open_ends = [end for end in terminals if element.IsOpen(end, 0)]
        if (element.Enabled() and not open_ends) or not circuit.is_series():
            continue
        phases = range(1, element.NumPhases() + 1)
        gaps = [any(element.IsOpen(end, phase) for end in open_ends) for phase in phases]
        if all(gaps) or not element.Enabled():
            live = [circuit.buses()[end - 1] for end in terminals if end not in open_ends]
            opened[name] = live[0] if live and element.Enabled() else None
        elif any(gaps):
            builder.note(_PARTLY_OPEN, name)
        element.Enabled(True)
        for end in open_ends:
            element.Close(end, 0)
    circuit.dss.Solution.BuildYMatrix(2, True)
    return opened


def _joined(bank: list[Part], circuit: Circuit) -> Part:
    """Single-phase units between the same two buses act as one, at their mean tap."""
    if len(bank) == 1:
        return bank[0]
    start, end = bank[0].branch.start, bank[0].branch.end
    wound = {node for part in bank if part.is_transformer for node in part.nodes[start]}
    # In an open-delta bank, a jumper carries the phase that the two units share.
    branches = [
        part.branch
        if part.branch.start == start
        else part.branch.reversed(circuit.kv.get(end) or 1, circuit.kv.get(start) or 1)
        for part in bank
        if part.is_transformer or not part.nodes[start] <= wound
    ]
    branch = replace(
        branches[0],
        ohms=1 / sum(1 / branch.ohms for branch in branches),
        siemens=sum(branch.siemens for branch in branches),
        tap=1 / fmean(1 / branch.tap for branch in branches),
        i_max_a=sum(branch.i_max_a for branch in branches),
        transformer_kva=sum(branch.transformer_kva for branch in branches),
        wiring_factor=1 / sum(1 / branch.wiring_factor for branch in branches),
        elements=tuple(name for part in bank for name in part.branch.elements),
    )
    nodes = {bus: frozenset().union(*(part.nodes[bus] for part in bank)) for bus in (start, end)}
    return Part(branch, nodes)
