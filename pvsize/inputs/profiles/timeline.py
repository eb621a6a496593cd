"""Timestamped rows onto an even grid: order, labelling, daylight saving and repeats."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.caps import MAX_YEAR_ROWS
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.series import MAX_MISSING_SHARE, Series
from pvsize.inputs.profiles.stamps import DAY, HOUR, Complaint, Stamps, in_words
from pvsize.inputs.profiles.zones import offsets_at, to_utc

MINUTE = 60


@dataclass(frozen=True)
class Clock:
    """What the scenario says of a file's timestamps."""

    zone: tzinfo | None
    zone_key: str  # the scenario key that sets the zone
    stamped_at: str | None = None


def lay_out(
    file: Path,
    stamps: Stamps,
    curves: dict[str, Floats],
    clock: Clock,
    complain: Complaint,
    notes: list[str],
) -> Series:
    """Periods that no row gives are nan."""
    wall, step = _to_the_minute(stamps.wall), usual_step(stamps.wall, file)
    rows = np.arange(len(wall))
    if np.sum(np.diff(wall) < 0) > len(wall) / 2:
        rows = rows[::-1]
    wall, stated = wall[rows], None if stamps.offset is None else stamps.offset[rows]
    lead = _lead(wall, stated, step, clock.stamped_at)
    if lead and not clock.stamped_at:
        notes.append(
            f"{file.name}: the first timestamp is {in_words(wall.min())}, so each one is taken "
            f"to come {lead // MINUTE} min after the start of its period"
        )

    if stated is not None:
        start = wall - stated - lead
    elif clock.zone is not None:
        start, shown = _localise(wall, lead, clock.zone)
        if not shown.all():
            notes.append(
                f"{file.name}: rows at {in_words(wall[~shown][0])} are left out, as clocks in "
                f"{clock.zone} skip that time. If the file ignores daylight saving, set "
                f"{clock.zone_key} to its offset, such as UTC+1"
            )
        start, rows = start[shown], rows[shown]
    else:
        start = wall - lead

    _check_spacing(start, step, lambda row, cause: complain(int(rows[row]), cause))
    slot = (start - start.min()) // step
    grid = start.min() + np.arange(slot.max() + 1) * step
    values = np.column_stack([curve[rows] for curve in curves.values()])

    unzoned = stated is None and clock.zone is None
    set_back = _hour_set_back(start, step) if unzoned else np.zeros(len(start), bool)
    first_of_slot = np.unique(slot, return_index=True)[1]
    table = np.full((len(grid), len(curves)), np.nan)
    table[slot[first_of_slot]] = values[first_of_slot]
    agrees = np.isclose(values, table[slot], equal_nan=True).all(axis=1)
    if (clashes := np.flatnonzero(~agrees & ~set_back)).size:
        raise complain(
            int(rows[clashes[0]]),
            "an earlier row has the same time and other values"
            + (f"; if the clocks changed, set {clock.zone_key}" if unzoned else ""),
        )
    table[slot[set_back]] = (table[slot[set_back]] + values[set_back]) / 2
    if copies := len(slot) - len(first_of_slot) - set_back.sum():
        notes.append(f"{file.name}: {copies:,} rows repeat an earlier one and are left out")

    shifts = unzoned and (set_back.any() or _hour_set_forward(start, step))
    if shifts:
        notes.append(
            f"{file.name}: the clock seems to follow daylight saving. A repeated hour is averaged "
            f"and a skipped one interpolated; set {clock.zone_key} to keep them as they were"
        )
    if clock.zone is not None:
        offset = offsets_at(clock.zone, grid)
    elif stated is not None:
        latest_row = np.searchsorted(slot[first_of_slot], np.arange(len(grid)), "right") - 1
        offset = stated[first_of_slot][latest_row]
    else:
        offset = None
    on_grid = dict(zip(curves, table.T, strict=True))
    return Series(file, grid, step, on_grid, offset, daylight_saving=bool(shifts))


