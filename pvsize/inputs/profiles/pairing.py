"""Solar from a file of its own, put on the periods of the demand."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.layouts import new_year
from pvsize.inputs.profiles.series import Series, fill_gaps
from pvsize.inputs.profiles.stamps import DAY, HOUR
from pvsize.inputs.profiles.zones import standard_offset

MAX_HOURS_FROM_SOLAR_TIME = 3.5


def as_year(days: Days) -> Series:
    """365 or 366 days in order from 1 January, or one day repeated."""
    count = 365 if len(days.names) == 1 else len(days.names)
    periods = count * days.hour.shape[1]
    step, rest = divmod(DAY, days.hour.shape[1])
    if rest or (len(days.names) > 1 and not is_whole_year(days)):
        raise InputError(
            "representative days have no dates, so they cannot be paired with a year: "
            "give demand and solar as the same days, or both as years",
            days.file,
        )
    curves = {role: np.resize(values, periods) for role, values in days.curves.items()}
    start = new_year(count == 366) + np.arange(periods) * step
    return Series(days.file, start, step, curves, dated=False)


def is_whole_year(days: Days) -> bool:
    return days.weights is None and len(days.names) in (365, 366)


def pair_days(demand: Days, solar: Days) -> Days:
    sun = solar.curves["solar"]
    if len(solar.names) > 1:
        if absent := [name for name in demand.names if name not in solar.names]:
            raise InputError(f"there is no day {absent[0]!r}, as in {demand.file.name}", solar.file)
        sun = sun[[solar.names.index(name) for name in demand.names]]
    starts = np.linspace(0, 24, demand.hour.shape[1], endpoint=False)
    resampled = [_means(day, solar.step_h, starts, demand.step_h) for day in sun]
    return replace(
        demand, curves=demand.curves | {"solar": np.resize(resampled, demand.hour.shape)}
    )


def pair_series(
    demand: Series,
    solar: Series | Days,
    zones: tuple[tzinfo | None, tzinfo | None],
    notes: list[str],
) -> Series:
    """`zones` are those that the scenario gives the demand and the solar file."""
    if isinstance(solar, Days) and len(solar.names) == 1:
        sun = _means(solar.curves["solar"][0], solar.step_h * HOUR, demand.wall % DAY, demand.step)
        return replace(demand, curves=demand.curves | {"solar": sun})
    solar = as_year(solar) if isinstance(solar, Days) else solar
    demand, solar = _in_standard_time(demand, zones[0]), _in_standard_time(solar, zones[1])

    wanted = _on_solar_clock(demand, solar, notes) + demand.step // 2
    found, covered = _same_time_of_year(wanted, solar)
    moved = covered & (found != wanted)
    if demand.dated and solar.dated and moved.sum() * demand.step > 2 * DAY:
        years = ", ".join(
            np.unique(found[moved].astype("datetime64[s]").astype("datetime64[Y]")).astype(str)
        )
        notes.append(
            f"{solar.file.name} does not cover the dates of {demand.file.name}: "
            f"{moved.sum():,} periods take the sun of the same day and time in {years}"
        )
    starts = found - demand.step // 2 - solar.start[0]
    sun = np.where(covered, _means(solar.curves["solar"], solar.step, starts, demand.step), np.nan)
    filled = fill_gaps(replace(demand, file=solar.file, curves={"solar": sun}), notes)
    return replace(demand, curves=demand.curves | filled.curves)


def _means(values: Floats, step: float, starts: Floats | Ints, length: float) -> Floats:
    """Means over other periods, which keep the energy. Times count from the first value."""
    padded = np.pad(values, 1, mode="edge")
    energy = np.concatenate([[0], np.cumsum(padded) * step])
    edges = np.arange(-1, len(padded)) * step
    means = (np.interp(starts + length, edges, energy) - np.interp(starts, edges, energy)) / length
    return np.maximum(means.round(10), 0)


def _in_standard_time(series: Series, zone: tzinfo | None) -> Series:
    """A year without dates has no daylight saving."""
    if series.offset is not None or zone is None:
        return series
    offset = standard_offset(zone, int(np.datetime64("2025-07-01", "s").astype(np.int64)))
    return replace(series, start=series.start - offset, offset=np.full(len(series), offset))


def _on_solar_clock(demand: Series, solar: Series, notes: list[str]) -> Ints:
    """When each period of the demand starts, by the clock of `solar.start`."""
    names = f"{solar.file.name} and {demand.file.name}"
    if solar.offset is not None and demand.offset is None:
        raise InputError(
            f"its times are fixed to UTC, but the clock of {demand.file.name} is unknown: set "
            "profile.timezone, to a name such as Europe/Rome or an offset such as UTC-5",
            solar.file,
        )
    if demand.offset is None:
        if demand.daylight_saving != solar.daylight_saving:
            raise InputError(
                f"only one of {names} follows daylight saving: set profile.timezone "
                "(and profile.solar_timezone, if it differs)",
                solar.file,
            )
        notes.append(f"{names} are taken to share one clock, as profile.timezone is not set")
        return demand.start

    ahead = np.zeros(len(demand), np.int64)
    if solar.offset is None:
        follows_clock = solar.dated and solar.daylight_saving
        ahead = demand.offset if follows_clock else ahead + demand.offset.min()
    own = int((ahead if solar.offset is None else solar.offset).min())
    if solar.longitude is not None:
        from_sun = (own / HOUR - solar.longitude / 15 + 12) % 24 - 12
        if abs(from_sun) > MAX_HOURS_FROM_SOLAR_TIME:
            raise InputError(
                f"its times are local, and longitude {solar.longitude:g} is far from "
                f"{_utc(own)}: set profile.solar_timezone to the site's time zone",
                solar.file,
            )
    clocks = " and ".join(map(_utc, np.unique(demand.offset)))
    if solar.offset is None or not solar.dated or set(solar.offset) != set(demand.offset):
        notes.append(
            f"{solar.file.name}: its times are read as {_utc(own)} and put on the clock of "
            f"{demand.file.name}, {clocks}"
        )
    return demand.start + ahead


def _utc(offset: int) -> str:
    return f"UTC{offset / HOUR:+g}" if offset else "UTC"


def _same_time_of_year(wanted: Ints, solar: Series) -> tuple[Ints, np.ndarray]:
    """Each instant if the solar file has it, or else its date in the latest year that does."""

    def covers(instants: Ints) -> np.ndarray:
        return (instants >= solar.start[0]) & (instants < solar.start[-1] + solar.step)

    def seconds(instants: np.ndarray) -> Ints:
        return instants.astype("datetime64[s]").astype(np.int64)

    month = wanted.astype("datetime64[s]").astype("datetime64[M]")
    into_month = wanted - seconds(month)
    first, last = solar.start[[0, -1]].astype("datetime64[s]").astype("datetime64[Y]")
    found = wanted.copy()
    for year in np.arange(first, last + 1)[::-1]:
        its_month = year.astype("datetime64[M]") + month.astype(np.int64) % 12
        moved = seconds(its_month) + into_month
        moved -= DAY * (moved >= seconds(its_month + 1))  # 29 February takes the 28th
        found = np.where(~covers(found) & covers(moved), moved, found)
    return found, covers(found)
