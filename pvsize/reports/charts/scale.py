"""An axis's range and ticks, and where its values fall on the page."""

import math
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.reports.charts.chart import Axis, Values

Ticks = list[tuple[float, str]]


class Scale(NamedTuple):
    low: float
    high: float
    ticks: Ticks
    log: bool = False
    start: float = 0.0  # the pixels of `low` and `high`
    end: float = 1.0

    def place(self, values: Values) -> Floats:
        numbers = np.clip(as_floats(values), self.low, self.high)
        low, high = self.low, self.high
        if self.log:
            numbers, low, high = np.log(numbers), math.log(low), math.log(high)
        return self.start + (numbers - low) / (high - low) * (self.end - self.start)

    def at(self, value: float) -> float:
        return float(self.place([value])[0])


def as_floats(values: Values) -> Floats:
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def choose_scale(axis: Axis, values: Floats, tick_count: int) -> Scale:
    """A range that holds every value, with about `tick_count` ticks."""
    if axis.categories:
        return Scale(-0.5, len(axis.categories) - 0.5, list(enumerate(axis.categories)))
    values = values[values > 0] if axis.log else values[np.isfinite(values)]
    if axis.zero and not axis.log:
        values = np.append(values, 0.0)
    low, high = axis.limits or ((values.min(), values.max()) if values.size else (1.0, 1.0))
    scale = (_logarithmic if axis.log else _linear)(axis, float(low), float(high), tick_count)
    if axis.limits and low < high:
        slack = 1e-9 * (high - low)
        inside = [tick for tick in scale.ticks if low - slack <= tick[0] <= high + slack]
        scale = scale._replace(low=low, high=high, ticks=inside)
    return scale._replace(ticks=list(axis.ticks)) if axis.ticks else scale


def _linear(axis: Axis, low: float, high: float, tick_count: int) -> Scale:
    size = max(abs(low), abs(high))
    span = max(high - low, axis.min_span)
    if span <= max(1e-9 * size, 1e-12):
        span = 0.2 * size if size > 1e-12 else 1.0
    if span > high - low:
        centred = (low + high - span) / 2
        low = max(centred, 0.0) if low >= 0 else centred
        high = low + span
    power = 10.0 ** math.floor(math.log10(span / tick_count))
    step = next(m * power for m in (1, 2, 5, 10) if m * power * tick_count >= span * 0.85)
    step = max(step, 1.0) if axis.integer else step
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
    places = [count * step for count in range(first, max(last, first + 1) + 1)]
    ticks = [(place, _tick_text(place, decimals)) for place in places]
    return Scale(places[0], places[-1], ticks)


def _logarithmic(axis: Axis, low: float, high: float, tick_count: int) -> Scale:
    first = math.floor(math.log10(low) + 1e-9)
    last = max(math.ceil(math.log10(high) - 1e-9), first + 1)
    powers = range(first, last + 1, math.ceil((last - first) / (tick_count + 2)))
    ticks = [
        (10.0**power, _tick_text(10.0**power, max(0, -power)) if power > -5 else f"1e{power}")
        for power in powers
    ]
    return Scale(10.0**first, 10.0**last, ticks, log=True)


def _tick_text(value: float, decimals: int) -> str:
    text = f"{value:.10g}" if abs(value) >= 1e12 else f"{value:z,.{decimals}f}"
    return text.replace("-", "−")
