"""A column's numbers, from cells that may be blank, or carry a unit or a currency sign."""

import re
from collections import Counter
from itertools import compress

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.inputs.profiles.columns import units as known
from pvsize.inputs.profiles.columns.headers import Column, slug
from pvsize.inputs.profiles.columns.units import POWER, is_price, is_unit, tidy
from pvsize.inputs.tables.table import Table

_WITH_UNIT = re.compile(r"(\(?)([-−]?)\s*([^\d\s+−.,(-][^\d+−-]*)?([-−]?[\d.,' ]*\d)([^\d)]*)\)?")


def read_cells(table: Table, column: Column, gaps: bool) -> tuple[Floats, str]:
    """The numbers and their unit. A cell without a value is nan where `gaps` are allowed."""
    cells = table.texts(column.position)
    if column.unit in known.PERCENT:
        cells = [cell.rstrip("% ") if "%" in cell else cell for cell in cells]
        table = table.with_texts(column.position, cells)
    parts = {cell: _number_and_unit(cell, gaps) for cell in set(cells)}
    if any(number is not cell for cell, (number, _) in parts.items()):
        numbers = [cell if parts[cell][0] == cell else parts[cell][0] for cell in cells]
        table = table.with_texts(column.position, numbers)
    values = table.numbers(column.position, np.nan if gaps else None, column.spec.decimal)

    units = [parts[cell][1] for cell in cells]
    if not any(units) and not column.unit:
        units = _unit_column(table, column.position) or units
    counts = Counter(unit for unit in compress(units, ~np.isnan(values)) if unit)
    if not counts or column.spec.unit:
        return values, column.unit
    unit = counts.most_common(1)[0][0]
    for other in counts.keys() - {unit}:
        first, second = POWER.fullmatch(unit), POWER.fullmatch(other)
        if not (first and second and first.groups()[1:] == second.groups()[1:]):
            cause = f"this value is in {other!r}, but most are in {unit!r}"
            raise table.error(cause, units.index(other), column.position)
        values[np.array(units) == other] *= known.KILO_IN[second[1]] / known.KILO_IN[first[1]]
    if is_price(unit) and "wh" not in unit and "wh" in column.unit:
        # The cells name the money, and the header the energy.
        return values, unit + "/" + column.unit[column.unit.index("wh") - 1 :]
    return values, unit


def _number_and_unit(cell: str, gaps: bool) -> tuple[str, str]:
    """`($0.05)` is -0.05 in `$`. Other text stays, to be named in an error."""
    if gaps and cell.lower() in known.NO_VALUE:
        return "", ""
    if cell[:1].isdecimal() and cell[-1].isdecimal():
        return cell, ""
    found = _WITH_UNIT.fullmatch(" ".join(cell[:40].split()))
    unit = tidy((found[3] or "") + found[5]) if found else ""
    if not found or unit in ("-", "%") or not is_unit(unit):
        return cell, ""
    return "-" * bool(found[1] or found[2]) + found[4].strip(), unit


def _unit_column(table: Table, own: int) -> list[str]:
    """Green Button files state the unit on every row, to the right of its value."""
    header = table.header.cells
    for position in (*range(own, len(header)), *range(own)):
        if slug(header[position]) in known.UNIT_COLUMNS:
            units = {text: tidy(text) for text in set(table.texts(position))}
            if any(POWER.fullmatch(unit) or "wh" in unit for unit in units.values()):
                return [units[text] for text in table.texts(position)]
    return []
