"""A result's tables as CSV, and back without loss."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from pvsize.core.errors import InputError
from pvsize.core.result import TEXT_COLUMNS, Alternative
from pvsize.core.safe_text import guard_cell, unguard_cell

ALTERNATIVE_COLUMNS = [
    "rank", "bus", "size_kw", "device", "size_kvar",
    "total", "objective", "extra_cost", "extra_objective", "proven",
]  # fmt: skip

_CHANGED = "not a table as pvsize wrote it"
_DECIMAL_POINT = re.compile(r"[;\t] ?-?\d+\.\d+[;\t\r\n]")


def to_csv(table: pd.DataFrame) -> str:
    """Text is guarded against formulas, and a missing number is an empty cell."""
    guarded, has_return = {}, False
    for column in TEXT_COLUMNS.intersection(table.columns):
        cells = {text: guard_cell(text) for text in table[column].unique()}
        guarded[column] = table[column].map(cells)
        has_return |= any("\r" in text for text in cells)
    # Before Python 3.13, minimal quoting leaves a carriage return bare.
    quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n", quoting=quoting)


def from_csv(text: str, columns: list[str], path: Path) -> pd.DataFrame:
    """Bus names stay text, so `007` and `NA` come back as written.

    A spreadsheet may have saved the file again, with its own separator and decimal mark.
    """
    first_line = text.partition("\n")[0]
    separator = max(",;\t", key=first_line.count)
    header = [name.strip('" \r').lower() for name in first_line.split(separator)]
    if missing := [column for column in columns if column not in header]:
        raise InputError(f"{_CHANGED}: it has no column '{missing[0]}'", path, "line 1")
    numbers = [column for column in columns if column not in TEXT_COLUMNS]
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            decimal="," if separator != "," and not _DECIMAL_POINT.search(text) else ".",
            skipinitialspace=f"{separator} " in first_line,
            header=0,
            names=header,
            usecols=columns,
            index_col=False,
            dtype=dict.fromkeys(columns, "str") | dict.fromkeys(numbers, "float64"),
            keep_default_na=False,
            na_values={column: [""] for column in numbers},
            float_precision="round_trip",
        ).dropna(how="all", subset=numbers, ignore_index=True)
        table = table.astype({"period": "int64"} if "period" in columns else {})
    except ValueError as error:
        raise InputError(f"{_CHANGED} ({str(error).strip()})", path) from error
    for column in TEXT_COLUMNS.intersection(columns):
        cells = {text: unguard_cell(text) for text in table[column].unique()}
        table[column] = table[column].map(cells).astype(str)
    return table[columns]


def alternatives_table(alternatives: list[Alternative]) -> pd.DataFrame:
    """One row a device. A plan that builds nothing has one row with no bus."""
    rows = []
    for option in alternatives:
        devices = [(unit.bus, unit.size_kw, "pv", 0.0) for unit in option.units]
        devices += [(unit.bus, 0.0, "compensator", unit.size_kvar) for unit in option.compensators]
        costs = (option.total, option.objective, option.extra_cost, option.extra_objective)
        for device in devices or [("", 0.0, "", 0.0)]:
            rows.append((option.rank, *device, *costs, option.proven))
    return pd.DataFrame(rows, columns=ALTERNATIVE_COLUMNS)
