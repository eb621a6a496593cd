"""The clock of a solar or price file, matched with the clock of the demand."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from pvsize.core.arrays import Ints
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import Series
from pvsize.inputs.profiles.times.stamps import DAY, HOUR
from pvsize.inputs.profiles.times.timeline import Clock
from pvsize.inputs.profiles.times.zone_names import LIKELY_ZONES
from pvsize.inputs.profiles.times.zones import offsets_at, standard_offset, utc_name
from pvsize.inputs.scenario.remedies import described, offering
from pvsize.network.profile_facts import centre_of_sun

MAX_HOURS_FROM_SOLAR_TIME = 3.5  # hardly any clock is further from its sun
# Clouds and a roof's aspect move the sun's centre by less; a wrong clock moves it by an hour.
_NOON_TOLERANCE_H = 0.66


def in_standard_time(series: Series, zone: tzinfo | None) -> Series:
    """A year without dates has no daylight saving."""
    if series.offset is not None or zone is None:
        return series
    offset = standard_offset(zone)
    return replace(series, start=series.start - offset, offset=np.full(len(series), offset))


def unknown_clock(demand: Path, other: Path, longitude: float | None = None) -> InputError:
    cause = (
        f"its times are fixed to UTC, but the clock of {demand.name} is unknown: set "
        "profile.timezone, to a name such as Europe/Rome or an offset such as UTC-5"
    )
    nearest = utc_name(round(((longitude or 0) + 180) % 360 / 15 - 12) * HOUR)
    return offering(InputError(cause, other), *({"timezone": z} for z in (nearest, *LIKELY_ZONES)))


def one_day_on_clock(
    demand: Series, file: Path, zone: tzinfo | None, clock: Clock, is_sun: bool, notes: Notes
) -> Ints:
    """When each period of the demand starts, by the clock of a file with a single day.

    The sun keeps to standard time, while a tariff follows daylight saving.
    """
    if clock.zone is None:
        if is_sun and demand.daylight_saving:
            notes.add(
                "day_ignores_daylight_saving",
                file,
                f"its one day stays at the same clock time all year, though "
                f"{demand.file.name} follows daylight saving: set profile.timezone",
            )
        elif demand.zone is None:
            _note_shared(notes, file, demand)
        if not is_sun or demand.offset is None:
            return demand.wall % DAY
        ahead = np.full(len(demand), _standard_offset(demand))
    elif demand.offset is None:
        raise unknown_clock(demand.file, file)
    elif is_sun:
        ahead = np.full(len(demand), standard_offset(clock.zone, int(demand.start[0])))
    else:
        is_shared = clock.zone == zone
        ahead = demand.offset if is_shared else offsets_at(clock.zone, demand.start)
    if (ahead != demand.offset).any():
        _note_moved(notes, file, int(ahead.min()), demand)
    return (demand.start + ahead) % DAY


def on_clock_of(other: Series, demand: Series, clock: Clock, notes: Notes) -> tuple[Series, Ints]:
    """The other file, and when each period of the demand starts by the clock of its `start`."""
    if demand.offset is None:
        if other.offset is not None:
            if not (other.is_local or other.offset.any()):
                raise unknown_clock(demand.file, other.file, other.longitude)
            _check_noon(other, 0, clock, notes)
            other = _on_wall_clock(other)
        if demand.daylight_saving != other.daylight_saving:
            cause = (
                f"only one of {other.file.name} and {demand.file.name} follows daylight saving: "
                f"set profile.timezone (and {clock.key('timezone')}, if it differs)"
            )
            raise offering(InputError(cause, other.file), *({"timezone": z} for z in LIKELY_ZONES))
        _note_shared(notes, other.file, demand)
        return other, demand.start

    ahead = np.zeros(len(demand), np.int64)
    if other.offset is None:
        follows_clock = other.dated and other.daylight_saving
        ahead = demand.offset if follows_clock else ahead + _standard_offset(demand)
        _note_shared(notes, other.file, demand)
    own = int((ahead if other.offset is None else other.offset).min())
    _check_noon(other, int(ahead.min()), clock, notes)
    if not other.dated or set(ahead if other.offset is None else other.offset) != set(
        demand.offset
    ):
        _note_moved(notes, other.file, own, demand)
    return other, demand.start + ahead


def on_own_clock(sun: Days | Series, clock: Clock, notes: Notes) -> Days | Series:
    """A solar file without a demand, checked and shown on the scenario's clock or its own."""
    if isinstance(sun, Days) or (sun := in_standard_time(sun, clock.zone)).offset is None:
        return sun
    _check_noon(sun, 0, clock, notes)
    return sun if clock.zone is None else replace(sun, offset=offsets_at(clock.zone, sun.start))


