"""Whatever a net holds beside the elements that are read: it is refused, or named in a warning."""

import math
from typing import Any

import pandas as pd

from pvsize.core.coded import Coded
from pvsize.inputs.feeders.pandapower import injections, options
from pvsize.inputs.feeders.pandapower.controllers import tap_controllers
from pvsize.inputs.feeders.pandapower.editing import voltage_dependent_busbars
from pvsize.inputs.feeders.pandapower.rows import elements
from pvsize.network.builder import FeederBuilder
from pvsize.network.origin import Simplification

_READ_TABLES = injections.TABLES | {"bus", "line", "trafo", "impedance", "switch", "controller"}
_REMEDIES = {
    "trafo3w": "replace each with two-winding transformers, or take it out of service and put an "
    "ext_grid at the bus that it feeds",
    "xward": "replace them with pandapower.toolbox.replace_xward_by_internal_elements",
}
_REMEDY = (
    "replace them with lines, two-winding transformers, loads or shunts, or take them out of "
    "service"
)
_NO_LIMIT_MW = 1e6  # converters write such figures for none

_TABLE = Coded("table_ignored", "these tables are left out, as they are in runpp")
_CONTROLLER = Coded(
    "controller_not_run",
    "controllers are not run unless they move a tap, so what they would set stays as saved",
)
_OPTION = Coded(
    "option_ignored",
    "the power flow is AC, with the substation as its only slack, and ignores these of the net's "
    "user_pf_options",
)
_SOURCE_LIMITS = Coded(
    "source_limits_ignored",
    "a source's min_p_mw and max_p_mw are not kept; limits.export_kw and feeder.substation_kva are",
)
_SHARED_BUS = Coded(
    "shared_voltage_dependence",
    "runpp makes all that shares a bus with a voltage-dependent load follow the mean of the "
    "loads' shares, though its result tables do not show that. The replay does the same, except "
    "to the plan's units. To avoid it, give each element a bus of its own",
)


def take_stock(builder: FeederBuilder, net: Any) -> None:
    _other_tables(builder, net)
    on_taps = tap_controllers(net)
    for row in elements(net, builder.file, "controller"):
        if row.index in on_taps:
            builder.note(Simplification.TAP_CONTROLLERS, row.place)
        elif row.in_service:
            controller = row.cells["object"]
            kind = getattr(controller, "stands_for", type(controller).__name__)
            builder.note(_CONTROLLER, f"{row.place} ({kind})")
    for key in options.ignored(net):
        builder.note(_OPTION, key)
    for key in options.only_in_replay(net):
        builder.note(Simplification.OPTIONS, key)
    for source in elements(net, builder.file, "ext_grid"):
        limits = (source.number(column, math.inf) for column in ("min_p_mw", "max_p_mw"))
        if source.in_service and any(abs(limit) < _NO_LIMIT_MW for limit in limits):
            builder.note(_SOURCE_LIMITS, source.place)


def note_shared_buses(builder: FeederBuilder, net: Any) -> None:
    busbars = voltage_dependent_busbars(net)
    behaviours: dict[int, set[tuple[float, ...]]] = {bus: set() for bus in busbars.values()}
    for table in sorted(injections.TABLES - {"ext_grid", "gen", "shunt"}) if busbars else ():
        for row in elements(net, builder.file, table):
            if row.in_service and (bus := busbars.get(int(row.bus()))) is not None:
                shares = (row.number(name, 0) for name in row.cells if name.startswith("const_"))
                behaviours[bus].add(tuple(shares))
    for bus, found in behaviours.items():
        if len(found) > 1:
            builder.note(_SHARED_BUS, f"bus {bus}")


def _other_tables(builder: FeederBuilder, net: Any) -> None:
    for table, frame in net.items():
        if table in _READ_TABLES or not isinstance(frame, pd.DataFrame):
            continue
        rows = elements(net, builder.file, table) if "in_service" in frame else ()
        if (first := next((row for row in rows if row.in_service), None)) is None:
            continue
        has_bus = any("bus" in str(column).split("_") for column in frame)
        if has_bus and f"res_{table}" in net:  # runpp solves it
            remedy = _REMEDIES.get(table, _REMEDY)
            raise first.error(f"{table} elements cannot be represented: {remedy}")
        builder.note(_TABLE, table)
