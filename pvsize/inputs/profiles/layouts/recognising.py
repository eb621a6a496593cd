"""Which known layout a file has, and what the lines above a solar table say of its site."""

import re
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import yaml

from pvsize.core.errors import InputError
from pvsize.core.keys.section import Section
from pvsize.inputs.profiles.columns.headers import slug
from pvsize.inputs.profiles.columns.shapes import rows_above
from pvsize.inputs.profiles.times.stamps import HOUR
from pvsize.inputs.scenario.profile_spec import ColumnSpec
from pvsize.inputs.tables.numbers import readings
from pvsize.inputs.tables.table import Sheet, Table

_OPENING_ROWS = 60


class Layout(Section):
    """An entry of known.yaml. Its last four keys are the scenario's, which overrides them."""

    name: str = ""
    headers: list[str] = []
    text: str = ""
    refusal: str = ""
    is_sunshine: bool = False
    size: str = ""
    columns: dict[str, ColumnSpec] = {}
    stamped_at: str | None = None
    timezone: str | None = None
    date_order: str | None = None

    @property
    def source(self) -> str:
        return f"{self.name} layout"


class Site(NamedTuple):
    latitude: float | None
    longitude: float | None
    utc_offset_h: float | None  # of the timestamps
    is_local: bool  # whether that is the site's own clock
    late_h: float  # how long after its stamp each value was taken
    size_kw: float | None


@cache
def _known() -> list[Layout]:
    text = Path(__file__).with_name("known.yaml").read_text("utf-8")
    return [Layout(**keys) for keys in yaml.safe_load(text)]


def layout_of(sheets: list[Sheet]) -> Layout:
    lines = [cells[:60] for sheet in sheets for _, cells in sheet.rows[:_OPENING_ROWS]]
    text = "\n".join(",".join(cells)[:1000] for cells in lines)
    headers = ["\n".join(slug(cell[:80]) for cell in cells) for cells in lines]

    def fits(layout: Layout) -> bool:
        patterns = [re.compile(f"(?m)^({header})$") for header in layout.headers]
        has_headers = any(all(each.search(line) for each in patterns) for line in headers)
        return has_headers and bool(re.search(f"(?im){layout.text}", text))

    return next(filter(fits, _known()), Layout())


def site_of(table: Table, layout: Layout) -> Site:
    lines = [row.cells for row in rows_above(table)]
    text = "\n".join(" ".join(cells) for cells in lines)

    def stated(label: str) -> float | None:
        """The number under a label in the line before, or after it and its brackets."""
        under = (
            value
            for labels, values in pairwise(lines)
            for name, value in zip(labels, values, strict=False)
            if re.fullmatch(f"(?i){label}", slug(name)) and not any(map(readings, labels))
        )
        after = re.search(rf"(?i)\b(?:{label})\b(?: \(.*?\))*\W*?(-?\d+(?:[.,]\d+)?)", text)
        # None of these figures has a thousands separator.
        return min(readings(next(under, after[1] if after else "")).values(), key=abs, default=None)

    latitude, longitude = stated("lat|latitude"), stated("long|longitude") or stated("lon")
    if longitude and "(deg W)" in text:
        longitude = -longitude
    hours, is_local = stated("time.zone|tz"), stated("local.time.zone") == 0
    if (seconds := stated("utc_offset_seconds")) is not None:
        hours = seconds / HOUR
    if clock := re.search(r"\d{4} in (LST|UTC)\b", text):
        # NASA POWER's local solar time is that of the nearest multiple of 15 degrees.
        is_local = clock[1] == "LST"
        hours = round((longitude or 0) / 15) * is_local
    if abs(latitude or 0) > 90 or abs(longitude or 0) > 360 or abs(hours or 0) > 14:
        cause = "the latitude, longitude or time zone above the table is wrong"
        raise InputError(cause, table.sheet.path)
    size_kw = max(stated(layout.size) or 0, 0) if layout.size else 0
    late_h = stated("irradiance.time.offset") or 0
    return Site(latitude, longitude, hours, is_local, late_h, size_kw or None)