def _standard_offset(series: Series) -> int:
    """A file of one summer shows its winter's offset only by the name of its zone."""
    ahead = int((series.wall - series.start).min())
    return standard_offset(series.zone, int(series.start[0])) if series.zone else ahead


def _note_shared(notes: Notes, file: Path, demand: Series) -> None:
    own = "" if demand.offset is None else f", {utc_name(_standard_offset(demand))}"
    text = f"{file.name} and {demand.file.name} are taken to share one clock{own}"
    notes.append(
        Coded("clock_shared", f"{text}; profile.timezone gives the local one", "profile.timezone")
    )


def _note_moved(notes: Notes, file: Path, own_offset: int, demand: Series) -> None:
    clocks = " and ".join(map(utc_name, np.unique(demand.wall - demand.start)))
    text = f"its times are read as {utc_name(own_offset)} and put on the clock of"
    notes.add("clock_moved", file, f"{text} {demand.file.name}, {clocks}")


def _on_wall_clock(series: Series) -> Series:
    wall, first = np.unique(series.wall, return_index=True)
    start = np.arange(wall[0], wall[-1] + 1, series.step)
    curves = {role: np.interp(start, wall, values[first]) for role, values in series.curves.items()}
    shifts = bool(np.ptp(series.wall - series.start))
    return replace(series, start=start, curves=curves, offset=None, daylight_saving=shifts)


def _check_noon(sun: Series, ahead: int, clock: Clock, notes: Notes) -> None:
    """Against the site's longitude. `sun.start` is `ahead` of UTC by this many seconds."""
    if sun.longitude is None:
        return
    utc = sun.start + sun.step // 2 - ahead
    solar_time = utc % DAY / HOUR + sun.longitude / 15 + _equation_of_time_h(utc)
    if (centre := centre_of_sun(solar_time, sun.curves["solar"])) is None:
        return
    hours_ahead = (ahead if sun.offset is None else int(sun.offset.min())) / HOUR
    late, read_as = centre - 12, utc_name(round(hours_ahead * HOUR))
    if abs(late) > MAX_HOURS_FROM_SOLAR_TIME:
        cause = (
            f"its sun is {abs(late):.0f} h from the site's noon, so longitude {sun.longitude:g} is "
            f"far from {read_as}: give the file's true time zone"
        )
        zone = utc_name(round((hours_ahead + late + 12) % 24 - 12) * HOUR)
        raise offering(InputError(cause, sun.file), described("solar", timezone=zone))
    if abs(late) > _NOON_TOLERANCE_H:
        notes.add(
            "sun_off_noon",
            sun.file,
            f"read as {read_as}, its sun is centred {abs(late):.1f} h "
            f"{'after' if late > 0 else 'before'} solar noon at longitude {sun.longitude:g}. "
            f"Unless the modules face {'west' if late > 0 else 'east'}, check "
            f"{clock.key('timezone')} and {clock.key('stamped_at')}",
        )


def _equation_of_time_h(utc: Ints) -> np.ndarray:
    """How far a sundial is ahead of mean time, to about a minute."""
    angle = 2 * np.pi * (utc / DAY % 365.2422 - 80) / 365.2422
    return (9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)) / 60
