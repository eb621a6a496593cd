"""Tables of whole days: one day, or several with weights."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.curve_record import Choice
from pvsize.inputs.profiles.columns.headers import TIME_ROLES, Column
from pvsize.inputs.profiles.times.stamps import HOUR, clock_seconds
from pvsize.inputs.profiles.times.zone_names import without_marks
from pvsize.inputs.profiles.values.reader import ColumnReader, Rows
from pvsize.inputs.tables.table import Table

# How a workbook's cell of 24:00 reads.
_END_OF_DAY = re.compile(r"1900-01-01 00:00:00|1 day, 0:00:00")
_ROUNDING_H = 0.021  # 0.33 and 0.67 are steps of 20 minutes


@dataclass(frozen=True, eq=False)
class Days:
    """`hour` and the curves are by day and period of the day."""

    file: Path
    names: list[str]
    weights: Floats | None  # None where the file gives none
    hour: Floats
    curves: dict[str, Floats]
    start_h: float = 0.0  # when the first period of a day starts
    zone: tzinfo | None = None  # that the file itself names
    timing: dict[str, Choice] = field(default_factory=dict)  # its clock, step and stamped_at

    @property
    def step_h(self) -> float:
        return 24 / self.hour.shape[1]


def read_hours(table: Table, column: int) -> Floats:
    """A column of hours, as numbers or as clock times."""
    cells = without_marks(table.texts(column))[0]
    if not re.search(r"\d[:h]\d|\d\s*[ap]\.?m|^\d\d\s*[-\u2013]\s*\d\d$", cells[0].lower()):
        return table.with_texts(column, cells).numbers(column)
    seconds = {
        cell: 24 * HOUR if _END_OF_DAY.fullmatch(cell) else clock_seconds(cell)
        for cell in set(cells)
    }
    for row, cell in enumerate(cells):
        if seconds[cell] is None:
            raise table.error(f"{cell[:40]!r} is not a time of day such as 13:30", row, column)
    return np.array([seconds[cell] for cell in cells], float) / HOUR


def day_names(table: Table, columns: list[Column]) -> list[str]:
    """Each row's day. An empty cell continues the day above, as merged cells do."""
    parts = []
    for column in columns:
        cells = [
            " ".join(cell.removesuffix(" 00:00:00").split())
            for cell in table.texts(column.position)
        ]
        if not cells[0]:
            raise table.error("the cell is empty", 0, column.position)
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
        parts.append(cells)
    return [" ".join(cells) for cells in zip(*parts, strict=True)] or ["day"] * len(table)


def read_days(reader: ColumnReader, names: list[str], hours: Floats, hour_column: int) -> Days:
    table = reader.table
    if len(set(names)) == 1 and (daylight := _only_daylight(reader, hours)) is not None:
        return daylight
    rows_by_name: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows_by_name.setdefault(name, []).append(row)
    days: list[Ints] = []
    hours = hours.copy()
    for name, listed in rows_by_name.items():
        if len(listed) > 1 and hours[listed[-1]] == 0 and (np.diff(hours[listed[:-1]]) > 0).all():
            hours[listed[-1]] = 24  # a day that runs from 01:00 to 00:00
        rows = np.array(listed)[np.argsort(hours[listed], kind="stable")]
        subject = f"day {name!r}" if len(rows_by_name) > 1 else "the day"
        _check_day(table, hour_column, rows, hours[rows], subject)
        if days and len(rows) != len(days[0]):
            raise table.error(
                f"{subject} has {len(rows)} periods, but {names[0]!r} has {len(days[0])}: "
                "all days need the same step",
                listed[0],
            )
        days.append(rows)
    if table.sheet.assumed_encoding and not "".join(rows_by_name).isascii():
        reader.notes.add(
            "profile_encoding_assumed",
            table.sheet.path,
            "is not UTF-8, so day names are read as Windows-1252",
            separator=" ",
        )
    order = np.array(days)
    curves = reader.read(Rows(24 / order.shape[1]))
    return Days(
        file=table.sheet.path,
        names=list(rows_by_name),
        weights=_weights(reader, order) if "weight" in reader.columns else None,
        hour=hours[order],
        curves={role: values[order] for role, values in curves.items()},
    )


