"""A plan written back to a pandapower net, as static generators."""

import json
from pathlib import Path
from typing import Any

from pvsize.core import atomic
from pvsize.core.errors import InputError
from pvsize.core.result import VERIFIED, Summary
from pvsize.inputs.feeders.pandapower.json_file import (
    import_pandapower,
    load_net,
    quietly,
    read_document,
)
from pvsize.inputs.scenario.feeder_spec import FeederSpec


def add_plan_to_net(net: Any, result: Summary) -> list[int]:
    """Add a static generator for each unit and compensator, and return their indices.

    A unit has `p_mw` at its full size; a compensator has its size in `sn_mva` and no output.
    """
    if result.status not in VERIFIED:
        raise InputError(f"the result is {result.status}, so it has no plan to add")
    pv = result.provenance.get("scenario", {}).get("pv", {})
    kva_per_kw = pv.get("inverter_kva_per_kw", 1)
    devices = [(u.bus, "PV", u.size_kw, u.size_kw * kva_per_kw) for u in result.units]
    devices += [(c.bus, "STATCOM", 0.0, c.size_kvar) for c in result.compensators]
    indices = {str(index): index for index in net.bus.index}
    for bus, *_ in devices:
        if bus not in indices:
            raise InputError(f"the plan builds at bus {bus}, which is no index of this net's buses")
    create_sgen = import_pandapower().create_sgen
    with quietly():
        return [
            int(
                create_sgen(
                    net, indices[bus], kw / 1e3, sn_mva=kva / 1e3, name=f"{kind} {bus}", type=kind
                )
            )
            for bus, kind, kw, kva in devices
        ]


def check_writable(spec: FeederSpec, target: Path) -> None:
    """Refuse before a solve what could not be written after it."""
    path = _net_file(spec)
    atomic.check_writable(target.parent)
    if target.is_dir():
        raise InputError("this is a folder: name the file to write", target)
    if target.exists() and path.exists() and target.samefile(path):
        raise InputError("this is the feeder's own file: name a new one", target)


def net_json_with_plan(spec: FeederSpec, result: Summary) -> str:
    """Only the sgen table changes, so controllers and the user's own tables are kept."""
    path = _net_file(spec)
    net = load_net(path)
    added = add_plan_to_net(net, result)
    document, tables = read_document(path)
    stored = json.loads(tables["sgen"]["_object"]) if "sgen" in tables else {}
    if "p_mw" not in stored.get("columns", ()):
        raise InputError("the file's format is too old: save it again with pandapower", path)
    rows = net.sgen.loc[added].reindex(columns=stored["columns"])
    for column, dtype in tables["sgen"].get("dtype", {}).items():
        if dtype == "bool" and column in rows:
            rows[column] = rows[column].eq(True)
    stored["index"] += added
    stored["data"] += json.loads(rows.to_json(orient="values", double_precision=15))
    tables["sgen"]["_object"] = json.dumps(stored)
    return json.dumps(document, indent=2)


def _net_file(spec: FeederSpec) -> Path:
    if spec.path is None or spec.path.suffix.lower() != ".json":
        raise InputError("only a plan for a pandapower .json feeder can be written back", spec.path)
    return spec.path
