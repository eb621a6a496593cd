"""Recognises downloads from PVGIS and PVWatts, which have readers of their own."""

import re
from collections.abc import Callable
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import Series
from pvsize.inputs.profiles.weather.pvgis import as_downloaded, is_pvgis_header, read_pvgis
from pvsize.inputs.profiles.weather.pvwatts import is_pvwatts_header, read_pvwatts
from pvsize.inputs.profiles.weather.tmy2 import TMY2_HEADER, read_tmy2
from pvsize.inputs.tables.table import Sheet, find_table
from pvsize.inputs.text import decode, read_bytes

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_download(
    path: Path, sheets: Callable[[], list[Sheet]], base_kw: float | None, notes: Notes
) -> Series | None:
    """The solar curve per unit of installed size; None if the file is no such download."""
    data = read_bytes(path)
    text = "" if data.startswith(_WORKBOOK_MARKS) else decode(data, path)[0]
    if re.match(r"\s*\{", text):
        if '"outputs"' not in text and '"inputs"' not in text:
            raise InputError("only PVGIS's JSON is read: download this file as CSV", path)
        return read_pvgis(path, text, base_kw, notes)
    if TMY2_HEADER.match(text):
        return read_tmy2(path, notes)
    for sheet in sheets():
        if (table := find_table(sheet, is_pvwatts_header)) is not None:
            return read_pvwatts(table, base_kw, notes)
        table = find_table(sheet, is_pvgis_header)
        if table is not None and any(
            re.match(r"\d{8}:", c) for row in table.rows[:9] for c in row.cells
        ):
            return read_pvgis(path, as_downloaded(table), base_kw, notes)
        if any(row.cells[0].startswith("Latitude (decimal degrees)") for row in sheet.rows[:9]):
            raise InputError("this PVGIS file has no hours: download hourly data or a TMY", path)
    if re.search(r"^\W?\d{8}:\d\d1[01]\b", text[:5000], re.MULTILINE):
        raise InputError(
            "this looks like an edited PVGIS file, whose times are UTC: use it as downloaded", path
        )
    return None
