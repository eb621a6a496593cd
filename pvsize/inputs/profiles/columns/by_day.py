"""Tables with a row or a column a day, brought to one row a period."""

import re
from collections.abc import Sequence

import numpy as np

from pvsize.inputs.profiles.columns.headers import CURVE_ROLES, role_of, slug, split_header
from pvsize.inputs.profiles.columns.shapes import kind_of
from pvsize.inputs.profiles.columns.units import POWER, is_price
from pvsize.inputs.profiles.times.series import runs
from pvsize.inputs.profiles.times.stamps import DAY, clock_seconds, has_times
from pvsize.inputs.tables.table import Row, Table

_NUMBERED = re.compile(r"\D*?(\d{1,3})(?:\.0)?\D*")
_FEWEST_PERIODS = 23  # the hours of the day on which clocks go forward


class ByDay(Table):
    """Its last column holds the values of many, under a header that the file does not have."""


def row_a_period(table: Table, curve: str) -> Table:
    """`curve` names the values, which have no header of their own in such a table."""
    return _from_a_row_a_day(table, curve) or _from_a_column_a_day(table, curve) or table


def _from_a_row_a_day(table: Table, curve: str) -> Table | None:
    header = table.header.cells
    label, times = "hour", {n: cell for n, cell in enumerate(header) if kind_of(cell) == "clock"}
    if len(times) >= _FEWEST_PERIODS:
        seconds = [clock_seconds(cell) or 0 for cell in times.values()]
        first, last = (0, -1) if seconds[1] < seconds[2] else (-1, 0)
        if seconds[first] and seconds[last] in (0, DAY):
            label, times[list(times)[last]] = "hour_ending", "24:00"
    else:
        label, times = "period", _numbered(header)
    # Meters 1 to 24 beside a column of times are no periods.
    if not times or has_times(table.texts(0)) or role_of(slug(header[0])) == "hour":
        return None
    table.check_widths(remarks=True)
    kept = [
        n
        for n, cell in enumerate(header)
        if n not in times and role_of(split_header(cell)[0]) not in CURVE_ROLES
    ]
    names = [*(header[n] for n in kept), label, _curve_header(table, curve, header[min(times)])]
    rows = [
        Row(line, (*(cells[n] if n < len(cells) else "" for n in kept), time, cells[position]))
        for line, cells in table.rows
        for position, time in times.items()
        if position < len(cells) and cells[position]
    ]
    return ByDay(table.sheet, Row(table.header.line, tuple(names)), rows)


def _numbered(header: Sequence[str]) -> dict[int, str]:
    """Headers such as HE01 to HE24 or 1 to 48, if they count the periods of a day."""
    numbers = [int(found[1]) if (found := _NUMBERED.fullmatch(cell)) else -1 for cell in header]
    first, end = runs(np.diff(numbers) == 1)
    for start, last in zip(first.tolist(), end.tolist(), strict=True):
        start += numbers[start] < 0
        if numbers[start] <= 1 and last + 1 - start in (24, 25, 48, 50, 96, 100, 144, 288):
            return {n: str(numbers[n]) for n in range(start, last + 1)}
    return {}


def _from_a_column_a_day(table: Table, curve: str) -> Table | None:
    dates = {n: cell for n, cell in enumerate(table.header.cells) if kind_of(cell) == "date"}
    if len(dates) < 2 or min(dates) != 1:
        return None
    table.check_widths(remarks=True)
    rows = [
        Row(line, (date, cells[0], cells[position]))
        for position, date in dates.items()
        for line, cells in table.rows
        if position < len(cells) and cells[position]
    ]
    names = ("date", "hour", _curve_header(table, curve, ""))
    return ByDay(table.sheet, Row(table.header.line, names), rows)


def _curve_header(table: Table, curve: str, own: str) -> str:
    """With the unit that a period's header, another header or a cell states."""
    for text in (own, *(table.rows[0].cells[:9] if table.rows else ()), *table.header.cells):
        unit = split_header(text)[1]
        if POWER.fullmatch(unit) or (is_price(unit) and "wh" in unit):
            return f"{curve} ({unit})"
    return curve
