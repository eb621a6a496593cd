"""A branch or bus table whose columns are known by key, with numbers in the key's unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from pvsize.inputs.feeders.tabular.headings import Heading, is_label, is_ratio, read_heading, squash
from pvsize.inputs.tables.numbers import StoredPercent, readings
from pvsize.inputs.tables.table import Row, Sheet, Table, find_table

BUS_KEYS = frozenset({
    "p_kw", "q_kvar", "power_factor", "load_class", "base_kv", "capacitor_kvar", "generation_kw",
    "generation_kvar", "solar_kw", "v_min_pu", "v_max_pu", "x", "y", "longitude", "latitude",
    "p_pos_kw", "p_neg_kw",
})  # fmt: skip
POSITION_KEYS = (("x", "y"), ("longitude", "latitude"))
_BRANCH_TABLE_KEYS = BUS_KEYS | {
    "from_bus", "to_bus", "r_ohm", "x_ohm", "b_us", "length_km", "i_max_a", "s_max_kva", "tap",
    "closed", "open", "regulator_v_pu", "regulator_band_pu", "regulator_step_pu",
    "regulator_range_pu",
}  # fmt: skip
_BUS_TABLE_KEYS = BUS_KEYS | {"bus", "source", "type"}
_YES = frozenset({"1", "true", "yes", "y", "x", "on"})
_NO = frozenset({"0", "false", "no", "n", "off"})
_NO_VALUE = frozenset({"", "-", "–", "—"})


class Columns:
    def __init__(self, table: Table, keys: frozenset[str]) -> None:
        self.table = table = _with_units_row(table)
        self.unread: list[str] = []
        self._found: dict[str, tuple[int, Heading]] = {}
        headings = [read_heading(text) for text in table.header.cells]
        if any(heading and heading.key == "y" for heading in headings):
            # Beside y, a bare x is a position, and no reactance that lacks its unit.
            texts = zip(table.header.cells, headings, strict=True)
            headings = [Heading("x", 1.0) if squash(t) == "x" else known for t, known in texts]
        # A column with no unit does no harm if another gives its key, or nothing may need it.
        spare = {heading.key for heading in headings if heading and heading.scale} | {"length_km"}
        for column, (text, heading) in enumerate(zip(table.header.cells, headings, strict=True)):
            if (
                not heading
                or heading.key not in keys
                or (not heading.scale and heading.key in spare)
            ):
                self.unread += [] if is_label(text) else [text]
            elif heading.scale is None:
                raise table.error(
                    "the unit is missing or not one that is read: give it in the heading, as in "
                    f"{heading.key!r}. Per-unit impedances and powers must be converted first",
                    column=column,
                )
            elif heading.key in self._found:
                first = table.header.cells[self._found[heading.key][0]]
                raise table.error(f"columns {first!r} and {text!r} both give {heading.key}")
            else:
                self._found[heading.key] = column, heading
        for pair in POSITION_KEYS:
            if len(given := [key for key in pair if key in self]) == 1:
                self.unread.append(table.header.cells[self._found.pop(given[0])[0]])
        self.table = replace(table, rows=self._data_rows())
        self.table.check_widths()

    def __contains__(self, key: str) -> bool:
        return key in self._found

    def __len__(self) -> int:
        return len(self.table)

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self:
                unread = f"; not understood: {', '.join(map(repr, self.unread))}"
                raise self.table.error(f"no column gives {key}{unread if self.unread else ''}")

    def fail(self, cause: str, row: int, key: str) -> Exception:
        return self.table.error(cause, row, self._found[key][0])

    def texts(self, key: str) -> list[str]:
        if key not in self:
            return [""] * len(self)
        return [" ".join(cell.split()) for cell in self.table.texts(self._found[key][0])]

    def numbers(self, key: str, blank: float = math.nan) -> list[float]:
        """`blank` stands for an empty cell, a dash, or a column that is not there."""
        if key not in self:
            return [blank] * len(self)
        column, heading = self._found[key]
        empty = _NO_VALUE | ({"inf", "Inf"} if blank == math.inf else set())
        rows = [
            Row(line, tuple("" if cell in empty else _less_percent_sign(cell) for cell in cells))
            for line, cells in self.table.rows
        ]
        values = replace(self.table, rows=rows).numbers(column, math.nan)
        for row, cell in enumerate(self.table.texts(column)):
            if not (isinstance(cell, StoredPercent) or cell.endswith("%")):
                values[row] *= heading.scale or 1
            elif not is_ratio(key):
                raise self.fail(f"the cell shows a percentage, but {key} is no ratio", row, key)
            elif cell.endswith("%"):
                values[row] /= 100
        if heading.per_km:
            self.require("length_km")
            lengths = self.numbers("length_km")
            for row, length in enumerate(lengths):
                if not length >= 0 and not math.isnan(values[row]):
                    raise self.fail("a length of zero or more is needed", row, "length_km")
            values = values * lengths
        return [blank if math.isnan(value) else value for value in values.tolist()]

    def flags(self, key: str, blank: bool, yes: str = "", no: str = "") -> list[bool]:
        """`yes` and `no` list further words for each answer."""
        answers = dict.fromkeys([*_YES, *yes.split()], True)
        answers |= dict.fromkeys([*_NO, *no.split()], False) | {"": blank}
        flags = []
        for row, cell in enumerate(self.texts(key)):
            word = squash(re.sub(r"[.,]0+$", "", cell))
            if word not in answers:
                raise self.fail(f"{cell!r} is neither yes (1) nor no (0)", row, key)
            flags.append(answers[word])
        return flags

    def _data_rows(self) -> list[Row]:
        """Without a totals row, or lines of prose under the table."""
        names = [self._found[key][0] for key in ("from_bus", "to_bus", "bus") if key in self]
        rows = list(self.table.rows)
        named = {cells[n] for _, cells in rows[:-1] for n in names if n < len(cells) > 1}
        while rows:
            cells = rows[-1].cells
            filled = [cell for cell in cells if cell]
            is_total = squash(filled[0]) in ("total", "totals", "sum", "grandtotal") and (
                sum(bool(cells[n]) for n in names if n < len(cells)) < 2
            )
            is_prose = not any(map(readings, filled)) and len(filled) <= 2
            if not (is_total or (is_prose and " " in filled[0] and filled[0] not in named)):
                break
            rows.pop()
        return rows


def branch_columns(sheet: Sheet) -> Columns | None:
    table = find_table(sheet, lambda cells: {"from_bus", "to_bus"} <= _keys(cells))
    return None if table is None else Columns(table, _BRANCH_TABLE_KEYS)


def bus_columns(sheet: Sheet) -> Columns | None:
    def is_header(cells: Sequence[str]) -> bool:
        keys = _keys(cells)
        return "bus" in keys and "to_bus" not in keys and len(keys & _BUS_TABLE_KEYS) > 1

    table = find_table(sheet, is_header)
    return None if table is None else Columns(table, _BUS_TABLE_KEYS)


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row is mostly numbers, as no header is, although 1 and 2 may head the buses."""
    return sum(bool(readings(cell)) for cell in cells) > max(len(cells) / 2, 2)


def _less_percent_sign(cell: str) -> str:
    return cell[:-1].rstrip() or cell if cell.endswith("%") else cell


def _keys(cells: Sequence[str]) -> set[str]:
    if is_data(cells):
        return set()
    return {heading.key for cell in cells if (heading := read_heading(cell))}


def _with_units_row(table: Table) -> Table:
    """Join a header that takes two rows, the second with units or with `P (kW)` under `Load`."""
    if not table.rows or any(map(readings, table.rows[0].cells)):
        return table
    joined, adds_a_unit = [], False
    for above, below in zip_longest(table.header.cells, table.rows[0].cells, fillvalue=""):
        spellings = () if below in _NO_VALUE else (f"{above} ({below.strip('()[]')})", below)
        complete = next(filter(_has_unit, spellings), None)
        adds_a_unit = adds_a_unit or complete is not None
        joined.append(complete or (spellings[0] if spellings else above))
    if not adds_a_unit:
        return table
    return Table(table.sheet, Row(table.header.line, tuple(joined)), table.rows[1:])


def _has_unit(text: str) -> bool:
    heading = read_heading(text)
    return bool(heading and heading.scale and heading.key.endswith(("_ohm", "_kw", "_kvar", "_a")))
