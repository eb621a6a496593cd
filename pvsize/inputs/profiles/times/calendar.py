"""Rows that are placed by counting: typical years, and the numbered periods of a day."""

from datetime import tzinfo

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.inputs.profiles.times.daylight_saving import may_change_clock
from pvsize.inputs.profiles.times.series import UNDATED_NEW_YEAR
from pvsize.inputs.profiles.times.stamps import DAY, HOUR, Complaint, day_number
from pvsize.inputs.profiles.times.zone_names import LIKELY_ZONES
from pvsize.inputs.profiles.times.zones import offsets_at, to_utc
from pvsize.inputs.scenario.remedies import offering

PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_USUAL_CHANGE = 2 * HOUR  # when clocks change, where no zone says


def new_year(leap: bool) -> int:
    """The start of the year that curves without one are laid on."""
    return UNDATED_NEW_YEAR - (366 * DAY if leap else 0)


def counted_year(rows: int) -> Ints | None:
    """The start of each period, if this many fill a year."""
    for days in (365, 366):
        if rows % days == 0 and rows // days in PERIODS_A_DAY:
            return new_year(days == 366) + np.arange(rows) * (days * DAY // rows)
    return None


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


def as_typical_year(wall: Ints) -> Ints | None:
    """The rows on one undated year, if each month comes from a year of its own."""
    # In a file that starts after midnight, 00:00 closes the day before.
    closing = int(wall[0] % DAY > 0)
    month = (wall - closing).astype("datetime64[s]").astype("datetime64[M]")
    into_month = wall - closing - seconds_of(month)
    jumps = np.flatnonzero(np.abs(np.diff(wall)) > 300 * DAY)
    # The year changes on a month's last day where the months were cut in UTC.
    at = np.minimum(into_month[jumps], into_month[jumps + 1])
    if not jumps.size or ((at >= DAY) & (at < 27 * DAY)).any() or 1 in np.diff(jumps):
        return None
    of_year = month.astype(np.int64) % 12
    leap_day = (of_year == 1) & (into_month >= 28 * DAY)
    is_leap = leap_day.sum() > 1
    its_month = np.datetime64(new_year(is_leap), "s").astype("datetime64[M]") + of_year
    moved = seconds_of(its_month) + into_month + closing - DAY * (leap_day & ~is_leap)
    return moved if len(np.unique(moved)) == len(np.unique(wall)) else None


def seconds_of(instants: np.ndarray) -> Ints:
    return instants.astype("datetime64[s]").astype(np.int64)


def period_ends(
    days: Ints, numbers: Floats, zone: tzinfo | None, zone_key: str, complain: Complaint
) -> Ints:
    """The clock time at which each numbered period ends, by the clock that it starts on.

    Markets number the periods since midnight, so a day has more or fewer when the clocks change.
    """
    if (bad := np.flatnonzero((numbers < 0) | (numbers > 1500) | (numbers % 1 != 0))).size:
        raise complain(int(bad[0]), f"{numbers[bad[0]]:g} is not the number of a period")
    index = (numbers - (numbers.min() > 0)).astype(np.int64)
    dates, of_row = np.unique(days, return_inverse=True)
    counts = np.zeros(len(dates), np.int64)
    np.maximum.at(counts, of_row, index + 1)
    usual = np.sort(counts)[len(counts) // 2]
    per_day = int(usual) if usual < 23 else next(n for n in PERIODS_A_DAY if usual <= n * 25 // 24)
    step = DAY // per_day
    wall = days * DAY + index * step
    for day in np.flatnonzero(counts != per_day):
        rows, extra = np.flatnonzero(of_row == day), int(counts[day] - per_day) * step
        midnight = dates[day : day + 1] * DAY
        elapsed = index[rows] * step
        if extra == HOUR == step and 0 < index[rows].argmax() < 4 and len(rows) == 25:
            elapsed = np.arange(25) * HOUR  # hour 25 is written where it falls
        if zone is None:
            shift = -extra if abs(extra) == HOUR and may_change_clock(midnight)[0] else 0
            moved = shift * (elapsed >= _USUAL_CHANGE + max(extra, 0))
        else:
            start = to_utc(zone, midnight)[0]
            before = midnight - start
            shift = int((offsets_at(zone, start + DAY) - before)[0])
            moved = offsets_at(zone, start + elapsed) - before
        if shift == -extra:
            wall[rows] = midnight + elapsed + moved
        elif extra > 0:
            cause = f"this day has {counts[day]} periods, where others have {per_day}"
            clock = f", but the clocks of {zone} do not go back on it: check {zone_key}"
            error = complain(int(rows[index[rows].argmax()]), cause + clock * (zone is not None))
            key = zone_key.removeprefix("profile.")
            raise offering(error, *({key: name} for name in LIKELY_ZONES if zone))
    return wall + step
