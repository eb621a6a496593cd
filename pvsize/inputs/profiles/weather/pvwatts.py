"""Hourly results from PVWatts. pvlib has no reader for them."""

from collections.abc import Sequence

import numpy as np

from pvsize.core.arrays import Ints
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import slug
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.calendar import calendar_days
from pvsize.inputs.profiles.times.series import Series
from pvsize.inputs.profiles.times.stamps import DAY, HOUR, Stamps
from pvsize.inputs.profiles.weather.downloads import solar_series
from pvsize.inputs.tables.numbers import readings
from pvsize.inputs.tables.table import Sheet, Table


def read_pvwatts(table: Table, base_kw: float | None, notes: Notes) -> Series:
    """The hours are local standard time, from 0."""
    position = {slug(cell): column for column, cell in enumerate(table.header.cells)}
    for name in ("Month", "Day", "Hour", "AC System Output (W)"):
        if slug(name) not in position:
            raise table.error(f"there is no {name!r} column: download PVWatts' hourly results")
    rows = [row for row in table.rows if slug(row.cells[0]) != "totals"]
    table = Table(table.sheet, table.header, rows)
    table.check_widths()
    size_kw = base_kw or _stated(table.sheet, "dc_system_size_kw")
    if not size_kw or size_kw < 0:
        raise InputError(
            "no 'DC System Size (kW)' line: set profile.solar_base_kw", table.sheet.path
        )
    month, day, hour = (table.numbers(position[name]) for name in ("month", "day", "hour"))
    if (outside := np.flatnonzero((hour < 0) | (hour >= 24))).size:
        raise table.error("the hour is not from 0 to 23", int(outside[0]), position["hour"])
    days = calendar_days(None, month, day, lambda row, cause: table.error(cause, row))
    wall: Ints = days.astype(np.int64) * DAY + (hour * HOUR).astype(np.int64)
    solar = table.numbers(position["ac_system_output_w"], blank=np.nan) / 1000 / size_kw
    west = _stated(table.sheet, "long_deg_w")
    longitude = -west if west else _stated(table.sheet, "longitude_dd", "long_deg_e")
    return solar_series(table.sheet.path, Stamps(wall, None), solar, notes, False, longitude)


def _stated(sheet: Sheet, *labels: str) -> float | None:
    """The number beside a label in the lines above the table."""
    for _, cells in sheet.rows[:100]:
        if len(cells) > 1 and slug(cells[0]) in labels and (found := readings(cells[1])):
            return min(found.values(), key=abs)  # PVWatts writes no thousands separators
    return None


def is_pvwatts_header(cells: Sequence[str]) -> bool:
    return any(slug(cell).startswith(("ac_system_output", "dc_array_output")) for cell in cells)
