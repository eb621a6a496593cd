"""A profile table as days or as a series, according to its time columns."""

import re
from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.inputs.profiles.days import Days, day_names, read_days, read_hours
from pvsize.inputs.profiles.series import UNDATED_NEW_YEAR, Series, fill_gaps
from pvsize.inputs.profiles.stamps import (
    DAY,
    HOUR,
    Complaint,
    Stamps,
    day_number,
    offset_seconds,
    parse_dates,
    parse_stamps,
)
from pvsize.inputs.profiles.timeline import Clock, lay_out, usual_step
from pvsize.inputs.profiles.values import CurveReader
from pvsize.inputs.tables.table import Table

_HAS_DATE = re.compile(r"\d[-/.]\w+[-/.]\d|^\d{5}|\b\d{4}\b(?<![.,]\d{4})|\w \d+ \d\d\b")


def read_layout(reader: CurveReader, clock: Clock) -> Days | Series:
    table, columns = reader.table, reader.columns
    timed = [columns[role] for role in ("timestamp", "date", "hour") if role in columns]
    dates = [column for column in timed if _HAS_DATE.search(table.texts(column.position)[0])]
    dates.sort(key=lambda column: ":" not in table.texts(column.position)[0])
    clocks = [column for column in timed if column not in dates and column != columns.get("date")]
    if not dates and not clocks:
        raise table.error(
            "this is not a date with a time, such as 2024-03-31 13:30", 0, timed[0].position
        )
    source = (clocks + dates)[0]
    complain = _complaint(table, source.position)
    if not clock.stamped_at and re.search(r"(^|_)end", source.name):
        clock = replace(clock, stamped_at="end")

    if dates and (not clocks or _has_times(table.texts(dates[0].position))):
        source, complain = dates[0], _complaint(table, dates[0].position)
        stamps = parse_stamps(table.texts(source.position), reader.spec.date_order, complain)
        if "weight" in columns:
            return _weighted_dates(reader, stamps.wall, source.position)
        return _series(reader, _in_header_zone(stamps, source.unit), clock, complain)

    hours = read_hours(table, source.position)
    if "minute" in columns:
        hours = hours + table.numbers(columns["minute"].position) / 60
    seconds = np.round(np.clip(hours, -1e6, 1e6) * HOUR).astype(np.int64)
    on_calendar = "weight" not in columns and (dates or columns.keys() >= {"month", "day"})
    if on_calendar:
        if (outside := np.flatnonzero((hours < 0) | (hours > 24))).size:
            raise complain(int(outside[0]), f"hour {hours[outside[0]]:g} is outside 0 to 24")
        if dates:
            position = dates[0].position
            order = reader.spec.date_order
            days = parse_dates(day_names(table, dates[:1]), order, _complaint(table, position))
        else:
            years = table.numbers(columns["year"].position) if "year" in columns else None
            month, day = (table.numbers(columns[role].position) for role in ("month", "day"))
            days = calendar_days(years, month, day, _complaint(table, columns["day"].position))
        stamps = _in_header_zone(Stamps(days * DAY + seconds, None), source.unit)
        return _series(reader, stamps, clock, complain, dated=bool(dates) or "year" in columns)

    naming = [columns[role] for role in ("month", "day", "date") if role in columns]
    if not naming and 364 * 24 < hours.max() <= 366 * 24 and hours.min() >= 0:
        stamps = Stamps(new_year(hours.max() > 365 * 24) + seconds, None)
        return _series(reader, stamps, clock, complain, dated=False)
    return read_days(reader, day_names(table, naming), hours, source.position)


def new_year(leap: bool) -> int:
    """The start of the year that curves without one are laid on."""
    return UNDATED_NEW_YEAR - (366 * DAY if leap else 0)


def calendar_days(years: Floats | None, month: Floats, day: Floats, complain: Complaint) -> Ints:
    if years is None:
        years = np.full(len(day), 2000 if np.any((month == 2) & (day == 29)) else 2001)
    days = []
    for row, fields in enumerate(zip(years, month, day, strict=True)):
        number = day_number(*map(int, fields))
        if number is None:
            raise complain(row, f"month {fields[1]:g}, day {fields[2]:g} is not a date")
        days.append(number)
    return np.array(days)


def _complaint(table: Table, column: int) -> Complaint:
    return lambda row, cause: table.error(cause, row, column)


def _has_times(cells: list[str]) -> bool:
    return any(re.search(r"[1-9]\d?:\d\d|:[1-9]\d", cell) for cell in cells[:3])


def _in_header_zone(stamps: Stamps, unit: str) -> Stamps:
    """A header such as `Time (UTC)` states the offset of every row."""
    offset = offset_seconds(unit)
    if offset is None or stamps.offset is not None:
        return stamps
    return Stamps(stamps.wall, np.full(len(stamps.wall), offset))


def _weighted_dates(reader: CurveReader, wall: Ints, column: int) -> Days:
    # In a file that starts after midnight, 00:00 closes the day before.
    day = (wall - (wall.min() % DAY > 0)) // DAY
    names = day.astype("datetime64[D]").astype(str).tolist()
    return read_days(reader, names, (wall - day * DAY) / HOUR, column)


def _series(
    reader: CurveReader, stamps: Stamps, clock: Clock, complain: Complaint, dated: bool = True
) -> Series:
    file = reader.table.sheet.path
    curves = reader.read(usual_step(stamps.wall, file) / HOUR, gaps=True)
    clock = clock if dated else replace(clock, zone=None)
    series = lay_out(file, stamps, curves, clock, complain, reader.notes)
    return fill_gaps(replace(series, dated=dated), reader.notes)
