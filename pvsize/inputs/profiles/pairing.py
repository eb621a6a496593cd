"""The sun or the prices from a file of their own, put on the periods of the demand."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.calendar import new_year, seconds_of
from pvsize.inputs.profiles.times.matching import (
    in_standard_time,
    on_clock_of,
    one_day_on_clock,
    unknown_clock,
)
from pvsize.inputs.profiles.times.series import Series, fill_gaps
from pvsize.inputs.profiles.times.stamps import DAY, HOUR
from pvsize.inputs.profiles.times.timeline import Clock
from pvsize.inputs.profiles.times.zones import fixed_zone, standard_offset


def pair(
    demand: Days | Series, other: Days | Series, zone: tzinfo | None, clock: Clock, notes: Notes
) -> Days | Series:
    """The demand with the curves of `other`. `zone` is the demand's, and `clock` the other's."""
    if isinstance(other, Series) and other.days == 1 and not _shares_dates(demand, other):
        other = _as_day(other, clock)
    if isinstance(other, Days):
        clock = replace(clock, zone=other.zone or clock.zone)
    if isinstance(demand, Days):
        if isinstance(other, Days) and not is_whole_year(other):
            return _pair_days(demand, other, zone, clock)
        if len(demand.names) == 1:
            notes.add(
                "day_repeated", demand.file, "its one day is repeated on every day of the year"
            )
        demand = _as_year(demand)
    demand = in_standard_time(demand, zone)
    if isinstance(other, Days) and len(other.names) == 1:
        is_sun = "solar" in other.curves
        hours = one_day_on_clock(demand, other.file, zone, clock, is_sun, notes) / HOUR
        curves = {
            role: _daily_means(days[0], hours - other.start_h, demand.step / HOUR)
            for role, days in other.curves.items()
        }
    else:
        other = _as_year(other) if isinstance(other, Days) else other
        curves = _on_periods(demand, in_standard_time(other, clock.zone), clock, notes)
    return replace(demand, curves=demand.curves | curves)


def is_whole_year(days: Days) -> bool:
    return days.weights is None and len(days.names) in (365, 366)


def _shares_dates(demand: Days | Series, day: Series) -> bool:
    return isinstance(demand, Series) and demand.days == 1 and demand.wall[0] == day.wall[0]


def _as_day(day: Series, clock: Clock) -> Days:
    start_h = float(day.wall[0] % DAY / HOUR)
    hour = start_h + np.arange(len(day))[None] * day.step / HOUR
    curves = {role: values[None] for role, values in day.curves.items()}
    # A tariff's day keeps to the clock all year; the sun's keeps to the offset that it was seen at.
    is_fixed = day.offset is not None and ("solar" in curves or clock.zone is None)
    zone = fixed_zone(day.offset[0]) if day.offset is not None and is_fixed else None
    return Days(day.file, ["day"], None, hour, curves, start_h, zone)


def _as_year(days: Days) -> Series:
    """365 or 366 days in order from 1 January, or one day repeated."""
    count = 365 if len(days.names) == 1 else len(days.names)
    periods = count * days.hour.shape[1]
    step, rest = divmod(DAY, days.hour.shape[1])
    if rest or (len(days.names) > 1 and not is_whole_year(days)):
        raise InputError(
            "representative days have no dates, so they cannot be paired with a year: "
            "give every file as the same days, or as a year",
            days.file,
        )
    curves = {role: np.resize(values, periods) for role, values in days.curves.items()}
    start = new_year(count == 366) + round(days.start_h * HOUR) + np.arange(periods) * step
    return Series(days.file, start, step, curves, dated=False)


def _pair_days(demand: Days, other: Days, zone: tzinfo | None, clock: Clock) -> Days:
    chosen = [0] * len(demand.names)
    if len(other.names) > 1:
        if absent := [name for name in demand.names if name not in other.names]:
            raise InputError(f"there is no day {absent[0]!r}, as in {demand.file.name}", other.file)
        chosen = [other.names.index(name) for name in demand.names]
    starts = demand.start_h - other.start_h + np.arange(demand.hour.shape[1]) * demand.step_h
    if clock.zone is not None:
        if (zone := demand.zone or zone) is None:
            raise unknown_clock(demand.file, other.file)
        starts += (standard_offset(clock.zone) - standard_offset(zone)) / HOUR
    curves = {
        role: np.array([_daily_means(days[day], starts, demand.step_h) for day in chosen])
        for role, days in other.curves.items()
    }
    return replace(demand, curves=demand.curves | curves)


def _on_periods(demand: Series, other: Series, clock: Clock, notes: Notes) -> dict[str, Floats]:
    other, starts = on_clock_of(other, demand, clock, notes)
    wanted = starts + demand.step // 2
    found, covered = _same_time_of_year(wanted, other)
    moved = covered & (found != wanted)
    if demand.dated and other.dated and moved.sum() * demand.step > 2 * DAY:
        years = ", ".join(
            np.unique(found[moved].astype("datetime64[s]").astype("datetime64[Y]")).astype(str)
        )
        notes.add(
            "other_year_used",
            other.file,
            f"does not cover the dates of {demand.file.name}: "
            f"{moved.sum():,} periods take its values of the same day and time in {years}",
            separator=" ",
        )
    starts = found - demand.step // 2 - other.start[0]
    curves = {
        role: np.where(covered, _means(values, other.step, starts, demand.step), np.nan)
        for role, values in other.curves.items()
    }
    return fill_gaps(replace(demand, file=other.file, curves=curves), notes).curves


def _daily_means(day: Floats, starts_h: Floats, length_h: float) -> Floats:
    """Means of a day that repeats. Hours count from its first value."""
    return _means(np.tile(day, 2), 24 / len(day), starts_h % 24, length_h)


def _means(values: Floats, step: float, starts: Floats | Ints, length: float) -> Floats:
    """Means over other periods, which keep the energy. Times count from the first value."""
    padded = np.pad(values, 1, mode="edge")
    energy = np.concatenate([[0], np.cumsum(padded) * step])
    edges = np.arange(-1, len(padded)) * step
    means = (np.interp(starts + length, edges, energy) - np.interp(starts, edges, energy)) / length
    return np.clip(means.round(10), values.min(), values.max())


def _same_time_of_year(wanted: Ints, other: Series) -> tuple[Ints, Bools]:
    """Each instant if the other file has it, or else its date in the latest year that does."""

    def covers(instants: Ints) -> Bools:
        return (instants >= other.start[0]) & (instants < other.start[-1] + other.step)

    month = wanted.astype("datetime64[s]").astype("datetime64[M]")
    into_month = wanted - seconds_of(month)
    first, last = other.start[[0, -1]].astype("datetime64[s]").astype("datetime64[Y]")
    found = wanted.copy()
    for year in np.arange(first, last + 1)[::-1]:
        its_month = year.astype("datetime64[M]") + month.astype(np.int64) % 12
        moved = seconds_of(its_month) + into_month
        moved -= DAY * (moved >= seconds_of(its_month + 1))  # 29 February takes the 28th
        found = np.where(~covers(found) & covers(moved), moved, found)
    return found, covers(found)
