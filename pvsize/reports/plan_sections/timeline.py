"""Periods along an axis: the hours of one day, or several days side by side."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvsize.core.arrays import Floats, Ints
from pvsize.reports.charts.chart import Axis, Values

# A curve through fewer points than this would suggest values that were never computed.
_SMOOTH_FROM = 12
_GAP = -1


class Day(NamedTuple):
    name: str
    rows: range


class Timeline(NamedTuple):
    axis: Axis
    x: Floats
    rows: Ints

    def take(self, values: Values) -> Floats:
        """Spread one value a period over the points `x`, with a gap between days."""
        return np.append(np.asarray(values, float), np.nan)[self.rows]


def days_of(periods: pd.DataFrame) -> list[Day]:
    days, start = [], 0
    for name, rows in itertools.groupby(periods["day"].tolist()):
        end = start + len(list(rows))
        days.append(Day(name, range(start, end)))
        start = end
    return days


def period_name(periods: pd.DataFrame, row: int) -> str:
    hour = f"hour {periods['hour'].iloc[row]:g}"
    return hour if periods["day"].nunique() == 1 else f"{periods['day'].iloc[row]}, {hour}"


def timeline_of(periods: pd.DataFrame, days: list[Day]) -> Timeline:
    """`days` are consecutive days of `periods`."""
    x: list[float] = []
    rows: list[int] = []
    for day in days:
        first, last = day.rows[0], day.rows[-1]
        if len(day.rows) < _SMOOTH_FROM:
            x += [row + side for row in day.rows for side in (-0.5, 0.5)]
            rows += [row for row in day.rows for _ in range(2)]
        else:
            x += [first - 0.5, *day.rows, last + 0.5]
            rows += [first, *day.rows, last]
        x.append(np.nan)
        rows.append(_GAP)
    hours = periods["hour"].to_numpy(float)
    limits = (days[0].rows[0] - 0.5, days[-1].rows[-1] + 0.5)
    if len(days[0].rows) == len(periods):
        axis = Axis("Time (hour)", ticks=_hour_ticks(hours), limits=limits)
    else:
        axis = Axis(
            f"Days, each from hour {hours.min():g} to hour {hours.max():g}",
            ticks=[((day.rows[0] + day.rows[-1]) / 2, day.name) for day in days],
            limits=limits,
            dividers=[day.rows[0] - 0.5 for day in days[1:]],
        )
    return Timeline(axis, np.array(x), np.array(rows))


def _hour_ticks(hours: Floats) -> list[tuple[float, str]]:
    rows = np.flatnonzero(hours % 2 == 0)
    if len(hours) < _SMOOTH_FROM or not 4 <= len(rows) <= 25:
        rows = np.arange(0, len(hours), math.ceil(len(hours) / 12))
    return [(row, f"{hours[row]:.4g}") for row in rows.tolist()]
