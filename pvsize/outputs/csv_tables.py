"""A result's tables as CSV, and back without loss."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pvsize.core.errors import InputError
from pvsize.core.result import (
    DISTANCE_COLUMNS,
    LATER_COLUMNS,
    PHASE_COLUMNS,
    TEXT_COLUMNS,
    Alternative,
)
from pvsize.core.safe_text import guard_cell, unguard_cell
from pvsize.devices.registry import DEVICES

_RATINGS = [*dict.fromkeys(rating.column for device in DEVICES for rating in device.ratings)]
_COSTS = ["total", "objective", "extra_cost", "extra_objective", "proven"]
ALTERNATIVE_COLUMNS = sorted(
    ["rank", "bus", _RATINGS[0], "device", *_RATINGS[1:], *_COSTS], key=LATER_COLUMNS.__contains__
)

_CHANGED = "not a table as pvsize wrote it"
_DECIMAL_POINT = re.compile(r"[;\t] ?-?\d+\.\d+[;\t\r\n]")


def to_csv(rows: pd.DataFrame | Sequence[Mapping[str, Any]]) -> str:
    """Text is guarded against formulas, and a missing number is an empty cell."""
    table, guarded, has_return = pd.DataFrame(rows), {}, False
    for column in table.select_dtypes(exclude=["number", "bool"]):
        known = table[column].dropna().unique()
        cells = {each: guard_cell(each) if isinstance(each, str) else each for each in known}
        guarded[column] = table[column].map(cells)
        has_return |= any("\r" in str(each) for each in cells)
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
    optional = {*LATER_COLUMNS, *PHASE_COLUMNS, *DISTANCE_COLUMNS}
    wanted, columns = columns, [c for c in columns if c in header or c not in optional]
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
    zeros = dict.fromkeys(LATER_COLUMNS.difference(columns), 0.0)
    return table.assign(**zeros).reindex(columns=wanted)


def alternatives_table(alternatives: list[Alternative]) -> pd.DataFrame:
    """One row a unit. A plan that builds nothing has one row with no bus."""
    rows = []
    for option in alternatives:
        shared = dict.fromkeys(_RATINGS, 0.0) | option.model_dump(include={"rank", *_COSTS})
        units = [
            {"device": device.name, **unit.model_dump()}
            for device in DEVICES
            for unit in device.records(option)
        ]
        rows += [shared | unit for unit in units or [{"device": "", "bus": ""}]]
    return pd.DataFrame(rows, columns=ALTERNATIVE_COLUMNS)
