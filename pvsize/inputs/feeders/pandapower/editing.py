"""The changes that a study makes to a net: its switching, and its plan's upgrades and units."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pvsize.devices.device import Device
from pvsize.inputs.feeders.pandapower.json_file import import_pandapower, quietly
from pvsize.inputs.feeders.pandapower.options import options_of
from pvsize.network.elements import Branch
from pvsize.network.origin import Replacement
from pvsize.network.topology import Groups

_LINK_PU = 1e-5  # on 1 MVA, like a few metres of cable; with much less, runpp can diverge


def switch_elements(net: Any, switched: Mapping[str, bool]) -> None:
    """`switched` names elements, such as "line 3", each with whether it is to be closed."""
    for place, closed in switched.items():
        table, index = place.split()
        net[table].loc[int(index), "closed" if table == "switch" else "in_service"] = closed
        if closed and table in ("line", "trafo"):
            its_own = (net.switch.et == table[0]) & (net.switch.element == int(index))
            net.switch.loc[its_own, "closed"] = True


def replace_branches(net: Any, replacements: Iterable[Replacement]) -> None:
    """Put upgrades into the net. An element's own switches are upgraded with it."""
    for each in replacements:
        for table, index in map(str.split, each.elements):
            old = net[table].loc[int(index)]
            new = _new_line(old, each) if table == "line" else _larger_transformer(old, each)
            for column in new.keys() & set(net[table].columns):
                net[table].loc[int(index), column] = new[column]
            if "in_ka" in net.switch:
                own = (net.switch.et == table[0]) & (net.switch.element == int(index))
                rated = net.switch.in_ka[own]
                larger = each.amperes / 1e3 if table == "line" else rated * each.kva_ratio
                if table != "line" or math.isfinite(each.amperes):
                    net.switch.loc[own, "in_ka"] = rated.clip(lower=larger)


def _new_line(old: Any, new: Replacement) -> dict[str, Any]:
    """One circuit of the new conductor, with the capacitance that the line had."""
    per_km, circuits = new.ohms / old["length_km"], old.get("parallel", 1)
    shunts = {key: old[key] * circuits for key in ("c_nf_per_km", "g_us_per_km") if key in old}
    rating = {"max_i_ka": new.amperes / 1e3, "df": 1.0, "max_loading_percent": 100.0}
    return {
        "r_ohm_per_km": per_km.real, "x_ohm_per_km": per_km.imag, "alpha": 0.0, "parallel": 1,
        "std_type": None, **shunts, **(rating if math.isfinite(new.amperes) else {}),
    }  # fmt: skip


def _larger_transformer(old: Any, new: Replacement) -> dict[str, Any]:
    """Its impedance stays the same in per cent, and its core's draw the same in kW and kvar."""
    ratio = new.kva_ratio
    return {
        "sn_mva": old["sn_mva"] * ratio,
        "i0_percent": old["i0_percent"] / ratio,
        "std_type": None,
    }


def voltage_dependent_busbars(net: Any) -> dict[int, int]:
    """Each bus that runpp solves as one with a voltage-dependent load's, and that load's bus.

    runpp scales all that stands at such a busbar, plants included, as it scales the loads.
    """
    shares = net.load[net.load.in_service.astype(bool)].set_index("bus").filter(like="const_")
    loaded = shares.index[shares.fillna(0).astype(bool).any(axis=1)]
    if loaded.empty or not options_of(net).get("voltage_depend_loads", True):
        return {}
    switch = net.switch
    fused = switch[(switch.et == "b") & switch.closed.astype(bool) & ~(switch.z_ohm > 0)]
    ends = zip(fused.bus, fused.element, strict=True)
    busbars = Groups(Branch(str(start), str(end), 0j) for start, end in ends)
    load_on = {busbars.of(str(bus)): int(bus) for bus in loaded}
    return {
        int(bus): load_on[on] for bus in net.bus.index if (on := busbars.of(str(bus))) in load_on
    }


def connection_points(net: Any, buses: Sequence[int]) -> list[int]:
    """Where a unit at each bus gives the power that it is set to.

    That is the bus itself or, beside voltage-dependent loads, a new bus behind a closed switch.
    """
    pandapower, own = import_pandapower(), {}
    if shared := sorted(voltage_dependent_busbars(net).keys() & set(buses)):
        kv = net.bus.vn_kv.loc[shared].to_numpy(float)
        names = [f"units at bus {bus}" for bus in shared]
        with quietly():
            added = pandapower.create_buses(net, len(shared), kv, name=names)
            links = pandapower.create_switches(net, shared, added, "b", name=names)
        net.switch.loc[links, "z_ohm"] = _LINK_PU * kv**2
        if "geo" in net.bus:
            net.bus.loc[added, "geo"] = net.bus.geo.loc[shared].to_numpy()
        own = dict(zip(shared, map(int, added), strict=True))
    return [own.get(bus, bus) for bus in buses]


def add_units(
    net: Any, units: Iterable[tuple[Device, Any]], scenario: Mapping[str, Any]
) -> list[tuple[str, int]]:
    """Add a row for each device's record of a unit. Gives the table and index of each."""
    pandapower, units, added = import_pandapower(), list(units), []
    points = connection_points(net, [int(unit.bus) for _, unit in units])
    for (device, unit), point in zip(units, points, strict=True):
        table, row = device.pandapower_row(unit, scenario.get(device.key, {}))
        create = getattr(pandapower, f"create_{table}")
        with quietly():
            added.append((table, int(create(net, point, name=f"{row['type']} {unit.bus}", **row))))
    return added
