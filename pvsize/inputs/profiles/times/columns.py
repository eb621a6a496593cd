"""The time columns of a table as timestamps, with what their headers say of the clock."""

import re
from dataclasses import replace
from datetime import tzinfo
from itertools import permutations
from zoneinfo import ZoneInfo

import numpy as np

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import Column, slug
from pvsize.inputs.profiles.columns.shapes import rows_above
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
_NAMES_A_CLOCK = re.compile(r"(?i)\b(time ?zone|zeitzone|time(s|stamps?)? (are |is )?in)\b")


def complaint(table: Table, column: int) -> Complaint:
    return lambda row, cause: table.error(cause, row, column)


def header_clock(table: Table, clock: Clock, source: Column, date: Column | None) -> Clock:
    """The clock with what the headers of the time and the date add to it."""
    headers = " ".join(table.header.cells[column.position] for column in {source, date or source})
    stamped_at = None
    if _ENDS.search(source.name):
        stamped_at = "end"
    elif source == date and _STARTS.search(source.name):
        stamped_at = "start"
    order = re.search(r"(?i)\b(dd?)\W?m|\bmm?\W?d", re.sub(r"(?i)y{4}\W?mm\W?dd", "", headers))
    titles = (" ".join(cells) for _, cells in rows_above(table))
    (zone, is_sure), told_by = header_zone(headers), "header"
    if zone is None and (title := next(filter(_NAMES_A_CLOCK.search, titles), None)):
        # `(UTC+01:00) Amsterdam` is a zone's offset in winter.
        zone, told_by = header_zone(title)[0], "title"
        is_sure = isinstance(zone, ZoneInfo) or bool(re.search(r"UTC(?! ?[+-])", title))
    # `EST` may mean either of its zone's clocks, so the scenario decides.
    if zone and not clock.written_in and (is_sure or not _same_winter(zone, clock)):
        clock = replace(clock, written_in=zone, zone_source=told_by)
    if stamped_at and not clock.stamped_at:
        clock = replace(clock, stamped_at=stamped_at, stamp_source="header")
    return replace(clock, date_order=("dmy" if order[1] else "mdy") if order else clock.date_order)


def _same_winter(zone: tzinfo, clock: Clock) -> bool:
    if clock.zone is None:
        return not clock.prefix
    return standard_offset(zone) == standard_offset(clock.zone)


def read_stamps(table: Table, column: Column, clock: Clock) -> tuple[Stamps, Clock]:
    """With offsets where the cells, a column of zone names or a twin column give them."""
    cells, names = without_marks(table.texts(column.position))
    if WITHOUT_YEAR.match(cells[0]):
        year = 2000 if any(re.match(r"0?2\W29|29\W0?2", cell) for cell in cells) else 2001
        cells = [WITHOUT_YEAR.sub(rf"\1\2\3\g<2>{year}", cell) for cell in cells]
    stamps = parse_stamps(cells, clock.date_order, complaint(table, column.position))
    for position, header in enumerate(table.header.cells):
        if slug(header) in ("time_zone", "timezone", "tz"):
            names = table.texts(position)
    if stamps.offset is None and (offsets := offsets_of(names)) is not None:
        stamps = Stamps(stamps.wall, np.array(offsets))
    local = column.position
    if stamps.offset is None or not stamps.offset.any():
        stamps, local = _with_twin(table, local, stamps, clock)
    zone = header_zone(table.header.cells[local])[0] if stamps.offset is not None else None
    return stamps, replace(clock, site=zone) if isinstance(zone, ZoneInfo) else clock


def _with_twin(table: Table, own: int, stamps: Stamps, clock: Clock) -> tuple[Stamps, int]:
    """Local stamps and their column, from a table that gives each time both locally and in UTC."""
    headers = [slug(cell) for cell in table.header.cells]
    for other, header in enumerate(headers):
        cells = table.texts(other)
        same_edge = bool(_ENDS.search(header)) == bool(_ENDS.search(headers[own]))
        if other == own or not (same_edge and looks_like_date(cells[0]) and has_times(cells)):
            continue
        try:
            twin = parse_stamps(without_marks(cells)[0], clock.date_order, complaint(table, other))
        except InputError:
            continue
        for (local, at), (universal, utc) in permutations([(own, stamps), (other, twin)]):
            ahead = at.wall - utc.wall
            is_offset = 0 < np.abs(ahead).max() <= 14 * HOUR and np.ptp(ahead) <= HOUR
            if is_offset and _are_twins(headers[local], at, headers[universal], utc):
                return Stamps(at.wall, ahead), local
    return stamps, own


def _are_twins(local: str, at: Stamps, universal: str, utc: Stamps) -> bool:
    """Whether the first column is in local time and the second in UTC, by cells or by header."""
    is_utc = re.search("utc|gmt|^time$", universal) if utc.offset is None else not utc.offset.any()
    if at.offset is not None:
        return bool(is_utc and at.offset.any())
    stem = re.sub("_?(utc|gmt)_?", "", universal)  # as in `HourDK` beside `HourUTC`
    says_so = re.search(f"lo[ck]al|^{stem}_?(?!to)(..)?$", local) or header_zone(local)[0]
    return bool(is_utc and says_so and not re.search("utc|gmt", local))
