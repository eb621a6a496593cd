"""A profile table as days or as a series, according to its time columns."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.curve_record import assumed, stated
from pvsize.inputs.profiles.columns.finding import no_time_column
from pvsize.inputs.profiles.columns.headers import TIME_ROLES, Column
from pvsize.inputs.profiles.columns.units import NO_VALUE
from pvsize.inputs.profiles.days import Days, day_names, read_days, read_hours
from pvsize.inputs.profiles.times import calendar
from pvsize.inputs.profiles.times.columns import complaint, header_clock, read_stamps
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
from pvsize.inputs.profiles.times.steps import most_common
from pvsize.inputs.profiles.times.timeline import Clock, lay_out
from pvsize.inputs.profiles.values.reader import ColumnReader
from pvsize.inputs.scenario.remedies import described, offering


def read_periods(reader: ColumnReader, clock: Clock) -> Days | Series:
    table, curves = reader.table, sorted(reader.columns.keys() - TIME_ROLES)
    cells = zip(*(table.texts(reader.columns[role].position) for role in curves), strict=True)
    filled = np.flatnonzero([any(c and c.lower() not in NO_VALUE for c in row) for row in cells])
    if (
        len(filled) < 20
        or (stride := most_common(np.diff(filled))) == 1
        or np.mean(np.diff(filled) == stride) < 0.95
    ):
        return _by_time_columns(reader, clock)
    # Half-hourly values may stand on quarter-hourly rows.
    sparse = replace(reader, table=replace(table, rows=[table.rows[row] for row in filled]))
    periods = _by_time_columns(sparse, clock)
    if not clock.step:
        periods.timing["step"] = step = assumed(periods.timing["step"].value, "empty rows")
        text = f"has a value in one row of every {stride}, so its step is taken as {step.value}"
        reader.note("step_assumed", curves[0], text, "step_min")
    return periods


def _by_time_columns(reader: ColumnReader, clock: Clock) -> Days | Series:
    table, columns = reader.table, reader.columns
    timed = [columns[role] for role in ("timestamp", "date", "hour", "period") if role in columns]
    if not timed:
        return _untimed(reader, clock)
    dates = [column for column in timed if looks_like_date(table.texts(column.position)[0])]
    date = min(dates, key=lambda column: ":" not in table.texts(column.position)[0], default=None)
    clocks = [column for column in timed if column not in dates and column != columns.get("date")]
    if date is not None and (not clocks or has_times(table.texts(date.position))):
        clock = header_clock(table, clock, date, date)
        stamps, clock = read_stamps(table, date, clock)
        if "weight" in columns:
            return _with_clock(
                _weighted_dates(reader, stamps.wall, date.position),
                replace(clock, stamped_at=None, written_in=None),
            )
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
    """Values alone: a year, a day in a single column, or any days at a stated step."""
    table, wall = reader.table, calendar.counted_year(len(reader.table))
    if clock.step:
        wall = (
            calendar.new_year(len(table) * clock.step == 366 * DAY)
            + np.arange(len(table)) * clock.step
        )
    if wall is not None:
        clock = replace(clock, stamped_at="start", stamp_source="count of rows")
        periods: Days | Series = _series(
            reader, Stamps(wall, None), clock, complaint(table, 0), dated=False
        )
        code, span = "taken_as_year", "a year from 1 January"
    elif len(table.header.cells) == 1 and len(table) in calendar.PERIODS_A_DAY:
        hours = np.arange(len(table)) * 24 / len(table)
        periods = _with_clock(read_days(reader, day_names(table, []), hours, 0), Clock(clock.zone))
        code, span = "taken_as_day", "one day"
    else:
        steps = [step for step in (60, 30, 15) if len(table) * step % 1440 == 0]
        error = no_time_column(table.sheet, clock.curve, len(table))
        raise offering(error, *(described(clock.curve, step_min=step) for step in steps))
    if not clock.step:
        periods.timing["step"] = step = assumed(periods.timing["step"].value, "count of rows")
        text = f"has no times: its {len(table):,} values are taken as {span}, in steps of "
        key = f"columns.{clock.curve}.step_min"
        reader.notes.add(code, table.sheet.path, text + step.value, " ", key)
    return periods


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
            clock, is_number = (
                replace(clock, stamped_at="end", stamp_source="numbered periods"),
                False,
            )
    if is_number and (source == period or _counts_periods(days, hours)):
        zone = clock.written_in or clock.zone
        wall = calendar.period_ends(days, hours, zone, clock.key("timezone"), complain)
        clock = replace(clock, stamped_at="end", stamp_source="numbered periods")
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
    lead = {"start": 0, "middle": 0.5, "end": 1}.get(clock.stamped_at or "", first / days.step_h)
    edge = "end" if lead > 0.75 else "middle" if lead > 0.25 else "start"
    timing = {
        "clock": clock.choice(),
        "step": stated(f"{days.step_h * 60:.4g} min", "hours"),
        "stamped_at": stated(edge, clock.stamp_source if clock.stamped_at else "pvsize's format"),
    }
    return replace(
        days,
        start_h=round(first - lead * days.step_h, 9) + 0.0,
        zone=clock.written_in,
        timing=timing,
    )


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
    told = clock.choice(stamps.offset)
    if not dated:
        clock = replace(clock, zone=None)
    curves = reader.columns.keys() - TIME_ROLES
    is_sampled = curves == {"solar"} and "h" not in reader.columns["solar"].unit
    series = lay_out(file, stamps, reader.read, clock, complain, notes, is_sampled)
    series = replace(series, dated=dated, timing=series.timing | ({} if dated else {"clock": told}))
    series = with_nights(series, notes) if "solar" in curves else series
    return fill_gaps(without_empty_ends(series, notes), notes)