def _only_daylight(reader: ColumnReader, hours: Floats) -> Days | None:
    """A day of sun alone, whose rows run from dawn to dusk."""
    steps = np.diff(hours)
    if reader.columns.keys() - TIME_ROLES != {"solar"} or len(hours) < 4 or steps.min() <= 0:
        return None
    periods, first = round(24 / steps.mean()), int(hours[0] / steps.mean() + 0.01)
    after = periods - first - len(hours)
    if np.ptp(steps) > _ROUNDING_H or first < 2 or after < 1 or hours[0] > 10 or hours[-1] < 14:
        return None
    file = reader.table.sheet.path
    reader.notes.add("night_filled", file, "the hours without a row are taken as night")
    sun = np.pad(reader.read(Rows(24 / periods))["solar"], (first, after))
    hour = hours[0] + (np.arange(periods) - first) * 24 / periods
    return Days(file, ["day"], None, hour[None], {"solar": sun[None]})


def _check_day(table: Table, column: int, rows: Ints, hours: Floats, subject: str) -> None:
    steps = np.diff(hours)
    if (repeats := np.flatnonzero(steps == 0)).size:
        first, again = rows[repeats[0] : repeats[0] + 2]
        raise table.error(
            f"hour {hours[repeats[0]]:g} of {subject} is also at {table.place(first)}; "
            "several days need a 'day' column that tells them apart",
            again,
            column,
        )
    step = float(np.sort(steps)[(len(steps) - 1) // 2]) if steps.size else 24.0
    tolerance = min(_ROUNDING_H, step / 4)
    if (uneven := np.flatnonzero(np.abs(steps - step) > tolerance)).size:
        before, after = hours[uneven[0] : uneven[0] + 2]
        raise table.error(
            f"uneven steps: hour {after:g} follows {before:g}, but the usual step is {step:g} h",
            rows[uneven[0] + 1],
            column,
        )
    step = float(steps.mean()) if steps.size else step
    if abs(step * len(hours) - 24) > 2 * tolerance:
        both_ends = hours[0] == 0 and hours[-1] == 24
        raise table.error(
            f"{subject} must cover 24 h, but its {len(hours)} periods of {step:g} h cover "
            f"{step * len(hours):g} h"
            + ("; hours 0 and 24 are the same time, so drop one" if both_ends else ""),
            rows[-1],
            column,
        )
    if hours[0] < 0 or hours[-1] > 24:
        outside = 0 if hours[0] < 0 else -1
        raise table.error(f"hour {hours[outside]:g} is outside 0 to 24", rows[outside], column)


def _weights(reader: ColumnReader, order: Ints) -> Floats:
    """One weight a day, written on any of its rows."""
    table, column = reader.table, reader.columns["weight"].position
    cells = table.numbers(column, blank=np.nan)
    weights = []
    for rows in order:
        given = rows[~np.isnan(cells[rows])]
        if not given.size:
            raise table.error("this day has no weight", rows.min(), column)
        weight = cells[given[0]]
        if (other := given[cells[given] != weight]).size:
            cause = f"{cells[other[0]]:g} differs from this day's weight of {weight:g}"
            raise table.error(cause, other[0], column)
        if weight <= 0:
            raise table.error(f"a weight must be above zero, not {weight:g}", given[0], column)
        weights.append(weight)
    total = sum(weights)
    if len(weights) > 1 and not np.isclose(total, (1, 7, 12, 52, 100, 365), rtol=0.004).any():
        reader.notes.add(
            "weights_rescaled",
            table.sheet.path,
            f"the weights add up to {total:g}, not 365, 100 or 1; "
            "they are taken as shares of the year",
        )
    return np.array(weights)
