"""A description's keys that act on rows, `where` and `time_format`, and proposals for them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from pvsize.inputs.profiles.columns.guessing import WORDS
from pvsize.inputs.profiles.columns.headers import positions
from pvsize.inputs.profiles.times.stamps import is_stamp
from pvsize.inputs.profiles.times.zone_names import without_marks
from pvsize.inputs.scenario.profile_spec import ColumnSpec
from pvsize.inputs.tables.table import Table

_FIGURE_OR_TIME = re.compile(r"^-?\d*[.,]\d+$|\d\d:\d\d$|\d\d:\d\d:\d\d")
_MOST_REPEATS = 1.2  # rows for each time; daylight saving repeats a few


def rows_where(table: Table, where: Mapping[str, Sequence[str]]) -> Table:
    for header, wanted in where.items():
        if not (found := positions(table.header.cells, ColumnSpec(header=header))):
            raise table.error(f"'where' names {header!r}, but no column has that header")
        cells, kept = table.texts(found[0]), {value.strip().casefold() for value in wanted}
        if absent := kept - {cell.casefold() for cell in cells}:
            others = ", ".join(map(repr, list(dict.fromkeys(cells))[:8]))
            raise table.error(f"no row has {min(absent)!r}; there are {others}", None, found[0])
        rows = zip(table.rows, cells, strict=True)
        table = replace(table, rows=[row for row, cell in rows if cell.casefold() in kept])
    return table


def likely_where(table: Table, times: Iterable[int], role: str) -> dict[str, list[str]]:
    """The filter that leaves one row for each time, if times repeat and labels tell rows apart."""
    when = list(zip(*map(table.texts, times), strict=True))
    rows, where = list(range(len(when))), {}
    for position, header in enumerate(table.header.cells):
        by_label: dict[str, set[tuple[str, ...]]] = {}
        cells = table.texts(position)
        for row in rows:
            by_label.setdefault(cells[row], set()).add(when[row])
        distinct = len({when[row] for row in rows})
        is_label = header and not any(map(_FIGURE_OR_TIME.search, by_label))
        if is_label and sum(map(len, by_label.values())) > _MOST_REPEATS * distinct:
            first = max(by_label, key=lambda label: bool(re.search(WORDS[role], label.lower())))
            # `Offtake day` and `Offtake night` take turns.
            kin = [k for k in by_label if k.split()[:1] == first.split()[:1] and k != first]
            where[header] = [first, *(k for k in kin if by_label[k].isdisjoint(by_label[first]))]
            rows = [row for row in rows if cells[row] in where[header]]
            if len(rows) == sum(cell in where[header] for cell in cells):
                where = {header: where[header]}  # it needs none of the others
    return where if len(rows) > 1 else {}


def with_time_format(table: Table, form: str, among: Sequence[int]) -> Table:
    """With the times in ISO form. A date and the time beside it may share the format."""
    first = table.rows[0].cells
    spans = [slice(n, n + width) for width in (1, 2) for n in among or range(len(first))]
    if not (spans := [span for span in spans if _iso(" ".join(first[span]), form)]):
        raise table.error(f"no cell fits the time_format {form!r}", 0)
    # A start and an end share a format, but a mere time of day may fit a column of values too.
    for position in sorted({span.start for span in spans})[: None if "%d" in form else 1]:
        span = next(span for span in spans if span.start == position)
        cells = [" ".join(row.cells[span]) for row in table.rows]
        stamps = {cell: _iso(cell, form) for cell in set(cells)}
        if bad := [row for row, cell in enumerate(cells) if not stamps[cell]]:
            cause = f"{cells[bad[0]][:40]!r} does not fit the time_format {form!r}"
            raise table.error(cause, bad[0], position)
        table = table.with_texts(position, [stamps[cell] for cell in cells])
    return table


def likely_formats(cell: str) -> list[str]:
    """The formats that fit a cell that is not understood, if its numbers are a date and a time."""
    between = re.split(r"\d+", cell.replace("%", "%%"))
    year, time = "Y" if re.search(r"\d{4}", cell) else "y", "HMS"[: max(len(between) - 4, 0)]
    dates = (f"dm{year}", f"md{year}", f"{year}md")
    orders = [*(date + time for date in dates), *(time + date for date in dates)]
    forms = ["".join(map("{}%{}".format, between, codes)) + between[-1] for codes in orders]
    return [
        form
        for form in dict.fromkeys(forms)
        if len(between) > 3 and not is_stamp(without_marks([cell])[0][0]) and _iso(cell, form)
    ]


def _iso(cell: str, form: str) -> str:
    """Empty if the cell does not fit."""
    written = "%Y-%m-%d " * bool(re.search("%[dj]", form)) + "%H:%M:%S%z" * bool(
        re.search("%[HI]", form)
    )
    for text, days in ((cell, 0), (re.sub(r"(?<![\d:])24(?=\D?00(\D?00)?$)", "00", cell), 1)):
        try:
            return (datetime.strptime(text, form) + timedelta(days)).strftime(written).strip()
        except (ValueError, OverflowError):
            continue
    return ""
