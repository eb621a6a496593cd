"""Time zones as the cells and headers of files abbreviate them."""

import re
from datetime import tzinfo
from zoneinfo import ZoneInfo

from pvsize.inputs.profiles.times.stamps import HOUR, offset_seconds
from pvsize.inputs.profiles.times.zones import fixed_zone, known_zones

# Zone, hours east of UTC in winter, and its names in winter, in summer and all year.
_ZONES = (
    ("Europe/London", 0, "gmt", "bst", ""),
    ("Europe/Lisbon", 0, "wet", "west", ""),
    ("Europe/Brussels", 1, "cet mez", "cest mesz", ""),
    ("Europe/Athens", 2, "eet", "eest", ""),
    ("America/New_York", -5, "est", "edt", "ept et"),
    ("America/Chicago", -6, "cst", "cdt", "cpt ct"),
    ("America/Denver", -7, "mst", "mdt", "mpt mt"),
    ("America/Los_Angeles", -8, "pst", "pdt", "ppt pt"),
    ("Australia/Sydney", 10, "aest", "aedt", ""),
    ("Australia/Adelaide", 9.5, "acst", "acdt", ""),
    ("Pacific/Auckland", 12, "nzst", "nzdt", ""),
)
_OFFSETS = {"utc": 0} | {
    name: round((hours + summer) * HOUR)
    for _, hours, *names, _ in _ZONES
    for summer in (0, 1)
    for name in names[summer].split()
}
# Europe's markets write CET all year. China and Bangladesh use CST and BST as well.
_ALL_YEAR, _AMBIGUOUS = {"cet", "mez", "eet", "wet"}, ({"cst"}, {"bst"})

_NAMES = sorted(_OFFSETS.keys() - {"utc", "gmt"})
# What tells the two readings of a repeated hour apart: 02:00 DST, 02:00*, 02:00 (B) or 2B:00.
_MARK = re.compile(
    rf"(?<=[\dm])\s*[(\[]?({'|'.join(_NAMES)}|dst|std|[abx*])[)\]]?(?![a-z.])"
    r"|(?<=\d)\s*\((utc|gmt)\)|\[\w+/[\w/]+\]",
    re.IGNORECASE,
)


# One for each rule of daylight saving, to offer where a file follows one and names none.
LIKELY_ZONES = ("Europe/Brussels", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


def without_marks(cells: list[str]) -> tuple[list[str], list[str]]:
    """The cells without zone names and marks on a repeated hour, and the first of each."""
    found = [_MARK.search(cell) if re.search(r"[^\d\s:./T+-]", cell) else None for cell in cells]
    return (
        [_MARK.sub("", cell) if mark else cell for cell, mark in zip(cells, found, strict=True)],
        [(mark[1] or mark[2] or "") if mark else "" for mark in found],
    )


def offsets_of(names: list[str]) -> list[int] | None:
    """Seconds east of UTC, if every row names its zone beyond doubt."""
    distinct = {name.lower() for name in names}
    if not distinct <= _OFFSETS.keys() or distinct in _AMBIGUOUS or distinct <= _ALL_YEAR:
        return None
    return [_OFFSETS[name.lower()] for name in names]


def header_zone(header: str) -> tuple[tzinfo | None, bool]:
    """The zone in `Time (UTC+1)` or `MTU (CET/CEST)`, and whether the header leaves no doubt."""
    header = re.sub(r"(?<=[a-z])(?=UTC|GMT|Utc)|(?<=UTC)(?=[A-Z][a-z])", " ", header)  # HourUTC
    if found := re.search(r"(?i)(?<![a-z])(utc|gmt)(\s*[+-]\d\d?(:?\d\d)?)?(?![a-z/])", header):
        offset = offset_seconds(found[0].replace(" ", ""))
        return (None if offset is None else fixed_zone(offset)), True
    if (found := re.search(r"(?!Date|Time)[A-Z]\w+/[A-Z]\w+", header)) and found[
        0
    ] in known_zones():
        return ZoneInfo(found[0]), True
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]", header)
    if bracketed and (offset := offset_seconds(bracketed[1].replace(" ", ""))) is not None:
        return fixed_zone(offset), True
    words = set(re.findall(r"[a-z]{3,}|(?<=[(\[_])[a-z]{2}\b", header.lower()))
    for zone, hours, winter, summer, all_year in _ZONES:
        in_winter, in_summer = words & set(winter.split()), words & set(summer.split())
        if (in_winter and in_summer) or words & set(all_year.split()):
            return ZoneInfo(zone), True
        if in_winter - {"cst"}:
            return ZoneInfo(zone) if in_winter <= _ALL_YEAR else fixed_zone(
                round(hours * HOUR)
            ), False
    return None, False
