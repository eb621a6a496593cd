"""Convert a tree in named units to a Feeder, in per unit and in a canonical depth-first order."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from hashlib import blake2b

import numpy as np

from pvsize.core.arrays import Complexes
from pvsize.core.coded import Coded
from pvsize.network.elements import Branch, Bus, exact_sum
from pvsize.network.feeder import DEFAULT_CLASS, Feeder


def to_per_unit(
    root: str,
    feeding: Mapping[str, Branch],
    stubs: list[Branch],
    buses: Mapping[str, Bus],
    base_kv: Mapping[str, float],
) -> Feeder:
    """Build the Feeder from the branch `feeding` each bus, listed with parents before children.

    Each branch must end at the bus that it feeds. `stubs` are open at one end only, and so still
    draw their charging current.
    """
    shunts = {name: list(buses[name].shunts) for name in (root, *feeding)}
    for name, branch in feeding.items():
        half = branch.siemens / 2 * base_kv[name] ** 2 * 1000
        shunts[name].append(half)
        shunts[branch.start].append(half / branch.tap**2)
    for stub in stubs:
        live = stub.start if stub.live_end == stub.start else stub.end
        half = stub.siemens / 2
        seen = half + half / (1 + half * stub.ohms)
        end_kv = buses[stub.end].base_kv or base_kv[live]
        shunts[live].append(seen * end_kv**2 * 1000 / (stub.tap**2 if live == stub.start else 1))

    names = _canonical_order(root, feeding, buses, shunts)
    index = {name: position for position, name in enumerate(names)}
    ordered = [buses[name] for name in names]
    branches = [Branch(root, root, 0j), *(feeding[name] for name in names[1:])]
    base_kva = _base_kva(ordered)
    kv = np.array([base_kv[name] for name in names], float)
    impedance = np.array([branch.ohms for branch in branches], complex) * base_kva / (1000 * kv**2)

    def power(terms_by_bus: list[list[complex]]) -> Complexes:
        return np.array([exact_sum(terms) / base_kva for terms in terms_by_bus], complex)

    parent = np.array([-1, *(index[branch.start] for branch in branches[1:])], np.int64)
    rated_kva = np.array([branch.i_max_a for branch in branches]) * math.sqrt(3) * kv
    # A table marks a transformer only by the voltages at its ends, and its rating is its nameplate.
    nameplate = np.array([branch.transformer_kva for branch in branches], float)
    is_unmarked = np.isnan(nameplate) & ~np.isclose(kv, kv[parent]) & (parent >= 0)
    classes = sorted({name for bus in ordered for name in bus.loads}) or [DEFAULT_CLASS]
    return Feeder(
        buses=tuple(names),
        parent=parent,
        base_kva=base_kva,
        base_kv=kv,
        r=impedance.real.copy(),
        x=impedance.imag.copy(),
        tap=np.array([branch.tap for branch in branches], float),
        i_max=rated_kva / base_kva,
        shunt=power([shunts[name] for name in names]),
        loads={name: power([bus.loads.get(name, []) for bus in ordered]) for name in classes},
        firm_generation=power([bus.firm for bus in ordered]),
        solar_generation=power([bus.solar for bus in ordered]),
        v_min=np.array([bus.v_min_pu for bus in ordered], float),
        v_max=np.array([bus.v_max_pu for bus in ordered], float),
        phases=np.array([bus.phases for bus in ordered], np.int64),
        default_candidates=np.arange(len(names)) > 0,
        elements=tuple(branch.elements for branch in branches),
        length_km=np.array([branch.length_km for branch in branches], float),
        transformer_kva=np.where(is_unmarked, rated_kva, nameplate),
        wiring_factor=np.array([branch.wiring_factor for branch in branches], float),
    )


def as_direct_current(feeder: Feeder) -> Feeder:
    """Make the same conductors and loads a monopolar DC network, with nothing reactive."""
    reactive = {
        "reactance": feeder.x,
        "reactive load": np.array([load.imag for load in feeder.loads.values()]),
        "susceptance": feeder.shunt.imag,
        "reactive generation": np.array([feeder.firm_generation, feeder.solar_generation]).imag,
    }
    dropped = [name for name, values in reactive.items() if values.any()]
    message = f"a DC feeder has no {', '.join(dropped)}: left out"
    warning = [Coded("dc_drops_reactive", message, "feeder.kind")] if dropped else []
    return replace(
        feeder,
        kind="dc",
        x=np.zeros_like(feeder.x),
        i_max=feeder.i_max / math.sqrt(3),
        shunt=feeder.shunt.real.astype(complex),
        loads={name: load.real.astype(complex) for name, load in feeder.loads.items()},
        firm_generation=feeder.firm_generation.real.astype(complex),
        solar_generation=feeder.solar_generation.real.astype(complex),
        warnings=(*feeder.warnings, *warning),
    )


def _base_kva(buses: list[Bus]) -> float:
    load = math.fsum(abs(bus.load) for bus in buses)
    size = load or math.fsum(abs(term) for bus in buses for term in (*bus.firm, *bus.solar))
    return 10.0 ** max(round(math.log10(size)), -3) if size else 1000.0


def _canonical_order(
    root: str,
    feeding: Mapping[str, Branch],
    buses: Mapping[str, Bus],
    shunts: Mapping[str, list[complex]],
) -> list[str]:
    """Order the buses depth first, with larger subtrees first.

    Names only break ties between identical subtrees, so renaming buses changes no result.
    """
    children: dict[str, list[tuple[int, tuple[float, ...], bytes, str]]] = defaultdict(list)
    for name in reversed(list(feeding)):
        branch, bus = feeding[name], buses[name]
        figures = (
            *(branch.ohms, -bus.load, exact_sum(shunts[name])),
            *(exact_sum(bus.firm), exact_sum(bus.solar), branch.tap, branch.i_max_a),
        )
        # Rounding hides the last digits, which depend on the units and direction of a row.
        own = tuple(float(f"{part:.9e}") + 0.0 for z in figures for part in (z.real, z.imag))
        children[name].sort()
        below = [digest for _, _, digest, _ in children[name]]
        rest = (bus.base_kv, bus.v_min_pu, bus.v_max_pu, sorted(bus.loads))
        digest = blake2b(repr((own, rest, below)).encode(), digest_size=16).digest()
        minus_size = sum(child[0] for child in children[name]) - 1
        children[branch.start].append((minus_size, own, digest, name))
    children[root].sort()

    order, stack = [], [root]
    while stack:
        order.append(stack.pop())
        stack.extend(name for *_, name in reversed(children[order[-1]]))
    return order
