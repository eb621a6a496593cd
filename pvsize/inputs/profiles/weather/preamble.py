"""What the lines above a solar table say of its site, its clock and its units."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from pvsize.inputs.profiles.columns.headers import slug
from pvsize.inputs.profiles.columns.shapes import rows_above
from pvsize.inputs.profiles.columns.units import tidy
from pvsize.inputs.profiles.times.stamps import HOUR
from pvsize.inputs.tables.numbers import readings
from pvsize.inputs.tables.table import Row, Sheet, Table

# EPW files have no header. The fields are those of EnergyPlus's weather data dictionary.
_EPW_FIELDS = {0: "year", 1: "month", 2: "day", 3: "hour_ending", 6: "temp_air"} | {
    13: "ghi", 14: "dni", 15: "dhi", 21: "wind_speed"
}  # fmt: skip
_NUMBER = r"\W*?(-?\d+(?:[.,]\d+)?)"
# Open-Meteo's radiation is the mean of the hour before its stamp, unless it is `_instant`.
_OPEN_METEO = re.compile(r"(shortwave|direct|diffuse)_radiation|global_tilted_irradiance")


@dataclass(frozen=True)
class Preamble:
    latitude: float | None = None
    longitude: float | None = None
    utc_offset_h: float | None = None  # of the timestamps
    is_local: bool = False  # whether that is the site's own clock
    stamped_at: str | None = None
    size_kw: float | None = None  # of the plant
    units: dict[str, str] = field(default_factory=dict)  # by the slug of a header

    @property
    def is_possible(self) -> bool:
        limits = ((self.latitude, 90), (self.longitude, 360), (self.utc_offset_h, 14))
        return all(abs(value or 0) <= limit for value, limit in limits)


def epw_table(sheet: Sheet) -> Table | None:
    if slug(sheet.rows[0].cells[0]) != "location" or len(sheet.rows[0].cells) < 9:
        return None
    rows = [row for row in sheet.rows if row.cells[0].isdecimal()]
    if not rows:
        return None
    fields = _EPW_FIELDS
    if len(rows) > 1 and rows[0].cells[:4] == rows[1].cells[:4]:
        # With several rows an hour, the minute is the end of the period within that hour.
        rows = [Row(line, (*c[:3], _hour_before(c[3:4]), *c[4:])) for line, c in rows]
        fields = fields | {4: "minute"}
    names = tuple(fields.get(n, "") for n in range(max(len(row.cells) for row in rows)))
    return Table(sheet, Row(rows[0].line, names), rows)


def _hour_before(cell: tuple[str, ...]) -> str:
    return str(int(cell[0]) - 1) if cell and cell[0].isdecimal() else ""


def read_preamble(table: Table) -> Preamble:
    """Of EPW, TMY3, NSRDB and SAM, Open-Meteo, NASA POWER and renewables.ninja files."""
    lines = [row.cells for row in rows_above(table)]
    text = "\n".join(" ".join(cells) for cells in lines)
    headers = [slug(cell) for cell in table.header.cells]
    if lines and slug(lines[0][0]) == "location" and len(lines[0]) >= 9:
        latitude, longitude, hours = map(_number, lines[0][6:9])
        return Preamble(latitude, longitude, hours, True, "end")
    if lines and len(lines[-1]) >= 6 and "etr_w_m_2" in headers:
        hours, latitude, longitude = map(_number, lines[-1][3:6])
        return Preamble(latitude, longitude, hours, True, "end")

    def stated(label: str) -> float | None:
        """The number under a label in the line before, or after it in the same line."""
        for labels, values in pairwise(lines):
            for name, value in zip(labels, values, strict=False):
                if re.fullmatch(label, slug(name)) and not any(map(readings, labels)):
                    return _number(value)
        found = re.search(rf"(?i)\b(?:{label})\b{_NUMBER}", text)
        return _number(found[1]) if found else None

    latitude, longitude = stated("lat|latitude"), stated("lon|longitude")
    if "renewables.ninja" in text.lower():
        size = stated("capacity")
        return Preamble(latitude, longitude, 0, False, "start", size, {"electricity": "kw"})
    if any(header.startswith("allsky_") for header in headers):
        # NASA POWER's local solar time is that of the nearest multiple of 15 degrees.
        is_local = longitude is not None and bool(re.search(r"\bLST\b", text))
        hours = round(longitude / 15) if longitude and is_local else 0 if "UTC" in text else None
        units = re.findall(r"(?m)^\W*(ALLSKY_\w+) .*\(([^()]+)\)\W*$", text)
        by_header = {slug(name): tidy(unit) for name, unit in units}
        return Preamble(latitude, longitude, hours, is_local, "start", units=by_header)

    stamped_at, hours = None, stated("time_zone|tz")
    if (seconds := stated("utc_offset_seconds")) is not None:
        hours = seconds / HOUR
    if radiation := [header for header in headers if _OPEN_METEO.match(header)]:
        stamped_at = "middle" if all("instant" in header for header in radiation) else "end"
    elif hours is not None and "minute" in headers:
        stamped_at = "middle"  # the NSRDB gives the irradiance at the stamp
    is_local = bool(hours) or (hours == 0 and stated("local_time_zone") == 0)
    return Preamble(latitude, longitude, hours, is_local, stamped_at)


def _number(cell: str) -> float | None:
    """Sites and offsets have no thousands separators."""
    return min(readings(cell).values(), key=abs, default=None)
