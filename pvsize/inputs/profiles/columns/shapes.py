"""Where the data of a table starts and ends, among titles, units and totals."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from pvsize.inputs.profiles.columns.headers import slug, split_header
from pvsize.inputs.profiles.columns.units import NO_VALUE, POWER, fit, is_unit, tidy
from pvsize.inputs.profiles.times.stamps import clock_seconds, looks_like_date
from pvsize.inputs.tables.numbers import readings
from pvsize.inputs.tables.table import HEADER_SEARCH_ROWS, Row, Sheet, Table, find_table

_SUMMARY = re.compile(
    r"((grand|annual|year)_)?(totals?|totale|sum|summe|suma|somme|gesamt|average|avg|mean|"
    r"mittelwert|(min|max)(imum)?|peak|count)(_\D*)?"
)
_FIGURE = re.compile(r"(?i)\d\s*[kmg]?(w|va|a\b)|[kmg]wh?\W+\d[\d.,]*$|\d\s*\S*/[km]wh")
_NUMERIC_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{2,6})?|1\d{9}(000)?")


def kind_of(cell: str) -> str | None:
    """Whether a cell holds a date, a clock time or a number."""
    if readings(cell):
        return "date" if _NUMERIC_DATE.fullmatch(cell) else "number"
    if looks_like_date(cell):
        return "date"
    return "clock" if clock_seconds(cell) is not None else None


def rows_above(table: Table) -> list[Row]:
    """The titles and remarks above the header."""
    return [row for row in table.sheet.rows[:HEADER_SEARCH_ROWS] if row.line < table.header.line]


def title_unit(table: Table, position: int, role: str, is_main: bool) -> str:
    """The unit of a column that the lines above its header state, if they leave no doubt.

    A line that names the column counts first, and then a cell above it. Any other, such as
    `UOM,kWh` or `Prices in EUR/MWh`, counts only for the file's main curve.
    """
    by_name, above, others = set(), set(), set()
    for _, cells in rows_above(table):
        for n, cell in enumerate(cells):
            unit = split_header(cell)[1]
            if re.search(r"(?i)\bper.unit\b", cell):
                unit = "pu"
            # `Peak 900 kW` and `Contract (kW),50` give the unit of their own figure.
            has_figure = _FIGURE.search(cell) or any(map(readings, cells[max(n - 1, 0) : n + 2]))
            is_initial = len(unit) == 1 and not re.search(r"(^|\bin |[:(\[] ?)\w\W*$", cell)
            is_money = role.endswith("_price") and "wh" not in unit
            if unit and fit(role, unit) is not None and not (has_figure or is_initial or is_money):
                by_name |= {unit} if cell.startswith(f"{table.header.cells[position]} ") else set()
                above |= {unit} if n == position else set()
                others |= {unit} if is_main else set()
    units = by_name or above or others
    return units.pop() if len(units) == 1 and units != {"-"} else ""


def table_by_content(sheet: Sheet) -> Table | None:
    """The table whose header is in no known words, or absent: it is found by its rows of data."""
    rows = sheet.rows[: HEADER_SEARCH_ROWS + 2]
    sample = rows[len(rows) * 3 // 4].cells if rows else ()
    kinds = [kind_of(cell) for cell in sample]
    if not (kind := next((k for k in ("date", "clock", "number") if k in kinds), None)):
        return None
    column = kinds.index(kind)
    is_data = [len(cells) > column and kind_of(cells[column]) == kind for _, cells in rows]
    first = next((n for n in range(len(rows) - 1) if is_data[n] and is_data[n + 1]), None)
    if first is None:
        return None
    while first and kind == "number" and rows[first - 1].cells[-1].lower() in NO_VALUE:
        first -= 1
    above = [row for row in rows[:first] if len(row.cells) >= len(rows[first].cells)]
    if len(above) > 1 and len(sample) > 1 and _is_units_row(above[-1].cells, only=True):
        above.pop()
    if above:
        return find_table(sheet, lambda cells: cells is above[-1].cells)
    if sheet.delimiter == "," and kinds == ["number"] * 2 and _is_one_column(rows):
        return Table(sheet, rows[0], sheet.rows[1:])  # cut at its decimal commas
    names = tuple(f"column {n + 1}" for n in range(max(len(row.cells) for row in rows[first:])))
    return Table(sheet, Row(rows[first].line, names), sheet.rows[first:])


def _is_one_column(rows: list[Row]) -> bool:
    return len(rows[0].cells) == 1 and bool(POWER.fullmatch(split_header(rows[0].cells[0])[1]))


def only_data(table: Table) -> Table:
    """With a row of units joined to the header, and without totals."""
    table = _without_summaries(_with_units_row(table))
    if len(table.header.cells) == 1 and table.sheet.delimiter == ",":
        rows = [Row(line, (",".join(cells),)) for line, cells in table.rows]
        return replace(table, rows=rows) if any(len(r.cells) == 2 for r in table.rows) else table
    return table


def _is_units_row(cells: Sequence[str], only: bool = False) -> bool:
    """With `only`, a header such as `Zeit, kW` is not one."""
    units = [is_unit(tidy(cell.strip("()[]"))) for cell in cells]
    if only and cells[0][:1].isalpha() and not re.search("(?i)yy|hh|^units?$", cells[0]):
        return False
    return any(units) and not any(map(kind_of, cells))


def _with_units_row(table: Table) -> Table:
    if not table.rows or not _is_units_row(table.rows[0].cells):
        return table
    joined = tuple(
        f"{name} ({unit.strip('()[]')})" if unit.strip("-") and not split_header(name)[1] else name
        for name, unit in zip_longest(table.header.cells, table.rows[0].cells, fillvalue="")
    )
    return Table(table.sheet, Row(table.header.line, joined), table.rows[1:])


def _without_summaries(table: Table) -> Table:
    """Without totals above or below the data, and lines of prose."""

    def is_summary(row: Row) -> bool:
        label = next((cell for cell in row.cells if cell and kind_of(cell) != "number"), "")
        # A weighted day may be named `peak` or `average`, but then has many rows.
        is_day = label == row.cells[0] and names.count(label) > 1
        is_timed = any(kind_of(cell) in ("date", "clock") for cell in row.cells[:2])
        is_note = label in row.cells[1:] and kind_of(rows[0].cells[-1]) is None
        return bool(_SUMMARY.fullmatch(slug(label))) and not (is_day or is_timed or is_note)

    def is_prose(row: Row) -> bool:
        has_words = len(row.cells[0].split()) > 1
        return has_words and not any(map(kind_of, row.cells))

    def is_remark(row: Row) -> bool:
        return len(table.header.cells) > 1 and row.cells[0][:1].isalpha() and is_prose(row)

    rows = [row for row in table.rows if not is_remark(row)]
    names = [row.cells[0] for row in rows]
    while rows and (is_summary(rows[-1]) or is_prose(rows[-1]) or _adds_up(rows)):
        rows.pop()
    while len(rows) > 1 and is_summary(rows[0]) and rows[1].cells[0]:
        del rows[0]
    return replace(table, rows=rows)


def _adds_up(rows: list[Row]) -> bool:
    """Whether the last row is a total without a label."""
    last = rows[-1].cells
    if last[0] or len(rows) < 3:
        return False
    column = next(n for n, cell in enumerate(last) if cell)
    cells = [readings(row.cells[column]) if column < len(row.cells) else {} for row in rows]
    return any(
        total and np.isclose(sum(cell.get(mark, 0) for cell in cells[:-1]), total, rtol=1e-3)
        for mark, total in cells[-1].items()
    )
