"""Timestamped rows onto an even grid: order, labelling, daylight saving and repeats."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.caps import MAX_YEAR_ROWS
from pvsize.core.curve_record import Choice, assumed, stated
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times import daylight_saving
from pvsize.inputs.profiles.times.series import MAX_MISSING_SHARE, Series
from pvsize.inputs.profiles.times.stamps import DAY, HOUR, MINUTE, Complaint, Stamps, in_words
from pvsize.inputs.profiles.times.steps import (
    logger_step,
    most_common,
    only_row_at,
    row_steps,
    to_the_minute,
)
from pvsize.inputs.profiles.times.zone_names import LIKELY_ZONES
from pvsize.inputs.profiles.times.zones import offsets_at, standard_offset, utc_name, zone_name
from pvsize.inputs.profiles.values.reader import Rows
from pvsize.inputs.scenario.remedies import described, offering

ReadCurves = Callable[[Rows], dict[str, Floats]]
_MAX_MISSING_SUN = 0.85  # inverters log nothing at night, and winter days are short


@dataclass(frozen=True)
class Clock:
    """What the scenario and the file's header say of its timestamps."""

    zone: tzinfo | None = None
    prefix: str = ""  # of this file's scenario keys, such as `solar_`
    stamped_at: str | None = None  # start, middle or end
    date_order: str | None = None
    written_in: tzinfo | None = None  # the zone that the file itself names
    site: tzinfo | None = None  # the local zone, where the file implies it
    step: int = 0  # seconds, where the scenario states it
    curve: str = "demand"  # the file's main one
    zone_source: str = ""  # what states `written_in`
    stamp_source: str = "scenario"  # and `stamped_at`

    def choice(self, offsets: Ints | None = None) -> Choice:
        """The clock that the file is read on. `offsets` are those that its timestamps state."""
        if offsets is not None:
            return stated(" and ".join(map(utc_name, np.unique(offsets)[:3])), "timestamps")
        if zone := self.written_in or self.zone:
            return stated(zone_name(zone), self.zone_source if self.written_in else "scenario")
        return assumed("local time", "no zone given")

    def key(self, name: str) -> str:
        return f"profile.{self.prefix}{name}"


