"""An axis's range and ticks in matplotlib."""

import math

import numpy as np
from matplotlib import axis as drawn
from matplotlib.ticker import LogLocator, MaxNLocator

from pvsize.reports.charts.chart import Axis, as_floats

Ticks = list[tuple[float, str]]


def scale_of(axis: Axis, data: drawn.Axis, count: int) -> tuple[tuple[float, float], Ticks]:
    """A range that holds what is drawn and ends on round numbers, and about `count` ticks."""
    if axis.categories:
        return (-0.5, len(axis.categories) - 0.5), list(enumerate(axis.categories))
    values = as_floats([*data.get_data_interval(), *axis.include, *[0] * axis.zero])
    if axis.log:
        values = as_floats([*values[values > 0], data.get_minpos()])
    values = values[np.isfinite(values)]
    low, high = axis.limits or ((values.min(), values.max()) if values.size else (1, 1))
    if axis.log:
        low = 10.0 ** math.floor(math.log10(low) + 1e-9)
        high = max(10.0 ** math.ceil(math.log10(high) - 1e-9), 10 * low)
        ticks = [
            (at, f"{at:,.10g}") for at in LogLocator(numticks=count + 3).tick_values(low, high)
        ]
    else:
        ticks = _round_ticks(axis, low, high, count)
        if not axis.limits or low >= high:
            low, high = ticks[0][0], ticks[-1][0]
    slack = 1e-9 * (low if axis.log else high - low)
    ticks = [
        (at, text.replace("-", "−")) for at, text in ticks if low - slack <= at <= high + slack
    ]
    return (low, high), list(axis.ticks) or ticks


def _round_ticks(axis: Axis, low: float, high: float, count: int) -> Ticks:
    size = max(abs(low), abs(high))
    span = max(high - low, axis.min_span, axis.integer)
    if span <= max(1e-9 * size, 1e-12):
        span = 0.2 * size if size > 1e-12 else 1.0
    start = max((low + high - span) / 2, 0 if low >= 0 else -math.inf)
    locator = MaxNLocator(count + 1, steps=[1, 2, 5, 10], integer=axis.integer, min_n_ticks=1)
    noise = 0 if axis.integer else 1e-6 * span  # a solver's -1e-9 must not add a tick below zero
    places = locator.tick_values(start + noise, start + span - noise)
    decimals = max(0, -math.floor(math.log10(places[1] - places[0]) + 1e-3))
    return [(at, f"{at:.10g}" if abs(at) >= 1e12 else f"{at:z,.{decimals}f}") for at in places]
