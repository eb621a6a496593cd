"""The cells of an .xlsx workbook, as text."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from pvsize.core.caps import MAX_DATA_FILE_BYTES
from pvsize.core.errors import InputError
from pvsize.inputs.tables.formats import number_text
from pvsize.inputs.text import without_invisibles

MAX_UNPACKED_BYTES = 4 * MAX_DATA_FILE_BYTES
EXCEL_ROWS = 2**20
UNCALCULATED = "a formula with no saved value"

# Scripts write formulas without values. One whose value is empty text has t="str".
_BARE_FORMULA = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f>[^<]*</f>(?:<v ?/>|<v></v>|</c>)')


def read_workbook(
    data: bytes, path: Path, only: str | None
) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """The name and rows of each visible sheet, or of the one named `only`."""
    with _reading(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // 2**20
                raise InputError(f"the workbook unpacks to more than {limit} MiB", path)
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            has_bare_formulas = any(map(_BARE_FORMULA.search, parts))
        book = _open(data, data_only=True)
        formulas = _open(data, data_only=False) if has_bare_formulas else None
    if only is None:
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    else:
        wanted = only.strip().casefold()
        chosen = [sheet for sheet in book.worksheets if sheet.title.strip().casefold() == wanted]
    if not chosen:
        names = ", ".join(map(repr, book.sheetnames))
        raise InputError(f"no sheet is named {only!r}; the sheets are {names}", path)
    for sheet in chosen:
        yield sheet.title, _rows(sheet, formulas[sheet.title] if formulas else None, path)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip and XML parsing raise
        raise InputError(f"this is not a readable .xlsx workbook ({error})", path) from None


def _open(data: bytes, data_only: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)


def _rows(sheet: Any, formulas: Any | None, path: Path) -> Iterator[list[str]]:
    def rows(of: Any) -> Iterator[tuple[Any, ...]]:
        of.reset_dimensions()  # some programs store a wrong extent
        return islice(of.iter_rows(), EXCEL_ROWS)

    with _reading(path):
        typed_rows = rows(formulas) if formulas else repeat(())
        for saved, typed in zip(rows(sheet), typed_rows, strict=False):
            cells = [_cell_text(cell) for cell in saved]
            for column, formula in enumerate(typed):
                if formula.value is not None and saved[column].value is None:
                    cells[column] = UNCALCULATED
            yield cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number_text(value, cell.number_format)
    if isinstance(value, datetime.datetime):
        # Excel stores times as fractions of a day, a little off the second.
        return str((value + datetime.timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(value, datetime.timedelta):  # the format [h]:mm, which can show 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFC", without_invisibles(str(value))).strip()