def lay_out(
    file: Path,
    stamps: Stamps,
    read: ReadCurves,
    clock: Clock,
    complain: Complaint,
    notes: Notes,
    is_sampled: bool = False,
) -> Series:
    """Periods that no row gives are nan. Rows of a power that `is_sampled` may come at any time."""
    rows, wall, ahead, step, lead, curves = _even_rows(file, stamps, read, clock, notes, is_sampled)
    edge = "end" if lead > step / 2 else "middle" if lead else "start"
    timing = {
        "clock": clock.choice(ahead),
        "step": stated(f"{step // MINUTE} min", "scenario" if clock.step else "timestamps"),
        "stamped_at": stated(edge, clock.stamp_source)
        if clock.stamped_at
        else assumed(edge, "first timestamp"),
    }
    zone = clock.written_in or clock.zone
    if ahead is not None:
        start, kept = wall - ahead - lead, np.ones(len(wall), bool)
    elif zone is not None:
        start, kept = _in_zone(
            file, wall, lead, step, curves, replace(clock, zone=zone), notes, timing
        )
    else:
        start, kept = wall - lead, np.ones(len(wall), bool)
    start, rows = start[kept], rows[kept]
    values = np.column_stack(list(curves.values()))[kept]

    most_missing = _MAX_MISSING_SUN if list(curves) == ["solar"] else MAX_MISSING_SHARE
    if (off_grid := np.flatnonzero(start % step != most_common(start % step))).size:
        cause = f"uneven steps: the other rows are {step // MINUTE} min apart"
        steps = [minutes for minutes in (5, 15, 60) if minutes * MINUTE >= step][:2]
        remedies = [described(clock.curve, step_min=each) for each in (step // MINUTE, *steps)]
        raise offering(complain(int(rows[off_grid[0]]), cause), *remedies)
    # Days that are read as months lie far apart.
    orders = [{"date_order": each} for each in ("dmy", "mdy") if clock.date_order]
    _check_spacing(
        start, step, most_missing, lambda n, cause: offering(complain(int(rows[n]), cause), *orders)
    )
    slot = (start - start.min()) // step
    grid = start.min() + np.arange(slot.max() + 1) * step

    unzoned = ahead is None and zone is None
    set_back = daylight_saving.hour_set_back(start, step) & unzoned
    first_of_slot = np.unique(slot, return_index=True)[1]
    table = np.full((len(grid), len(curves)), np.nan)
    table[slot[first_of_slot]] = values[first_of_slot]
    agrees = np.isclose(values, table[slot], equal_nan=True).all(axis=1)
    if (clashes := np.flatnonzero(~agrees & ~set_back)).size:
        hint = f"; if the clocks changed, set {clock.key('timezone')}" * unzoned
        if len(clashes) > len(start) / 3:
            hint = ". The file holds several meters, zones or products: keep the rows of one"
        cause = "an earlier row has the same time and other values"
        remedies = [
            {f"{clock.prefix}timezone": name} for name in LIKELY_ZONES if "timezone" in hint
        ]
        raise offering(complain(int(rows[clashes[0]]), cause + hint), *remedies)
    table[slot[set_back]] = (table[slot[set_back]] + values[set_back]) / 2
    if copies := len(slot) - len(first_of_slot) - set_back.sum():
        notes.add("rows_repeated", file, f"{copies:,} rows repeat an earlier one and are left out")

    shifts = unzoned and daylight_saving.changes_clock(start, step)
    if shifts:
        notes.add(
            "daylight_saving_guessed",
            file,
            "the clock seems to follow daylight saving. A repeated hour is averaged and a skipped "
            f"one interpolated; set {clock.key('timezone')} to keep them as they were",
        )
    # The demand is shown on the scenario's clock; any other file keeps the clock that it states.
    shown_in = (None if clock.prefix else clock.zone) or clock.site
    offset: Ints | None
    if shown_in is None and ahead is not None:
        latest_row = np.searchsorted(slot[first_of_slot], np.arange(len(grid)), "right") - 1
        offset = ahead[first_of_slot][latest_row]
    else:
        shown_in = shown_in or zone
        offset = None if shown_in is None else offsets_at(shown_in, grid)
    on_grid = dict(zip(curves, table.T, strict=True))
    named = shown_in if isinstance(shown_in, ZoneInfo) else None
    return Series(
        file, grid, step, on_grid, offset, daylight_saving=shifts, zone=named, timing=timing
    )


def _even_rows(
    file: Path, stamps: Stamps, read: ReadCurves, clock: Clock, notes: Notes, is_sampled: bool
) -> tuple[Ints, Ints, Ints | None, int, int, dict[str, Floats]]:
    """The rows at one step, oldest first, with their stamps, offsets, step, lead and values."""
    wall = to_the_minute(stamps.wall)
    rows = np.arange(len(wall))
    if np.sum(np.diff(wall) < 0) > len(wall) / 2:
        rows = rows[::-1]
    if not clock.step and is_sampled and (step := logger_step(wall)):
        clock = replace(clock, step=step, stamped_at="start")
        text = f"its times are uneven, so each step of {step // MINUTE} min takes its first sample"
        notes.add("uneven_times", file, f"{text}; profile.columns.solar.step_min sets another")
    if clock.step and np.ptp(wall % clock.step):
        wall = wall // clock.step * clock.step
        rows = rows[np.diff(wall[rows], prepend=-1) != 0]
    ahead = None if stamps.offset is None else stamps.offset[rows]
    steps = (
        np.full(len(rows), clock.step) if clock.step else row_steps(wall[rows], file, at_end=False)
    )
    first_step = int(steps[wall[rows].argmin()])
    lead = _lead(wall[rows], ahead, first_step, clock.stamped_at)
    # Whole days from midnight are stamped at the start, unless they end at midnight too.
    if not clock.stamped_at and (lead or wall.min() % DAY or not wall.max() % DAY):
        meaning = f"come {lead // MINUTE} min after" if lead else "mark"
        notes.add(
            "stamps_shifted" if lead else "stamps_assumed",
            file,
            f"the first timestamp is {in_words(wall.min())}, so each one is taken to {meaning} "
            f"the start of its period; {clock.key('stamped_at')} settles it",
        )
    if lead == first_step and not clock.step:
        steps = row_steps(wall[rows], file, at_end=True)
    step = int(np.gcd.reduce(steps))
    step_h, edges = np.full(len(wall), step / HOUR), np.full((2, len(wall)), -1)
    step_h[rows] = steps / HOUR
    instants = wall[rows] - (0 if ahead is None else ahead)
    starts = instants - steps * (lead == first_step)
    edges[:, rows] = np.append(rows, -1)[only_row_at(instants, np.array([starts, starts + steps]))]
    curves = read(
        Rows(step_h, rows[np.argsort(wall[rows], kind="stable")], edges, len(rows) < len(wall))
    )

    wall = wall[rows]
    if (steps != step).any():
        change = np.sort(wall[steps != first_step])[0]
        notes.add(
            "step_changes",
            file,
            f"the step changes from {first_step // MINUTE} to "
            f"{steps[wall == change][0] // MINUTE} min at {in_words(change)}. Each row is read "
            f"over its own period, and the longer ones are cut into steps of {step // MINUTE} min",
        )
        parts = steps // step
        of_row = np.repeat(np.arange(len(rows)), parts)
        part = np.arange(len(of_row)) - (np.cumsum(parts) - parts)[of_row]
        wall = (wall - steps * lead // first_step)[of_row] + part * step
        lead = step * (lead == first_step)
        rows, wall, ahead = rows[of_row], wall + lead, None if ahead is None else ahead[of_row]
    return rows, wall, ahead, step, lead, {role: curve[rows] for role, curve in curves.items()}


def _lead(wall: Ints, ahead: Ints | None, step: int, stamped_at: str | None) -> int:
    """How long after the start of its period a row is stamped."""
    if stamped_at:
        return {"start": 0, "middle": step // 2, "end": step}[stamped_at]
    first = int(wall.argmin())
    if ahead is not None and (wall[first] - ahead[first]) % DAY == 0:
        return 0
    if wall.max() % DAY == DAY - step and wall[first] % DAY == step:
        return 0  # it ends as files stamped at the start do, and only lacks its first row
    after_midnight = int(wall[first] % DAY)
    return after_midnight if after_midnight in (step, step - MINUTE, step / 2) else 0


def _in_zone(
    file: Path,
    wall: Ints,
    lead: int,
    step: int,
    curves: dict[str, Floats],
    clock: Clock,
    notes: Notes,
    timing: dict[str, Choice],
) -> tuple[Ints, Bools]:
    """When each row's period starts in UTC, and which rows are kept."""
    assert clock.zone is not None
    if sign := daylight_saving.sign_of_standard_time(wall, lead, step, curves, clock.zone):
        offset = standard_offset(clock.zone, int(wall[0]))
        notes.add(
            "daylight_saving_ignored",
            file,
            f"ignores daylight saving: {sign}. It is read in standard time, "
            f"{utc_name(offset)}, so the whole summer moves by an hour on the local clock. Set "
            f"{clock.key('timezone')} to {utc_name(offset)} to confirm this",
            separator=" ",
        )
        timing["clock"] = assumed(utc_name(offset), "no daylight saving seen")
        return wall - lead - offset, np.ones(len(wall), bool)
    start, shown = daylight_saving.localise(wall, lead, clock.zone)
    if not shown.all():
        notes.add(
            "skipped_hour",
            file,
            f"rows at {in_words(wall[~shown][0])} are left out, as clocks in "
            f"{clock.zone} skip that time",
        )
    return start, shown


def _check_spacing(start: Ints, step: int, most_missing: float, complain: Complaint) -> None:
    distinct, first_row = np.unique(start, return_index=True)
    periods = int(distinct[-1] - distinct[0]) // step + 1
    if len(distinct) < periods * (1 - most_missing):
        widest = int(np.diff(distinct).argmax())
        raise complain(
            int(first_row[widest + 1]),
            f"{np.diff(distinct)[widest] / HOUR:,g} h pass before this row, and in all "
            f"{periods - len(distinct):,} of {periods:,} periods are missing. At most "
            f"{MAX_MISSING_SHARE:.0%} can be filled; separate days that stand for a year need a "
            "weight column",
        )
    if periods > MAX_YEAR_ROWS:
        raise complain(len(start) - 1, f"more than {MAX_YEAR_ROWS:,} periods")
