"""A table in a CSV file or workbook: its header, cells and numbers, each with its place.

for sheet in read_sheets(path):
    table = find_table(sheet, lambda header: "demand" in map(str.lower, header))
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.errors import InputError
from pvsize.inputs.tables.numbers import decimal_marks, readings
from pvsize.inputs.tables.sheets import Row, Sheet, read_sheets

__all__ = ["Row", "Sheet", "Table", "find_table", "read_sheets"]

HEADER_SEARCH_ROWS = 100


class AmbiguousNumberError(InputError):
    """A number such as 1,500, whose decimal mark no other cell settles."""


@dataclass(frozen=True)
class Table:
    """Rows and columns are addressed by position, from 0."""

    sheet: Sheet
    header: Row
    rows: list[Row]

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """A cell or a row as messages name it. Without a row, the header."""
        place = self.sheet.place((self.header if row is None else self.rows[row]).line)
        return place if column is None else f"{place}, column {self.header.cells[column]!r}"

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        return InputError(cause, self.sheet.path, self.place(row, column))

    def texts(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def with_texts(self, column: int, texts: Sequence[str]) -> Self:
        """The table with other text in one column."""
        rows = [
            Row(line, (*cells[:column], text, *cells[column + 1 :]) if cells[column:] else cells)
            for (line, cells), text in zip(self.rows, texts, strict=True)
        ]
        return replace(self, rows=rows)

    def numbers(
        self, column: int, blank: float | None = None, decimal: str | None = None
    ) -> Floats:
        """A column's finite numbers. An empty cell is `blank`, or an error without one."""
        cells = self.texts(column)
        known: dict[str, float] = {} if blank is None else {"": blank}
        marks = decimal_marks(cells)
        for row, cell in enumerate(cells):
            if cell in known:
                continue
            if not (decimal and (found := readings(cell))):
                known[cell] = self._number(cell, marks, row, column)
            elif decimal in found:
                known[cell] = found[decimal]
            else:
                raise self.error(
                    f"{cell!r} does not have the decimal mark {decimal!r}", row, column
                )
        return np.array([known[cell] for cell in cells], float)

    def check_widths(self, remarks: bool = False) -> None:
        """Refuse cells beyond the header: the row's other cells may have slipped too.

        With `remarks`, text may stand there, if no number has slipped into a column of text.
        """
        width = len(self.header.cells)
        ends_in_numbers = remarks and any(
            len(cells) == width and readings(cells[-1]) for _, cells in self.rows
        )
        for row, (_, cells) in enumerate(self.rows):
            if len(cells) > width:
                if remarks and not any(map(readings, cells[width - (not ends_in_numbers) :])):
                    continue
                hint = (
                    "; if commas are also decimal marks, separate the columns with semicolons"
                    if self.sheet.delimiter == ","
                    else ""
                )
                raise self.error(
                    f"{len(cells)} cells, but the header has {len(self.header.cells)}{hint}", row
                )

    def _number(self, cell: str, column_marks: set[str], row: int, column: int) -> float:
        found = readings(cell)
        if not found:
            cause = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
            raise self.error(cause, row, column)
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        marks = column_marks or self._decimal_marks
        if not marks and self.sheet.delimiter == "," and "," not in cell:
            marks = {"."}
        if len(marks) == 1:
            return found[next(iter(marks))]
        low, high = sorted(found.values(), key=abs)
        cause = f"{cell!r} may be {low:g} or {high:g}: write it as {low:.4f} or {high:.0f}"
        raise AmbiguousNumberError(cause, self.sheet.path, self.place(row, column))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(cell for _, cells in self.rows for cell in cells)


def find_table(sheet: Sheet, is_header: Callable[[Sequence[str]], bool]) -> Table | None:
    """The table under the first header, without titles, `#` comments, rules or repeated headers."""
    for position, header in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        if is_header(header.cells):
            rows = [
                row
                for row in sheet.rows[position + 1 :]
                if row.cells != header.cells and not _is_decoration(row, header)
            ]
            return Table(sheet, header, rows)
    return None


def _is_decoration(row: Row, header: Row) -> bool:
    """A name such as `#12` may start a data row, so a comment must not look like one."""
    first = row.cells[0]
    if not first[:1].isalnum() and not "".join(row.cells).strip("-–—=_:` "):
        return True
    if not first.startswith("#"):
        return False
    return first[1:2] in (" ", "#", "") or len(row.cells) < min(len(header.cells), 3)