def _most_common(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _to_the_minute(wall: Ints) -> Ints:
    """Spreadsheets turn 01:00 into 00:59:59."""
    return (wall + MINUTE // 2) // MINUTE * MINUTE


def usual_step(wall: Ints, file: Path) -> int:
    steps = np.diff(np.unique(_to_the_minute(wall))).astype(np.int64)
    if not steps.size or (step := _most_common(steps)) >= DAY:
        raise InputError("the timestamps need a time of day, and several rows a day", file)
    if DAY % step:
        raise InputError(f"a step of {step // MINUTE} min does not divide a day", file)
    return step


def _lead(wall: Ints, stated: Ints | None, step: int, stamped_at: str | None) -> int:
    """How long after the start of its period a row is stamped."""
    if stamped_at:
        return step if stamped_at == "end" else 0
    first = int(wall.argmin())
    if stated is not None and (wall[first] - stated[first]) % DAY == 0:
        return 0
    if wall.max() % DAY == DAY - step and wall[first] % DAY == step:
        return 0  # it ends as files stamped at the start do, and only lacks its first row
    after_midnight = int(wall[first] % DAY)
    return after_midnight if after_midnight in (step, step - MINUTE, step / 2) else 0


def _localise(wall: Ints, lead: int, zone: tzinfo) -> tuple[Ints, Bools]:
    """Around a change of the clocks, meters stamp a period's end by either clock."""
    at_stamp, shown = to_utc(zone, wall)
    readings = [(at_stamp - lead, shown), *([to_utc(zone, wall - lead)] if lead else [])]
    return max(readings, key=lambda reading: len(np.unique(reading[0][reading[1]])))


def _check_spacing(start: Ints, step: int, complain: Complaint) -> None:
    if (off_grid := np.flatnonzero(start % step != _most_common(start % step))).size:
        raise complain(
            int(off_grid[0]), f"uneven steps: the other rows are {step // MINUTE} min apart"
        )
    distinct, first_row = np.unique(start, return_index=True)
    periods = int(distinct[-1] - distinct[0]) // step + 1
    if len(distinct) < periods * (1 - MAX_MISSING_SHARE):
        widest = int(np.diff(distinct).argmax())
        raise complain(
            int(first_row[widest + 1]),
            f"{np.diff(distinct)[widest] / HOUR:,g} h pass before this row, and in all "
            f"{periods - len(distinct):,} of {periods:,} periods are missing. At most "
            f"{MAX_MISSING_SHARE:.0%} can be filled; give separate days a weight column",
        )
    if periods > MAX_YEAR_ROWS:
        raise complain(len(start) - 1, f"more than {MAX_YEAR_ROWS:,} periods")


def _when_clocks_change(wall: Ints) -> Bools:
    """Nearly everywhere, a weekend night."""
    evening_before = wall + HOUR
    weekday = (evening_before // DAY + 3) % 7
    return (evening_before % DAY < 5 * HOUR) & (weekday >= 4)


def _hour_set_back(wall: Ints, step: int) -> Bools:
    """The rows that repeat one hour of a night."""
    repeats = np.ones(len(wall), bool)
    repeats[np.unique(wall, return_index=True)[1]] = False
    night = (wall + HOUR) // DAY
    nights, counts = np.unique(night[repeats], return_counts=True)
    whole_hour = np.isin(night, nights[counts * step == HOUR])
    return repeats & whole_hour & _when_clocks_change(wall)


def _hour_set_forward(wall: Ints, step: int) -> bool:
    """Whether one hour is missing from a weekend night in a month when clocks go forward."""
    distinct = np.unique(wall)
    skipped = distinct[:-1][np.diff(distinct) == step + HOUR] + step
    month = skipped.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return bool(np.any(_when_clocks_change(skipped) & np.isin(month, (3, 4, 9, 10))))
