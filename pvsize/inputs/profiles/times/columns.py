"""The time columns of a table as timestamps, with what their headers say of the clock."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from pvsize.core.arrays import Ints
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import Column, slug
from pvsize.inputs.profiles.times.stamps import (
    HOUR,
    WITHOUT_YEAR,
    Complaint,
    Stamps,
    has_times,
    looks_like_date,
    parse_stamps,
)
from pvsize.inputs.profiles.times.timeline import Clock
from pvsize.inputs.profiles.times.zone_names import header_zone, offsets_of, without_marks
from pvsize.inputs.profiles.times.zones import standard_offset
from pvsize.inputs.tables.table import Table

_ENDS = re.compile(r"(^|_|interval|hour|period|time)end|(^|_)(bis|fin|to|he)$")
_STARTS = re.compile(r"start|begin|anfang|(^|_)(von|from|mtu)$")


def complaint(table: Table, column: int) -> Complaint:
    return lambda row, cause: table.error(cause, row, column)


def header_clock(table: Table, clock: Clock, source: Column, date: Column | None) -> Clock:
    """The clock with what the headers of the time and the date add to it."""
    headers = " ".join(table.header.cells[column.position] for column in {source, date or source})
    is_stamp = source == date
    stamped_at = None
    # AEMO's SETTLEMENTDATE is the end of its interval.
    if _ENDS.search(source.name) or (is_stamp and source.name == "settlementdate"):
        stamped_at = "end"
    elif is_stamp and _STARTS.search(source.name):
        stamped_at = "start"
    order = re.search(r"(?i)\b(dd?)\W?m|\bmm?\W?d", re.sub(r"(?i)y{4}\W?mm\W?dd", "", headers))
    zone, is_sure = header_zone(headers)
    if zone is not None and not is_sure and _same_winter(zone, clock):
        zone = None  # `EST` may mean either of its zone's clocks, so the scenario decides
    return replace(
        clock,
        stamped_at=clock.stamped_at or stamped_at,
        date_order=("dmy" if order[1] else "mdy") if order else clock.date_order,
        written_in=zone or clock.written_in,
    )


def _same_winter(zone: tzinfo, clock: Clock) -> bool:
    if clock.zone is None:
        return not clock.prefix
    return standard_offset(zone) == standard_offset(clock.zone)


def read_stamps(table: Table, column: Column, clock: Clock) -> Stamps:
    """With offsets where the cells, a column of zone names or a twin column in UTC give them."""
    cells, names = without_marks(table.texts(column.position))
    if WITHOUT_YEAR.match(cells[0]):
        year = 2000 if any(re.match(r"0?2\W29|29\W0?2", cell) for cell in cells) else 2001
        cells = [WITHOUT_YEAR.sub(rf"\1\2\3\g<2>{year}", cell) for cell in cells]
    stamps = parse_stamps(cells, clock.date_order, complaint(table, column.position))
    if stamps.offset is not None:
        return stamps
    for position, header in enumerate(table.header.cells):
        if slug(header) in ("time_zone", "timezone", "tz"):
            names = table.texts(position)
    if (offsets := offsets_of(names)) is not None:
        return Stamps(stamps.wall, np.array(offsets))
    return _with_twin(table, column, stamps.wall, clock) or stamps


def _with_twin(table: Table, column: Column, wall: Ints, clock: Clock) -> Stamps | None:
    """Local stamps and their offsets, from a table that gives each time in UTC as well."""
    headers = [slug(cell) for cell in table.header.cells]
    is_local = [bool(re.search(r"local|_[ecmp]pt$", header)) for header in headers]
    own = column.position
    for other, header in enumerate(headers):
        local, universal = (own, other) if is_local[own] else (other, own)
        if not is_local[local] or not re.search(r"utc|gmt|^time$", headers[universal]):
            continue
        cells = table.texts(other)
        same_edge = bool(_ENDS.search(header)) == bool(_ENDS.search(headers[own]))
        if other == own or not (same_edge and looks_like_date(cells[0]) and has_times(cells)):
            continue
        try:
            twin = parse_stamps(cells, clock.date_order, complaint(table, other)).wall
        except InputError:
            continue
        ahead = (wall - twin) * (1 if local == own else -1)
        if np.abs(ahead).max() <= 14 * HOUR and np.ptp(ahead) <= HOUR:
            return Stamps(wall if local == own else twin, ahead)
    return None
