"""Dates and clock times as people write them. Times are seconds, dates days, since 1970."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from pvsize.core.arrays import Ints
from pvsize.core.errors import InputError
from pvsize.inputs.scenario.remedies import offering

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
Complaint = Callable[[int, str], InputError]  # from a row and a cause

_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_DAYS_TO_1970 = 25569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*")
_CLOCK = r"(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
_OFFSET = r"(z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)"
_TIME = re.compile(rf"(?<![\d:]){_CLOCK}\s*{_OFFSET}?$")
_RANGE_END = re.compile(
    r"(?<=[\dmz])(\s+(-|to)\s+|\s*[\u2013/](?=\s*\d{4}-)|\s*\u2013).*\d:\d\d.*$"
)
WITHOUT_YEAR = re.compile(r"(\d\d?)([-/.])(\d\d?)\.?(?=\s+\d\d?:\d\d)")  # as EnergyPlus writes
_EXCEL_SERIAL = re.compile(r"[3-7]\d{4}([.,]\d+)?")
_HAS_DATE = re.compile(
    r"^([^\W\d]+\W+)?\d+[-/.]\w+[-/.]\d|^(19|20)\d{6}|^1\d{9}(000)?$|^\d+ \d+ \d\d|"
    rf"^\d\d?({'|'.join(_MONTHS)})\d\d|\b({'|'.join(_MONTHS)})[a-z]*\W+(\d+\w*\W+)?\d\d|^{WITHOUT_YEAR.pattern}",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[ :t_]?(\d\d)(\d\d)?(\d\d)?(z?)")


@dataclass(frozen=True, eq=False)
class Stamps:
    """One entry a row."""

    wall: Ints  # the time as written
    offset: Ints | None  # seconds east of UTC, where the stamps state it


def looks_like_date(text: str) -> bool:
    return len(text) < 90 and bool(_HAS_DATE.search(text) or _EXCEL_SERIAL.fullmatch(text))


def is_stamp(text: str) -> bool:
    """Whether it is read as a date, with its time if it has one."""
    day, seconds, _ = _split(text.lower())
    return seconds is not None and any(_date(day, order) is not None for order in ("dmy", "mdy"))


def has_times(dates: Sequence[str]) -> bool:
    """Whether a column of dates gives times of day as well."""
    return any(re.search(r"[1-9]\d?:\d\d|:0?[1-9]", cell) for cell in dates[:3])


def clock_seconds(text: str) -> int | None:
    """Seconds since midnight of `13:30`, `1:30 PM` or `13:30-14:00`; None if it is no such time."""
    text = text.lower()
    if whole_hour := re.fullmatch(r"(\d{1,2})\s*([ap]\.?m\.?)", text):
        text = f"{whole_hour[1]}:00 {whole_hour[2]}"
    if hour_range := re.fullmatch(r"(\d\d)\s*[-\u2013]\s*\d\d", text):
        text = f"{hour_range[1]}:00"
    found = re.fullmatch(rf"{_CLOCK}(?:\s*(?:-|\u2013|to)\s*{_CLOCK})?", text)
    return _seconds(*found.groups()[:4]) if found else None


def offset_seconds(text: str) -> int | None:
    """Seconds east of UTC of `Z`, `+01:00` or `UTC-5`; None if it is no such offset."""
    found = re.fullmatch(r"z|(?:utc|gmt)?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?", text.lower())
    if not text or not found or int(found[2] or 0) > 14:
        return None
    return (-1 if found[1] == "-" else 1) * (int(found[2] or 0) * HOUR + int(found[3] or 0) * 60)


def day_number(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def in_words(wall: int) -> str:
    return str(np.datetime64(int(wall), "s"))[:16].replace("T", " ")


def parse_stamps(texts: Sequence[str], date_order: str | None, complain: Complaint) -> Stamps:
    """A date without a time is midnight, as spreadsheets write it."""
    parts = [_split(text.lower()) for text in texts]
    for row, (_, seconds, offset) in enumerate(parts):
        if seconds is None:
            raise complain(row, f"{texts[row]!r} has no valid time of day")
        if (offset is None) != (parts[0][2] is None):
            raise complain(
                row, f"{texts[row]!r}: some timestamps state a UTC offset and others do not"
            )
    dates, seconds_of_day, offsets = zip(*parts, strict=True)
    wall = parse_dates(dates, date_order, complain) * DAY + np.array(seconds_of_day)
    return Stamps(wall, None if offsets[0] is None else np.array(offsets))


def parse_dates(texts: Sequence[str], date_order: str | None, complain: Complaint) -> Ints:
    """One order of day and month must fit the whole column, and only one."""
    first_row: dict[str, int] = {}
    for row, text in enumerate(texts):
        first_row.setdefault(text, row)
    # The files of one scenario may differ, so a stated order yields to the only one that fits.
    orders = sorted(["dmy", "mdy"], key=lambda order: order != date_order)
    readings = {order: {text: _date(text.lower(), order) for text in first_row} for order in orders}
    failures = {
        order: [text for text, day in days.items() if day is None]
        for order, days in readings.items()
    }
    order = min(readings, key=lambda order: len(failures[order]))
    order = date_order if date_order and failures[order] else order
    if failures[order]:
        text = failures[order][0]
        in_other_order = _date(text.lower(), "mdy" if order == "dmy" else "dmy") is not None
        words = "day, month, year" if order == "dmy" else "month, day, year"
        source = "profile.date_order" if date_order else "the other rows"
        hint = f" in the order of {source} ({words})" if in_other_order else "; write 2024-03-31"
        raise complain(first_row[text], f"{text!r} is not a date{hint}")
    if not date_order and not any(failures.values()):
        for text, row in first_row.items():
            if len({days[text] for days in readings.values()}) > 1:
                cause = f"{text!r} could have the day or the month first, and no row settles it"
                error = complain(row, f"{cause}: set profile.date_order to dmy or mdy")
                raise offering(error, {"date_order": "dmy"}, {"date_order": "mdy"})
    return np.array([readings[order][text] for text in texts], np.int64)


def _seconds(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> int | None:
    hour, minute, second = int(hours), int(minutes or 0), float((seconds or "0").replace(",", "."))
    if minute > 59 or second > 60 or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    total = hour * HOUR + minute * 60 + round(second)
    return total if total <= DAY else None


def _split(text: str) -> tuple[str, int | None, int | None]:
    """A stamp's date as text, its seconds since midnight and its UTC offset."""
    if compact := _COMPACT.fullmatch(text):
        day, hours, minutes, seconds, utc = compact.groups()
        return day, _seconds(hours, minutes, seconds, None), 0 if utc else None
    if _EXCEL_SERIAL.fullmatch(text):
        serial = float(text.replace(",", ".")) - _EXCEL_DAYS_TO_1970
        return *_day_and_seconds(round(serial * DAY / 60) * 60), None
    if re.fullmatch(r"1\d{9}(000)?", text):
        return *_day_and_seconds(int(text[:10])), 0
    text = re.sub(
        r"(?<=[a-z]\d{4}):", " ", _RANGE_END.sub("", text)
    )  # as SAS writes 01OCT2023:13:30
    if not (found := _TIME.search(text)):
        return text, None if ":" in text else 0, None
    day = text[: found.start()].rstrip("t,_ ")
    return day, _seconds(*found.groups()[:4]), offset_seconds(found[5] or "")


def _day_and_seconds(since_1970: int) -> tuple[str, int]:
    return in_words(since_1970)[:10], since_1970 % DAY


def _date(text: str, order: str) -> int | None:
    if re.fullmatch(r"[3-7]\d{4}", text):
        return int(text) - _EXCEL_DAYS_TO_1970
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    text = re.sub(r"[ t]00:00(:00)?$", "", _WEEKDAY.sub("", text))
    fields = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(fields) != 3 or len(text) > 40:
        return None
    numbers = [
        int(field[:3] in _MONTHS and _MONTHS.index(field[:3]) + 1) or field for field in fields
    ]
    if not all(isinstance(number, int) or number.isdecimal() for number in numbers):
        return None
    first, second, third = map(int, numbers)
    if fields[0].isdecimal() and len(fields[0]) == 4:
        return day_number(first, second, third)
    if not fields[2].isdecimal() or len(fields[2]) not in (2, 4):
        return None
    year = third if third > 99 else third + (2000 if third < 70 else 1900)
    month_first = fields[0].isalpha() or (order == "mdy" and not fields[1].isalpha())
    return day_number(year, first, second) if month_first else day_number(year, second, first)
