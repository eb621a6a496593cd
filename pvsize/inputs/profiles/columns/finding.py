"""A file's table, and its columns by role."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.by_day import nem12_table, row_a_period
from pvsize.inputs.profiles.columns.guessing import guess_curve, guess_time
from pvsize.inputs.profiles.columns.headers import (
    PRICE_ROLES,
    Column,
    named_unit,
    role_of,
    slug,
    split_header,
)
from pvsize.inputs.profiles.columns.shapes import kind_of, only_data, table_by_content
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.tables.table import Sheet, Table, find_table

TIME_OF_ROW = frozenset({"timestamp", "date", "hour", "period"})


def find_curve_table(sheets: list[Sheet], wanted: str, named: Mapping[str, str]) -> Table:
    """The table with the curve `wanted`. `named` gives the file's own headers by role."""

    def roles(header: Sequence[str]) -> set[str]:
        return {role for cell in header if (role := _read_header(cell, named)[0])}

    def has_time(header: Sequence[str]) -> bool:
        return not (TIME_OF_ROW - {"period"}).isdisjoint(roles(header))

    def has_both(header: Sequence[str]) -> bool:
        has_power = any(re.fullmatch("[km]?wh?", split_header(cell)[1]) for cell in header)
        # `Date, 2024-03-31, Peak 900 kW` is a title.
        is_title = any(kind_of(cell) == "date" for cell in header)
        return has_time(header) and not is_title and (has_power or gives(roles(header), wanted))

    for search in (
        lambda sheet: nem12_table(sheet, wanted),
        lambda sheet: find_table(sheet, has_both),
        table_by_content,
        lambda sheet: find_table(sheet, has_time),
    ):
        if tables := [table for sheet in sheets if (table := search(sheet)) is not None]:
            break
    else:
        raise no_time_column(sheets[0], wanted)
    if len(tables) > 1:
        names = ", ".join(repr(table.sheet.name) for table in tables)
        raise InputError(
            f"sheets {names} may each hold {wanted}: keep one, or hide the others", sheets[0].path
        )
    table = row_a_period(only_data(tables[0]), wanted)
    if not table.rows:
        raise table.error("there are no rows under the header")
    table.check_widths()
    return table


def gives(roles: Collection[str], wanted: str) -> bool:
    """A class's demand is a demand, and either price is a price."""
    kin = PRICE_ROLES if wanted in PRICE_ROLES else (wanted,)
    return any(role.partition(":")[0] in kin for role in roles)


def named_columns(table: Table, named: Mapping[str, str]) -> dict[str, Column]:
    """The columns whose role a header or `profile.columns` gives, and the time columns."""
    header = table.header.cells
    columns: dict[str, Column] = {}
    for position, cell in enumerate(header):
        role, column = _read_header(cell, named, position)
        if role is None or _is_passed_over(table, role, column, named):
            continue
        if role not in columns:
            columns[role] = column
        elif role == "timestamp":
            # The first will do of a start and an end, or of UTC and local time.
            if "end" in columns[role].name:
                columns[role] = column
        else:
            raise table.error(
                f"{header[columns[role].position]!r} and {cell!r} both give "
                f"{role}: remove one, or choose in profile.columns"
            )
    columns |= guess_time(table, columns, free_columns(table, columns))
    if TIME_OF_ROW.isdisjoint(columns) and not header[0]:
        columns["timestamp"] = Column(0, "", "")  # pandas writes its index without a header
    return columns


def _is_passed_over(table: Table, role: str, column: Column, named: Mapping[str, str]) -> bool:
    header = table.header.cells
    if role in named and slug(named[role]) in map(slug, header):
        return slug(header[column.position]) != slug(named[role])
    if role in named and any(named_unit(named[role], cell) is not None for cell in header):
        return named_unit(named[role], header[column.position]) is None
    # A tariff has periods too, such as `peak`.
    return role == "period" and kind_of(table.texts(column.position)[0]) is None


def with_curve(
    table: Table, columns: dict[str, Column], role: str, notes: Notes, must_say: str = ""
) -> dict[str, Column]:
    """With the column that must be the curve, if no header names it and one can be."""
    if gives(columns, role):
        return columns
    guess = guess_curve(table, role, free_columns(table, columns), notes, must_say)
    return columns | ({role: guess} if guess else {})


def free_columns(table: Table, columns: Mapping[str, Column]) -> list[Column]:
    taken = {column.position for column in columns.values()}
    return [
        _read_header(cell, {}, position)[1]
        for position, cell in enumerate(table.header.cells)
        if cell and position not in taken
    ]


def repeats_time(table: Table, column: Column) -> bool:
    """Whether a column that is not read gives an end of the periods, or their time elsewhere."""
    return kind_of(table.texts(column.position)[0]) in ("date", "clock")


def _read_header(
    cell: str, named: Mapping[str, str], position: int = 0
) -> tuple[str | None, Column]:
    name, unit = split_header(cell)
    column = Column(position, unit, name)
    for role, header in named.items():
        if (stated := named_unit(header, cell)) is not None:
            return role, replace(column, unit=stated)
    return role_of(name), column


def missing_column(table: Table, role: str) -> InputError:
    header = ", ".join(map(repr, table.header.cells[:12]))
    elsewhere = ", or set profile.solar_path" if role == "solar" else ""
    return table.error(
        f"there is no {role!r} column among {header}; name it in profile.columns{elsewhere}"
    )


def no_time_column(sheet: Sheet, wanted: str, rows: int | None = None) -> InputError:
    count = f", not {rows:,}" if rows else ""
    return InputError(
        f"no header names the columns 'hour' (or 'timestamp') and {wanted!r}, and no column "
        f"holds dates. Values without times must fill a year, as 8,760 or 35,040 do{count}",
        sheet.path,
    )
