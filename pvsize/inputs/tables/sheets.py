"""CSV files and Excel workbooks as rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pvsize.core.caps import MAX_YEAR_ROWS
from pvsize.core.errors import InputError
from pvsize.inputs.tables.workbook import read_workbook
from pvsize.inputs.text import decode, read_bytes, without_invisibles

MAX_COLUMNS = 2_000
_DELIMITERS = "\t;|,"  # in a tie the comma loses, as it may be a decimal mark


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]  # trimmed, without empty cells at the end


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank."""

    path: Path
    name: str | None  # None for a text file
    rows: list[Row]
    delimiter: str | None = None  # None for a workbook
    assumed_encoding: bool = False

    def place(self, line: int) -> str:
        return f"line {line}" if self.name is None else f"sheet {self.name!r}, row {line}"


def read_sheets(
    path: Path, only: str | None = None, max_rows: int = MAX_YEAR_ROWS, encoding: str | None = None
) -> list[Sheet]:
    """A text file's one sheet, or a workbook's visible ones, or the one named `only`."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return [
            Sheet(path, name, _filled_rows(enumerate(cells, 1), path, max_rows))
            for name, cells in read_workbook(data, path, only)
        ]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old (.xls) or password-protected workbook: save it as .xlsx or CSV", path
        )
    if only is not None:
        raise InputError(f"sheet {only!r} is asked for, but this is not a workbook", path)
    text, assumed = decode(data, path, encoding)
    text = without_invisibles(text)
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    rows = _filled_rows(_split(text, delimiter, path), path, max_rows)
    if not rows:
        raise InputError("the file is empty", path)
    return [Sheet(path, None, rows, delimiter, assumed)]


def _find_delimiter(text: str) -> str:
    """The delimiter that cuts the most lines into the same number of cells."""
    sample = [line for line in text[:200_000].split("\n")[:500] if line.strip()]
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in sample if not line.startswith("#")]

    def agreeing_lines(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in unquoted if delimiter in line)
        return max(counts.values(), default=0) + counts.total()

    best = max(_DELIMITERS, key=agreeing_lines)
    if agreeing_lines(best) > len(unquoted) / 2:
        return best
    spaced = sum(" " in line.strip() for line in unquoted)
    if spaced > len(unquoted) / 2 and not any(":" in line for line in unquoted[-3:]):
        return " "
    return best if agreeing_lines(best) else ","


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line > 20:
                raise csv.Error("a quotation mark is never closed")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this is not valid CSV: {error}", path, f"line {line}") from None


def _filled_rows(lines: Iterable[tuple[int, list[str]]], path: Path, max_rows: int) -> list[Row]:
    rows: list[Row] = []
    for line, cells in lines:
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"more than {MAX_COLUMNS:,} columns", path, f"line {line}")
        if cells:
            rows.append(Row(line, tuple(cells)))
        if len(rows) > max_rows:
            raise InputError(f"more than {max_rows:,} rows, which is the limit", path)
    return rows
