"""A plan written back to a pandapower net."""

import json
import math
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.result import VERIFIED, Summary, Upgrade
from pvsize.devices.registry import DEVICES
from pvsize.inputs.feeders.pandapower.branches import add_branches
from pvsize.inputs.feeders.pandapower.editing import add_units, replace_branches, switch_elements
from pvsize.inputs.feeders.pandapower.json_file import load_net, read_document
from pvsize.network.builder import FeederBuilder
from pvsize.network.origin import Replacement

# The tables that a plan may change, each with the columns that the change needs.
_CHANGED_TABLES = {
    "sgen": {"p_mw"}, "storage": {"p_mw"}, "bus": {"vn_kv"}, "switch": {"closed", "z_ohm"},
    "line": {"in_service"}, "trafo": {"in_service"}, "impedance": {"in_service"},
    "ext_grid": {"vm_pu"}, "gen": {"vm_pu"},
}  # fmt: skip


def add_plan_to_net(net: Any, result: Summary) -> list[int]:
    """Add each unit of a verified plan to the net that it was planned on.

    A PV plant is a static generator with `p_mw` at its full size. A compensator is one with its
    size in `sn_mva`, and no output unless that is fixed. A battery is an idle row of `net.storage`.
    Beside voltage-dependent loads, whose shares runpp would apply to it, a unit gets a bus of its
    own behind a closed switch. The plan's upgrades, and the scenario's switching and substation
    voltage, are applied too.

    Args:
        net: The pandapower net, which is changed in place.
        result: What `solve` or `evaluate` returned for it.

    Returns:
        The index of each new row in its table, in the order of `result.plan`.

    Raises:
        InputError: The result has no verified plan, or builds at a bus that the net lacks.

    Example:
        >>> pvsize.add_plan_to_net(net, pvsize.solve(net))  # doctest: +SKIP
        [0, 1, 2]
    """
    if result.status not in VERIFIED:
        raise InputError(f"the result is {result.status}, so it has no plan to add")
    units = [(device, unit) for device in DEVICES for unit in device.records(result)]
    indices = set(map(str, net.bus.index))
    for _, unit in units:
        if unit.bus not in indices:
            raise InputError(
                f"the plan builds at bus {unit.bus}, which is no index of this net's buses"
            )
    scenario = result.provenance.get("scenario", {})
    _set_as_planned(net, scenario.get("feeder", {}))
    replace_branches(net, [_replacement(net, each) for each in result.upgrades])
    return [index for _, index in add_units(net, units, scenario)]


def _replacement(net: Any, upgrade: Upgrade) -> Replacement:
    for table, index in map(str.split, upgrade.elements):
        if table not in ("line", "trafo") or int(index) not in net[table].index:
            raise InputError(f"the plan upgrades {table} {index}, which this net does not have")
    rating = upgrade.rating or math.inf
    ratio = rating / (upgrade.old_rating or 1) if upgrade.kind == "transformer" else math.nan
    return Replacement(
        tuple(upgrade.elements), complex(upgrade.r_ohm, upgrade.x_ohm), rating, ratio
    )


def _set_as_planned(net: Any, section: dict[str, Any]) -> None:
    """The plan holds only with the scenario's switching and its substation voltage."""
    orders = section.get("open_branches", ()), section.get("close_branches", ())
    if any(orders):
        builder = FeederBuilder(file="the pandapower net")
        add_branches(builder, net)
        switch_elements(net, builder.switch(*orders))
    if v_pu := section.get("substation_v_pu"):
        source = section.get("source")
        for table, is_source in (("ext_grid", True), ("gen", net.gen.slack.astype(bool))):
            is_ours = (net[table].bus.astype(str) == source) | (source is None)
            net[table].loc[is_ours & is_source, "vm_pu"] = v_pu


def net_json_with_plan(path: Path, result: Summary) -> str:
    """Only what the plan changes is written anew, so controllers and other tables are kept."""
    net = load_net(path)
    before = {name: net[name].copy() for name in _CHANGED_TABLES}
    add_plan_to_net(net, result)
    document, tables = read_document(path)
    for name, old in before.items():
        if net[name].equals(old):
            continue
        stored = json.loads(tables[name]["_object"]) if name in tables else {}
        if not _CHANGED_TABLES[name] <= set(stored.get("columns", ())):
            raise InputError("the file's format is too old: save it again with pandapower", path)
        rows = net[name].reindex(columns=stored["columns"])
        for column, dtype in tables[name].get("dtype", {}).items():
            if dtype == "bool" and column in rows:
                rows[column] = rows[column].eq(True)
        kept, was = (
            rows.loc[stored["index"]],
            old.reindex(stored["index"], columns=stored["columns"]),
        )
        is_changed = (kept.ne(was) & ~(kept.isna() & was.isna())).fillna(True).to_numpy(bool)
        now = json.loads(kept.to_json(orient="values", double_precision=15))
        for row, column in zip(*is_changed.nonzero(), strict=True):
            stored["data"][row][column] = now[row][column]
        added = rows.drop(old.index)
        stored["index"] += added.index.tolist()
        stored["data"] += json.loads(added.to_json(orient="values", double_precision=15))
        tables[name]["_object"] = json.dumps(stored)
    return json.dumps(document, indent=2)
