"""A plan written back to a pandapower net."""

import json
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.result import VERIFIED, Summary
from pvsize.devices.registry import DEVICES
from pvsize.inputs.feeders.pandapower.json_file import (
    import_pandapower,
    load_net,
    quietly,
    read_document,
)


def add_plan_to_net(net: Any, result: Summary) -> list[int]:
    """Add each unit of a verified plan to the net that it was planned on.

    A PV plant is a static generator with `p_mw` at its full size. A compensator is one with its
    size in `sn_mva`, and no output unless that is fixed. A battery is an idle row of `net.storage`.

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
    return [index for _, index in _add_units(net, result)]


def _add_units(net: Any, result: Summary) -> list[tuple[str, int]]:
    """The table and index of each new row."""
    if result.status not in VERIFIED:
        raise InputError(f"the result is {result.status}, so it has no plan to add")
    scenario = result.provenance.get("scenario", {})
    rows = [
        (unit.bus, *device.pandapower_row(unit, scenario.get(device.key, {})))
        for device in DEVICES
        for unit in device.records(result)
    ]
    indices = {str(index): index for index in net.bus.index}
    for bus, *_ in rows:
        if bus not in indices:
            raise InputError(f"the plan builds at bus {bus}, which is no index of this net's buses")
    pandapower, added = import_pandapower(), []
    with quietly():
        for bus, table, row in rows:
            create = getattr(pandapower, f"create_{table}")
            added.append(
                (table, int(create(net, indices[bus], name=f"{row['type']} {bus}", **row)))
            )
    return added


def net_json_with_plan(path: Path, result: Summary) -> str:
    """Only the units' tables change, so controllers and the user's own tables are kept."""
    net = load_net(path)
    added = _add_units(net, result)
    document, tables = read_document(path)
    for name in dict.fromkeys(table for table, _ in added):
        stored = json.loads(tables[name]["_object"]) if name in tables else {}
        if "p_mw" not in stored.get("columns", ()):
            raise InputError("the file's format is too old: save it again with pandapower", path)
        indices = [index for table, index in added if table == name]
        rows = net[name].loc[indices].reindex(columns=stored["columns"])
        for column, dtype in tables[name].get("dtype", {}).items():
            if dtype == "bool" and column in rows:
                rows[column] = rows[column].eq(True)
        stored["index"] += indices
        stored["data"] += json.loads(rows.to_json(orient="values", double_precision=15))
        tables[name]["_object"] = json.dumps(stored)
    return json.dumps(document, indent=2)
