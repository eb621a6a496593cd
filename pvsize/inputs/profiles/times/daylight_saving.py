"""Whether a file's clock follows daylight saving, by its rows and by its sun."""

from datetime import tzinfo

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.inputs.profiles.times.stamps import DAY, HOUR, in_words
from pvsize.inputs.profiles.times.zones import offsets_at, to_utc
from pvsize.network.profile_facts import centre_of_sun

# Over fewer days, clouds can move the sun's centre by half an hour.
_DAYS_OF_EACH_SEASON = 28


def localise(wall: Ints, lead: int, zone: tzinfo) -> tuple[Ints, Bools]:
    """When each row's period starts in UTC, and whether the zone's clock ever shows that row.

    Around each change of the clocks, meters stamp a period's end by either clock.
    """
    start, shown = to_utc(zone, wall)
    start -= lead
    if lead:
        by_start, shown_then = to_utc(zone, wall - lead)
        day = (wall + HOUR) // DAY
        for change in np.unique(day[(start != by_start) | (shown != shown_then)]):
            rows = day == change
            if len({*by_start[rows & shown_then]}) > len({*start[rows & shown]}):
                start[rows], shown[rows] = by_start[rows], shown_then[rows]
    return start, shown


def sign_of_standard_time(
    wall: Ints, lead: int, step: int, curves: dict[str, Floats], zone: tzinfo
) -> str | None:
    """What shows that the rows ignore the zone's daylight saving, if anything does."""
    values = np.column_stack(list(curves.values()))
    filled = ~np.isnan(values).all(axis=1)
    if changes_clock(wall[filled], step):
        return None
    start, shown = localise(wall, lead, zone)
    if "solar" in curves:
        offset, sun = offsets_at(zone, start), np.nan_to_num(curves["solar"])
        summer = offset > offset.min()
        seasons = [rows for rows in (summer, ~summer) if _days(wall[rows]) >= _DAYS_OF_EACH_SEASON]
        noons = [centre_of_sun(wall[rows] % DAY / HOUR, sun[rows]) for rows in seasons]
        if len(noons) == 2 and noons[0] is not None and noons[1] is not None:
            moves = (noons[0] - noons[1] + 12) % 24 - 12 > 0.5
            if moves or shown.all():
                return None if moves else f"its sun keeps its time when clocks in {zone} change"
    # Meters that write 24 hours every day fill the skipped one with zeros.
    is_reading = filled if list(curves) == ["solar"] else np.nan_to_num(values).any(axis=1)
    if (skipped := wall[~shown & is_reading]).size:
        return f"it has values at {in_words(skipped[0])}, though clocks in {zone} skip that time"
    return None


def _days(wall: Ints) -> int:
    return len(np.unique(wall // DAY))


def changes_clock(wall: Ints, step: int) -> bool:
    return bool(hour_set_back(wall, step).any()) or _hour_set_forward(wall, step)


def may_change_clock(wall: Ints) -> Bools:
    """Whether each time is in a weekend night of spring or autumn."""
    month = wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return _when_clocks_change(wall) & np.isin(month, (3, 4, 9, 10, 11))


def _when_clocks_change(wall: Ints) -> Bools:
    """Nearly everywhere, a weekend night."""
    evening_before = wall + HOUR
    weekday = (evening_before // DAY + 3) % 7
    return (evening_before % DAY < 5 * HOUR) & (weekday >= 4)


def hour_set_back(wall: Ints, step: int) -> Bools:
    """The rows that repeat one hour of a night."""
    repeats = np.ones(len(wall), bool)
    repeats[np.unique(wall, return_index=True)[1]] = False
    night = (wall + HOUR) // DAY
    nights, counts = np.unique(night[repeats], return_counts=True)
    whole_hour = np.isin(night, nights[counts * step == HOUR])
    return repeats & whole_hour & _when_clocks_change(wall)


def _hour_set_forward(wall: Ints, step: int) -> bool:
    """Whether one hour is missing from a weekend night of spring or autumn."""
    distinct = np.unique(wall)
    skipped = distinct[:-1][np.diff(distinct) == step + HOUR] + step
    return bool(may_change_clock(skipped).any())
