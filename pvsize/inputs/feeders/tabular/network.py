"""A feeder from a branch table and, optionally, a bus table."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pvsize.core.caps import MAX_BUSES
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing
from pvsize.inputs.feeders.formats import READ
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.feeders.tabular.bipolar import POLE_KEYS, add_pole_loads
from pvsize.inputs.feeders.tabular.buses import add_bus_rows
from pvsize.inputs.feeders.tabular.columns import Columns, branch_columns, bus_columns, is_data
from pvsize.inputs.feeders.tabular.regulators import with_regulators
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.inputs.tables.table import Sheet, read_sheets
from pvsize.network.builder import FeederBuilder
from pvsize.network.feeder import Feeder
from pvsize.network.topology import Groups

MAX_ROWS = 3 * MAX_BUSES
_LOAD_KEYS = ("p_kw", *POLE_KEYS)
_SOURCE_TYPES = ("source", "slack", "substation", "swing", "ref", "reference")


def read_tables(path: Path, spec: FeederSpec) -> NetworkFile:
    branches, buses = _find_tables(path, spec)
    tables = [table for table in (branches, buses) if table is not None]
    on_poles = [key for table in tables for key in POLE_KEYS if key in table]
    if on_poles and spec.kind != "bipolar_dc":
        raise branches.table.error(
            f"{on_poles[0]} is a load on one pole: set feeder.kind to bipolar_dc "
            "(--kind bipolar_dc for init and powerflow)"
        )
    branches.require("r_ohm", *(["x_ohm"] if spec.kind == "ac" else []))
    with_load = [table for table in tables if any(key in table for key in _LOAD_KEYS)]
    if not with_load:
        (branches if buses is None else buses).require("p_kw")
    if len(with_load) > 1 and all(any(_is_loaded(table)) for table in with_load):
        raise branches.table.error("both the branch and the bus table hold loads: keep them in one")

    builder = FeederBuilder(spec.base_kv, path)
    _add_branches(builder, branches)
    add_bus_rows(builder, branches, "to_bus", spec.kind)
    if buses is not None:
        _add_bus_table(builder, buses, spec)
    for table in tables:
        add_pole_loads(builder, table, "to_bus" if table is branches else "bus")
        builder.warnings += _reading_warnings(table, builder)

    loaded = _is_loaded(branches)
    builder.not_sources = _below_loaded_rows(builder, branches, loaded)
    return NetworkFile(
        builder,
        {"feeder buses": spec.bus_path} if spec.bus_path else {},
        lambda feeder: _warn_of_reversed_rows(with_regulators(feeder, branches), branches, loaded),
    )


def _is_loaded(table: Columns) -> list[bool]:
    columns = (table.numbers(key, 0) for key in (*_LOAD_KEYS, "q_kvar"))
    return [any(row) for row in zip(*columns, strict=True)]


def _find_tables(path: Path, spec: FeederSpec) -> tuple[Columns, Columns | None]:
    def sheets(file: Path, name: str | None) -> list[Sheet]:
        return read_sheets(file, name, MAX_ROWS, spec.encoding)

    own = sheets(path, spec.sheet)
    branches = _only_table(own, branch_columns, "branch", "sheet")
    if branches is None:
        example = "a feeder table starts with from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar"
        example += f". {READ}" * (path.suffix.lower() not in (".csv", ".xlsx"))
        raise _no_header(own, path, "from_bus and to_bus columns", example)
    if not len(branches):
        raise branches.table.error("no branch follows the header")

    asked = spec.bus_path or spec.bus_sheet
    if asked or spec.sheet:
        own = sheets(spec.bus_path or path, spec.bus_sheet)
    taken = branches.table.sheet
    others = [sheet for sheet in own if (sheet.path, sheet.name) != (taken.path, taken.name)]
    buses = _only_table(others, bus_columns, "bus", "bus_sheet")
    if buses is None and asked:
        example = "a bus table starts with bus,p_kw,q_kvar"
        raise _no_header(others, spec.bus_path or path, "a bus column and its data", example)
    return branches, buses


def _no_header(sheets: list[Sheet], path: Path, wanted: str, example: str) -> InputError:
    first = next((sheet for sheet in sheets if sheet.rows), None)
    cause = f"no header row has {wanted}"
    if first and is_data(first.rows[0].cells):
        cause += ", as the table starts with numbers: add a row that names each column and unit"
    return InputError(
        f"{cause}; {example}", path, first.place(first.rows[0].line) if first else None
    )


def _only_table(
    sheets: list[Sheet], find: Callable[[Sheet], Columns | None], kind: str, key: str
) -> Columns | None:
    found = [columns for sheet in sheets if (columns := find(sheet)) is not None]
    if len(found) > 1:
        names = listing(repr(columns.table.sheet.name) for columns in found)
        raise InputError(
            f"sheets {names} each hold a {kind} table: pick one with feeder.{key} "
            f"(--{key.replace('_', '-')} for powerflow)",
            sheets[0].path,
        )
    return found[0] if found else None


def _add_branches(builder: FeederBuilder, table: Columns) -> None:
    starts, ends = table.texts("from_bus"), table.texts("to_bus")
    r = table.numbers("r_ohm")
    x = table.numbers("x_ohm") if "x_ohm" in table else [0.0] * len(table)
    tap, susceptance = table.numbers("tap", 1), table.numbers("b_us", 0)
    i_max, s_max = table.numbers("i_max_a", math.inf), table.numbers("s_max_kva", math.inf)
    closed = table.flags("closed", True, yes="closed close nc", no="open opened")
    opened = table.flags("open", False, yes="open", no="closed")
    try:
        lengths = table.numbers("length_km")
    except InputError:  # only a chart needs them here; values per length have asked already
        lengths = [math.nan] * len(table)
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        place = table.table.place(row)
        if not end or (not start and (abs(r[row]) > 0 or abs(x[row]) > 0)):
            raise table.fail("the cell is empty", row, "from_bus" if end else "to_bus")
        if not start:
            builder.add_source(end, kva=s_max[row], place=place)
            continue
        for key, values in (("r_ohm", r), ("x_ohm", x)):
            if math.isnan(values[row]):
                raise table.fail("the cell is empty; write 0 if there is no impedance", row, key)
        builder.add_branch(
            start,
            end,
            r[row],
            x[row],
            i_max_a=i_max[row],
            s_max_kva=s_max[row],
            tap=tap[row],
            siemens=1e-6j * susceptance[row],
            closed=closed[row] and not opened[row],
            place=place,
            length_km=lengths[row],
        )


def _add_bus_table(builder: FeederBuilder, table: Columns, spec: FeederSpec) -> None:
    names = table.texts("bus")
    seen: dict[tuple[str, str], int] = {}
    for row, (name, load_class) in enumerate(zip(names, table.texts("load_class"), strict=True)):
        if name not in builder.buses:
            cause = f"no branch touches bus {name}" if name else "the cell is empty"
            raise table.fail(cause, row, "bus")
        if (first := seen.setdefault((name, load_class), row)) != row:
            raise table.fail(f"bus {name} is also on {table.table.place(first)}", row, "bus")
    add_bus_rows(builder, table, "bus", spec.kind)
    marked = table.flags("source", False, yes=" ".join(_SOURCE_TYPES))
    types = [cell.casefold() for cell in table.texts("type")]
    for name, is_marked, bus_type in zip(names, marked, types, strict=True):
        if (is_marked or bus_type in _SOURCE_TYPES) and name not in builder.sources:
            builder.add_source(name)
    if "type" in table and not set(types) & set(_SOURCE_TYPES):
        table.unread.append("type")


def _reading_warnings(table: Columns, builder: FeederBuilder) -> list[Coded]:
    sheet, name = table.table.sheet, table.table.sheet.path.name
    warnings: list[Coded] = []
    if table.unread:
        message = f"{name}: columns not read: {listing(map(repr, table.unread))}"
        warnings.append(Coded("feeder_columns_unread", message, name))
    accented = [bus for bus in builder.buses if not bus.isascii()]
    if sheet.assumed_encoding and accented:
        message = (
            f"{name} is not valid UTF-8, so its encoding was assumed: set "
            f"feeder.encoding if names such as {accented[0]!r} look wrong"
        )
        warnings.append(Coded("feeder_encoding_assumed", message, name))
    return warnings


def _below_loaded_rows(builder: FeederBuilder, table: Columns, loaded: list[bool]) -> set[str]:
    """A row with a load points away from the substation; one without may point either way."""
    rows = [row for row, start in enumerate(table.texts("from_bus")) if start]
    closed = [(b, loaded[row]) for b, row in zip(builder.branches, rows, strict=True) if b.closed]
    groups = Groups(branch for branch, has_load in closed if not has_load)
    fed = {groups.of(branch.end) for branch, has_load in closed if has_load}
    return {bus for bus in builder.buses if groups.of(bus) in fed}


def _warn_of_reversed_rows(feeder: Feeder, table: Columns, loaded: list[bool]) -> Feeder:
    rows = zip(table.texts("from_bus"), table.texts("to_bus"), loaded, strict=True)
    takers = Counter(end for start, end, has_load in rows if start and has_load)
    doubtful = [bus for bus, count in takers.items() if count > 1 or bus == feeder.buses[0]]
    if not doubtful:
        return feeder
    warning = Coded(
        "row_reversed",
        f"a row that does not feed bus {listing(doubtful)} adds load there, since a load belongs "
        "to to_bus: check that the row is not written backwards",
        f"bus {doubtful[0]}",
    )
    return replace(feeder, warnings=(warning, *feeder.warnings))
