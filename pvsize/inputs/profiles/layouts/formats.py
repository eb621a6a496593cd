"""Files that are no plain table under a header, rewritten as one with its site in lines above."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.inputs.tables.numbers import StoredNumber, readings
from pvsize.inputs.tables.table import Row, Sheet, read_sheets
from pvsize.inputs.text import decode, read_bytes

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WEATHER = ("year", "month", "day", "hour_ending", "ghi", "dni", "dhi", "temp_air", "wind_speed")
_EPW_FIELDS = (0, 1, 2, 3, 13, 14, 15, 6, 21)
_TMY2_FIELDS = ((3, 5), (5, 7), (7, 9), (17, 21), (23, 27), (29, 33), (67, 71), (95, 98))
_TMY2_SITE = re.compile(r" \d{5} .{22} \w\w +(-?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+)")


def open_sheets(path: Path, only: str | None) -> list[Sheet]:
    data = read_bytes(path)
    text = "" if data.startswith(_WORKBOOK_MARKS) else decode(data, path)[0]
    if re.match(r"\s*\{", text):
        return [Sheet(path, None, _pvgis_json(text, path))]
    if site := _TMY2_SITE.match(text):
        return [Sheet(path, None, _tmy2(site, text))]
    if not (sheets := [sheet for sheet in read_sheets(path, only) if sheet.rows]):
        raise InputError("the workbook is empty", path)
    first, rows = sheets[0], sheets[0].rows
    if re.match(r"<[?!a-z]", rows[0].cells[0]):
        raise InputError("this is XML or a web page: download the data as CSV", path)
    top, records = rows[0].cells, {cells[0] for _, cells in rows[:9] if cells[8:]}
    if top[0].lower() == "location" and top[8:] and readings(top[8]):  # EPW
        rows = [*_site(top[6], top[7], top[8]), *_epw(rows)]
    elif top[5:] and rows[1:] and "ETR (W/m^2)" in rows[1].cells:  # TMY3
        rows = [*_site(top[4], top[5], top[3]), *rows[1:]]
    elif records >= {"200", "300"} and records <= {"100", "200", "300", "400", "500", "900"}:
        rows = _nem12(first)
    return [Sheet(path, first.name, rows, first.delimiter, first.assumed_encoding), *sheets[1:]]


def _above(lines: Iterable[Sequence[object]]) -> list[Row]:
    return [Row(0, tuple(map(str, cells))) for cells in lines]


def _site(latitude: object, longitude: object, hours: object) -> list[Row]:
    labelled = {"Latitude": latitude, "Longitude": longitude, "Local time zone": hours}
    return _above([["Standard weather file"], *labelled.items()])


def _epw(rows: list[Row]) -> list[Row]:
    rows = [Row(line, cells + ("",) * 22) for line, cells in rows if cells[0].isdecimal()]
    table = [Row(line, tuple(cells[n] for n in _EPW_FIELDS)) for line, cells in rows]
    if len(rows) > 1 and rows[0].cells[:4] == rows[1].cells[:4]:
        # With several rows an hour, the minute is the end of the period within that hour.
        ends = [f"{int(c[3]) - 1}" if c[3].isdecimal() else "" for _, c in rows]
        table = [
            Row(line, (*cells[:3], hour, *cells[4:], row.cells[4]))
            for (line, cells), hour, row in zip(table, ends, rows, strict=True)
        ]
        return [Row(1, (*_WEATHER, "minute")), *table]
    return [Row(1, _WEATHER), *table]


def _tmy2(site: re.Match[str], text: str) -> list[Row]:
    """Its fields have fixed widths. The temperature and the wind are in tenths."""
    latitude, longitude = (
        (int(site[n + 1]) + int(site[n + 2]) / 60) * (-1 if site[n] in "SW" else 1) for n in (2, 5)
    )
    rows = [*_site(latitude, longitude, site[1]), Row(1, _WEATHER[1:])]
    for line, record in enumerate(text.rstrip().split("\n")[1:], 2):
        *cells, air, wind = (record[start:end].strip() for start, end in _TMY2_FIELDS)
        rows.append(Row(line, (*cells, f"{air}e-1", f"{wind}e-1")))
    return rows


def _pvgis_json(text: str, path: Path) -> list[Row]:
    if '"outputs"' not in text and '"inputs"' not in text:
        raise InputError("only PVGIS's JSON is read: download this file as CSV", path)
    try:
        found = json.loads(text, parse_float=StoredNumber)
        inputs, outputs = found["inputs"], found["outputs"]
        hours = outputs.get("tmy_hourly") or outputs["hourly"]
        size = inputs.get("pv_module", {}).get("peak_power")
        about = {**inputs["location"], "Nominal power of the PV system": size}
        cells = ([v if isinstance(v, str) else str(v) for v in hour.values()] for hour in hours)
        rows = [Row(line, tuple(each)) for line, each in enumerate([hours[0], *cells], 1)]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        cause = "this is not hourly or TMY data as PVGIS writes it; use the file as downloaded"
        raise InputError(cause, path) from None
    return [*_above(about.items()), *rows]


def _nem12(sheet: Sheet) -> list[Row]:
    """An Australian meter's streams: a record 200 names each, and a record 300 holds a day."""
    rows = [Row(1, ("NMI", "Suffix", "Stream", "Start", "Value", "Unit"))]
    first: dict[str, tuple[str, str]] = {}
    minutes = 0
    for line, cells in sheet.rows:
        if cells[0] == "200":
            if not cells[8:] or cells[8].lstrip("0") not in ("1", "5", "10", "15", "30", "60"):
                raise InputError("this record 200 has no interval", sheet.path, sheet.place(line))
            stream, unit, minutes = (cells[1], cells[4]), cells[7], int(cells[8])
            kind = {"E": "first import", "B": "first export"}.get(cells[4][:1], "other")
            kind = kind if first.setdefault(kind, stream) == stream else "other"
        elif cells[0] == "300" and minutes:
            for n, value in enumerate(cells[2 : 2 + 1440 // minutes]):
                start = "{} {:02}:{:02}".format(cells[1], *divmod(n * minutes, 60))
                rows.append(Row(line, (*stream, kind, start, value, unit)))
    return rows
