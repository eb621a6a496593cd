"""Time zones, on arrays of seconds since 1970."""

import re
from datetime import timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from pvsize.core.arrays import Bools, Ints
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.times.stamps import DAY, offset_seconds

_RECENT = int(np.datetime64("2025-07-01", "s").astype(np.int64))

known_zones = cache(available_timezones)  # each call walks the system's folder of zones


def fixed_zone(seconds_east: int) -> tzinfo:
    return timezone(timedelta(seconds=int(seconds_east)))


def utc_name(seconds_east: int) -> str:
    """An offset as `find_zone` reads it: `UTC-7` or `UTC+5:30`."""
    hours, minutes = divmod(abs(int(seconds_east)) // 60, 60)
    sign = "-" if seconds_east < 0 else "+"
    return "UTC" + f"{sign}{hours}" * bool(seconds_east) + f":{minutes:02}" * bool(minutes)


def zone_name(zone: tzinfo) -> str:
    return zone.key if isinstance(zone, ZoneInfo) else utc_name(standard_offset(zone))


def find_zone(name: str | None, key: str) -> tzinfo | None:
    """`Europe/Rome` or `UTC-5`. `key` is the scenario key that holds the name."""
    if name is None:
        return None
    name = name.strip()
    offset = offset_seconds(re.sub(r"^(?=\d)", "+", name.replace(" ", "")))
    if offset is not None:
        return fixed_zone(offset)
    # "localtime" would make the result depend on the machine.
    known = {zone.lower(): zone for zone in known_zones() - {"localtime"}}
    if spelled := known.get(name.lower().replace(" ", "_")):
        return ZoneInfo(spelled)
    cities = {zone.rpartition("/")[2]: spelled for zone, spelled in sorted(known.items())}
    nearest = get_close_matches(name.lower().rpartition("/")[2], cities, n=1, cutoff=0.75)
    example = cities[nearest[0]] if nearest else "Europe/Rome"
    raise InputError(
        f"{name!r} is not a time zone: give a name such as {example}, or an offset such as UTC-5",
        place=key,
    )


def offsets_at(zone: tzinfo, utc: Ints) -> Ints:
    """How far the zone's clock is ahead of UTC at each instant."""
    import pandas as pd

    clock = pd.to_datetime(utc, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    return clock.to_numpy().astype("datetime64[s]").astype(np.int64) - utc


def standard_offset(zone: tzinfo, near: int = _RECENT) -> int:
    """The offset without daylight saving, in the year around an instant."""
    return int(offsets_at(zone, near + np.arange(-6, 7) * 30 * DAY).min())


def to_utc(zone: tzinfo, wall: Ints) -> tuple[Ints, Bools]:
    """The instants of clock times in file order, and which of them the clock ever shows.

    Of a time that the clock shows twice, the first row is the earlier instant.
    """
    before, after = (wall - offsets_at(zone, wall + shift) for shift in (-DAY, DAY))
    fits_before, fits_after = (utc + offsets_at(zone, utc) == wall for utc in (before, after))
    repeated = np.ones(len(wall), bool)
    repeated[np.unique(wall, return_index=True)[1]] = False
    use_after = fits_after & (repeated | ~fits_before)
    return np.where(use_after, after, before), fits_before | fits_after
