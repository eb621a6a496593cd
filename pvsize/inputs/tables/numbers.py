"""Numbers as people write them: decimal commas, thousands separators, typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterable

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT,
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


class StoredNumber(str):
    """The text of a spreadsheet cell that holds a number, so its point is a decimal point."""


class StoredPercent(StoredNumber):
    """A cell that shows a percentage. Its text is the fraction: 0.97 for 97%."""


def readings(cell: str) -> dict[str, float]:
    """The cell's finite value under each decimal mark that can explain it."""
    if isinstance(cell, StoredNumber):
        return dict.fromkeys(".,", float(cell))
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    # Spreadsheets keep a number as text with a leading apostrophe, or as ="1.5".
    cell = cell.removeprefix("'")
    if cell.startswith('="'):
        cell = cell[2:].removesuffix('"')
    found = {}
    for mark, pattern in _WRITTEN_WITH.items():
        if pattern.fullmatch(cell):
            digits = cell.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "")
            value = float(digits.replace(",", "."))
            if math.isfinite(value):
                found[mark] = value
    return found


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves to be decimal, as 0,5 does and 1,500 does not."""
    marks: set[str] = set()
    for cell in cells:
        if ("," in cell and "," not in marks) or ("." in cell and "." not in marks):
            found = readings(cell)
            if len(found) == 1:
                marks.update(found)
    return marks
