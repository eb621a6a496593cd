"""A file's table, and its columns by role."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.guessing import choice_of, guess_time
from pvsize.inputs.profiles.columns.headers import (
    PRICE_ROLES,
    TIME_ROLES,
    Column,
    key_of,
    named_unit,
    positions,
    role_of,
    split_header,
)
from pvsize.inputs.profiles.columns.shapes import kind_of, only_data, table_by_content
from pvsize.inputs.profiles.columns.units import POWER
from pvsize.inputs.scenario.profile_spec import ColumnSpec
from pvsize.inputs.scenario.remedies import described, offering
from pvsize.inputs.tables.table import Sheet, Table, find_table

TIME_OF_ROW = frozenset({"timestamp", "date", "hour", "period"})


def find_curve_table(sheets: list[Sheet], wanted: str, specs: Mapping[str, ColumnSpec]) -> Table:
    """The table with the curve `wanted`. `specs` describe its columns, by role."""

    def roles(header: Sequence[str]) -> set[str]:
        named = {role for role, spec in specs.items() if spec.header and positions(header, spec)}
        return named | {role for cell in header if (role := role_of(split_header(cell)[0]))}

    def has_time(header: Sequence[str]) -> bool:
        return not (TIME_OF_ROW - {"period"}).isdisjoint(roles(header))

    def has_both(header: Sequence[str]) -> bool:
        has_power = any(re.fullmatch("[km]?wh?", split_header(cell)[1]) for cell in header)
        # `Date, 2024-03-31, Peak 900 kW` is a title.
        is_title = any(kind_of(cell) == "date" for cell in header)
        return has_time(header) and not is_title and (has_power or gives(roles(header), wanted))

    for search in (
        lambda sheet: find_table(sheet, has_both),
        table_by_content,
        lambda sheet: find_table(sheet, has_time),
    ):
        if tables := [table for sheet in sheets if (table := search(sheet)) is not None]:
            break
    else:
        raise no_time_column(sheets[0], wanted)
    if len(tables) > 1:
        names = [table.sheet.name for table in tables]
        cause = f"sheets {', '.join(map(repr, names))} may each hold {wanted}: name one"
        error = InputError(cause, sheets[0].path)
        raise offering(error, *(described(wanted, sheet=name) for name in names))
    return only_data(tables[0])


def gives(roles: Collection[str], wanted: str) -> bool:
    """A class's demand is a demand, and either price is a price."""
    kin = PRICE_ROLES if wanted in PRICE_ROLES else (wanted,)
    return any(role.partition(":")[0] in kin for role in roles)


def named_columns(table: Table, specs: Mapping[str, ColumnSpec]) -> dict[str, Column]:
    """The columns whose role a description or a header gives, and the time columns."""
    header, every = table.header.cells, free_columns(table, {})
    fitting: dict[str, list[Column]] = {}
    for role, spec in specs.items():
        for column in (every[n] for n in positions(header, spec)):
            unit = named_unit(spec.header or "", header[column.position])
            if unit and unit != column.unit:
                column = replace(column, unit=unit, unit_source="scenario")
            fitting.setdefault(role, []).append(column)
    named = {column.position: role for role, found in fitting.items() for column in found}
    for column in every:
        role = role_of(column.name) or ""
        # A tariff has periods too, such as `peak`.
        is_tariff = role == "period" and kind_of(table.texts(column.position)[0]) is None
        is_tariff |= role in TIME_ROLES and bool(POWER.fullmatch(column.unit))  # as `Day kWh` is
        if role and not (role in named.values() or column.position in named or is_tariff):
            fitting.setdefault(role, []).append(column)
    columns = {}
    for role, found in fitting.items():
        # The first will do of a start and an end, or of UTC and local time.
        columns[role] = min(found, key=lambda column: "end" in column.name)
        if len(found) > 1 and role != "timestamp":
            first, second = (header[column.position] for column in found[:2])
            error = table.error(f"{first!r} and {second!r} both give {key_of(role)}: choose one")
            raise choice_of(error, table, role, found)
    columns |= guess_time(table, columns, free_columns(table, columns))
    if TIME_OF_ROW.isdisjoint(columns) and not header[0]:
        columns["timestamp"] = every[0]  # pandas writes its index without a header
    return columns


def free_columns(table: Table, columns: Mapping[str, Column]) -> list[Column]:
    taken = {column.position for column in columns.values()}
    return [
        Column(position, *split_header(cell))
        for position, cell in enumerate(table.header.cells)
        if position not in taken
    ]


def no_time_column(sheet: Sheet, wanted: str, rows: int | None = None) -> InputError:
    count = f", not {rows:,}" if rows else ""
    return InputError(
        f"no header names the columns 'hour' (or 'timestamp') and {wanted!r}, and no column "
        f"holds dates. Values without times must fill a year, as 8,760 or 35,040 do{count}",
        sheet.path,
    )
