"""Read a catalogue from a CSV file or a workbook whose columns are named as the scenario's keys."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing, nearest
from pvsize.core.keys.section import Section
from pvsize.inputs.tables.table import Table, find_table, read_sheets

Entry = TypeVar("Entry", bound=Section)

_MOST_ROWS = 1000


def read_catalogue(stated: list[Entry] | Path, kind: type[Entry]) -> list[Entry]:
    """Return the entries as they are listed in the scenario, or else those of the table."""
    if not isinstance(stated, Path):
        return stated
    table = _catalogue_table(stated, kind)
    table.check_widths()
    keys = [_key(cell) for cell in table.header.cells]
    columns: dict[str, Any] = {}
    for key in filter(keys.__contains__, kind.model_fields):
        if keys.count(key) > 1:
            raise table.error(f"there are two columns named {key}")
        at, blank = keys.index(key), None if kind.model_fields[key].is_required() else np.nan
        columns[key] = table.texts(at) if key == "name" else table.numbers(at, blank).tolist()
    if not len(table):
        raise table.error("the catalogue has a header, but no rows")
    entries = []
    for row in range(len(table)):
        cells = {key: each[row] for key, each in columns.items()}
        if _key(cells["name"]) in ("total", "totals", "sum", "grand_total"):
            continue
        try:
            stated_cells = {k: v for k, v in cells.items() if k == "name" or np.isfinite(v)}
            entries.append(kind.model_validate(stated_cells))
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].replace("Input should", "the value must")
            cause = "the cell is empty" if fault["loc"][0] == "name" else cause
            raise table.error(cause, row, keys.index(str(fault["loc"][0]))) from None
    return entries


def _catalogue_table(path: Path, kind: type[Section]) -> Table:
    """Return the one table with the columns of this kind. A workbook may hold both catalogues."""
    required = [key for key, field in kind.model_fields.items() if field.is_required()]

    def missing(header: Sequence[str]) -> list[str]:
        return [key for key in required if key not in map(_key, header)]

    sheets = read_sheets(path, max_rows=_MOST_ROWS)
    tables = [find_table(sheet, lambda header: not missing(header)) for sheet in sheets]
    if len(found := [table for table in tables if table is not None]) == 1:
        return found[0]
    if found:
        names = listing(repr(table.sheet.name) for table in found)
        raise InputError(f"sheets {names} each hold such a catalogue: keep one", path)
    rows = [(sheet, row) for sheet in sheets for row in sheet.rows]
    if not rows:
        raise InputError("the catalogue is empty", path)
    sheet, header = min(rows, key=lambda each: len(missing(each[1].cells)))
    lacking = missing(header.cells)[0]
    unknown = [cell for cell in header.cells if _key(cell) not in kind.model_fields]
    hint = f"; is it {match!r}?" if (match := nearest(lacking, unknown)) else ""
    cause = f"the catalogue needs the columns {', '.join(required)}, and has no {lacking}{hint}"
    raise InputError(cause, path, sheet.place(header.line))


def _key(heading: str) -> str:
    """Spell a heading as a key, so that `R (ohm/km)` is `r_ohm_per_km`."""
    words = heading.casefold().replace("ω", " ohm ").replace("/", " per ")
    return "_".join(re.findall(r"[^\W_]+", words))
