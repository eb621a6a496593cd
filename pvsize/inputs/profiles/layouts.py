"""A profile table as days or as a series, according to its time columns."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.inputs.profiles.columns.finding import no_time_column
from pvsize.inputs.profiles.columns.headers import TIME_ROLES, Column
from pvsize.inputs.profiles.days import Days, day_names, read_days, read_hours
from pvsize.inputs.profiles.times import calendar
from pvsize.inputs.profiles.times.columns import (
    complaint,
    header_clock,
    read_stamps,
)
from pvsize.inputs.profiles.times.daylight_saving import may_change_clock
from pvsize.inputs.profiles.times.nights import with_nights
from pvsize.inputs.profiles.times.series import Series, fill_gaps, without_empty_ends
from pvsize.inputs.profiles.times.stamps import (
    DAY,
    HOUR,
    WITHOUT_YEAR,
    Complaint,
    Stamps,
    has_times,
    looks_like_date,
    parse_dates,
)
from pvsize.inputs.profiles.times.timeline import Clock, lay_out
from pvsize.inputs.profiles.values.reader import ColumnReader


def read_layout(reader: ColumnReader, clock: Clock) -> Days | Series:
    table, columns = reader.table, reader.columns
    timed = [columns[role] for role in ("timestamp", "date", "hour", "period") if role in columns]
    if not timed:
        return _untimed(reader, clock)
    dates = [column for column in timed if looks_like_date(table.texts(column.position)[0])]
    date = min(dates, key=lambda column: ":" not in table.texts(column.position)[0], default=None)
    clocks = [column for column in timed if column not in dates and column != columns.get("date")]
    if date is not None and (not clocks or has_times(table.texts(date.position))):
        clock = header_clock(table, clock, date, date)
        stamps = read_stamps(table, date, clock)
        if "weight" in columns:
            return _weighted_dates(reader, stamps.wall, date.position)
        dated = not WITHOUT_YEAR.match(table.texts(date.position)[0])
        return _series(reader, stamps, clock, complaint(table, date.position), dated)
    if not clocks:
        raise table.error(
            "this is not a date with a time, such as 2024-03-31 13:30", 0, timed[0].position
        )

    source = clocks[0]
    clock = header_clock(table, clock, source, date)
    hours = read_hours(table, source.position)
    if "minute" in columns:
        hours = hours + table.numbers(columns["minute"].position) / 60
    if "weight" not in columns and (date or columns.keys() >= {"month", "day"}):
        return _on_calendar(reader, clock, date, source, hours)

    complain = complaint(table, source.position)
    naming = [columns[role] for role in ("month", "day", "date") if role in columns]
    if not naming and 364 * 24 < hours.max() <= 366 * 24 and hours.min() >= 0:
        wall = calendar.new_year(hours.max() > 365 * 24) + _seconds(hours)
        return _series(reader, Stamps(wall, None), clock, complain, dated=False)
    if not naming and (np.diff(hours) == 1).all() and calendar.counted_year(len(table)) is not None:
        return _untimed(reader, clock)
    if (source == columns.get("period") or "period" in source.name) and hours.max() > 24:
        hours = hours * 24 / (hours.max() + (hours.min() == 0))
    return _with_clock(read_days(reader, day_names(table, naming), hours, source.position), clock)


def _seconds(hours: Floats) -> Ints:
    return np.round(np.clip(hours, -1e6, 1e6) * HOUR).astype(np.int64)


def _untimed(reader: ColumnReader, clock: Clock) -> Days | Series:
    """Values alone, which fill a year or, in a single column, a day."""
    table = reader.table
    if (wall := calendar.counted_year(len(table))) is not None:
        reader.notes.add(
            "taken_as_year",
            table.sheet.path,
            f"has no dates: its {len(table):,} values are taken as a year "
            f"from 1 January, in steps of {(wall[1] - wall[0]) // 60} min",
            separator=" ",
        )
        clock = replace(clock, stamped_at="start")
        return _series(reader, Stamps(wall, None), clock, complaint(table, 0), dated=False)
    if len(table.header.cells) == 1 and len(table) in calendar.PERIODS_A_DAY:
        reader.notes.add(
            "taken_as_day", table.sheet.path, "has no times: it is taken as one day", separator=" "
        )
        return read_days(reader, day_names(table, []), np.arange(len(table)) * 24 / len(table), 0)
    wanted = next(role for role in reader.columns if role not in TIME_ROLES)
    raise no_time_column(table.sheet, wanted, len(table))


def _on_calendar(
    reader: ColumnReader, clock: Clock, date: Column | None, source: Column, hours: Floats
) -> Series:
    """A date in one column or three, and beside it a time, an hour or a numbered period."""
    table, columns = reader.table, reader.columns
    complain = complaint(table, source.position)
    if date:
        names = day_names(table, [date])
        days = parse_dates(names, clock.date_order, complaint(table, date.position))
    else:
        years = table.numbers(columns["year"].position) if "year" in columns else None
        month, day = (table.numbers(columns[role].position) for role in ("month", "day"))
        days = calendar.calendar_days(years, month, day, complaint(table, columns["day"].position))

    period = columns.get("period")
    is_number = ":" not in table.texts(source.position)[0] and not (hours % 1).any()
    if period and period != source and is_number and "minute" not in columns:
        # ERCOT numbers the quarters of each hour.
        parts = table.numbers(period.position)
        if parts.min() > 0 and len(np.unique(days * 100 + hours)) < len(table) * 0.6:
            hours = hours - (hours.min() > 0) + parts / parts.max()
            clock, is_number = replace(clock, stamped_at="end"), False
    if is_number and (source == period or _counts_periods(days, hours)):
        zone = clock.written_in or clock.zone
        wall = calendar.period_ends(days, hours, zone, clock.key("timezone"), complain)
        clock = replace(clock, stamped_at="end")
    elif (outside := np.flatnonzero((hours < 0) | (hours > 24))).size:
        raise complain(int(outside[0]), f"hour {hours[outside[0]]:g} is outside 0 to 24")
    else:
        wall = days * DAY + _seconds(hours)
    return _series(reader, Stamps(wall, None), clock, complain, bool(date) or "year" in columns)


def _counts_periods(days: Ints, hours: Floats) -> bool:
    """Whether a column of hours has an hour more, or less, on a day when clocks may change."""
    last = 23 + (hours.min() > 0)
    at_last = set(days[hours == last])
    short = set(days[hours == last - 1]) - at_last - {days.max()} if at_last else set()
    odd = np.array([*short, *days[hours > last]], np.int64)
    return bool(hours.max() > 24 or (odd.size and may_change_clock(odd * DAY).all()))


def _with_clock(days: Days, clock: Clock) -> Days:
    """The first row stands for the period after midnight, unless the scenario says otherwise."""
    first = float(days.hour[0, 0])
    start_h = {"start": first, "end": first - days.step_h}.get(clock.stamped_at or "", 0.0)
    return replace(days, start_h=start_h, zone=clock.written_in)


def _weighted_dates(reader: ColumnReader, wall: Ints, column: int) -> Days:
    # In a file that starts after midnight, 00:00 closes the day before.
    day = (wall - (wall.min() % DAY > 0)) // DAY
    names = day.astype("datetime64[D]").astype(str).tolist()
    return read_days(reader, names, (wall - day * DAY) / HOUR, column)


def _series(
    reader: ColumnReader, stamps: Stamps, clock: Clock, complain: Complaint, dated: bool
) -> Series:
    file, notes = reader.table.sheet.path, reader.notes
    if dated and (typical := calendar.as_typical_year(stamps.wall)) is not None:
        stamps, dated = Stamps(typical, stamps.offset), False
        notes.add(
            "typical_year", file, "its months come from different years, so it is a typical year"
        )
    if not dated:
        clock = replace(clock, zone=None)
    curves = reader.columns.keys() - TIME_ROLES
    is_sampled = curves == {"solar"} and "h" not in reader.columns["solar"].unit
    series = lay_out(file, stamps, reader.read, clock, complain, notes, is_sampled)
    series = replace(series, dated=dated)
    series = with_nights(series, notes) if "solar" in curves else series
    return fill_gaps(without_empty_ends(series, notes), notes)
