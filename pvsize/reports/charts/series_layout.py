"""The shapes of a chart's lines, bands, points and bars."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.reports.charts.chart import Band, Bars, Chart, Line, Points, Rule, Series
from pvsize.reports.charts.drawing import (
    Point,
    Polygons,
    Shape,
    Strokes,
    Text,
    fitted,
    markers,
    rectangle,
)
from pvsize.reports.charts.scale import Scale, as_floats

NOTE_SIZE = 11.0
NOTE_WIDTH = 170.0
_WIDEST_BAR = 80.0


class BarSpans(NamedTuple):
    """One series of bars in the axes' own units."""

    centre: Floats
    thickness: float
    start: Floats
    end: Floats


def bar_spans(chart: Chart) -> dict[int, BarSpans]:
    """By position in `chart.series`. A stack grows both ways from zero."""
    bars = {place: one for place, one in enumerate(chart.series) if isinstance(one, Bars)}
    count = len(chart.y.categories or chart.x.categories)
    above, below = np.zeros(count), np.zeros(count)
    thickness = 0.7 if chart.stacked or not bars else 0.7 / len(bars)
    if not chart.y.categories:
        thickness = min(thickness, count * _WIDEST_BAR / chart.width)
    spans = {}
    for order, (place, one) in enumerate(bars.items()):
        values = as_floats(one.values)
        start = np.where(values < 0, below, above)
        offset = 0.0 if chart.stacked else (order - (len(bars) - 1) / 2) * thickness
        spans[place] = BarSpans(
            np.arange(count, dtype=float) + offset, thickness, start, start + values
        )
        if chart.stacked:
            above, below = above + np.fmax(values, 0), below + np.fmin(values, 0)
    return spans


def draw_curve(one: Line | Points | Band, colour: str, x: Scale, y: Scale) -> Iterator[Shape]:
    across = x.place(one.x)
    if isinstance(one, Band):
        low, high = y.place(one.low), y.place(one.high)
        lower, upper = _runs(across, low + 0 * high), _runs(across, high + 0 * low)
        outlines = [top + bottom[::-1] for top, bottom in zip(upper, lower, strict=True)]
        yield Polygons(outlines, colour, one.opacity)
        return
    runs = _runs(across, y.place(one.y))
    points = [point for run in runs for point in run]
    if isinstance(one, Points):
        yield markers(points, one.marker, one.radius, colour)
        return
    yield Strokes([run for run in runs if len(run) > 1], colour, one.width, one.dash)
    if one.marker:
        yield markers(points, one.marker, 3.6, colour, None)
    else:
        alone = [run[0] for run in runs if len(run) == 1]
        yield markers(alone, "circle", one.width * 1.4, colour, None)


def draw_rule(rule: Rule, colour: str, x: Scale, y: Scale, flat: bool) -> Shape:
    if flat:
        ends = [(x.at(rule.value), y.start), (x.at(rule.value), y.end)]
    else:
        ends = [(x.start, y.at(rule.value)), (x.end, y.at(rule.value))]
    return Strokes([ends], colour, 1.3, rule.dash)


def draw_bars(
    bars: Bars, spans: BarSpans, colour: str, x: Scale, y: Scale, flat: bool
) -> Iterator[Shape]:
    names, values = (y, x) if flat else (x, y)
    near, far = (names.place(spans.centre + side * spans.thickness / 2) for side in (-1, 1))
    start, end = values.place(spans.start), values.place(spans.end)
    corners = np.column_stack((start, near, end, far) if flat else (near, start, far, end))
    yield Polygons([rectangle(*row) for row in corners[np.isfinite(end)].tolist()], colour)
    middle = (near + far) / 2
    outer = values.place(np.fmax(np.fmax(spans.start, spans.end), 0))
    for note, along, tip in zip(bars.notes, middle.tolist(), outer.tolist(), strict=False):
        text = fitted(note, NOTE_WIDTH, NOTE_SIZE)
        if flat:
            yield Text(tip + 5, along + 4, text, size=NOTE_SIZE)
        else:
            yield Text(along, tip - 4, text, "middle", NOTE_SIZE)


def extents(one: Series, spans: BarSpans | None, flat: bool) -> tuple[Floats, Floats]:
    """The x and y values that must be in view."""
    if isinstance(one, Line | Points):
        return as_floats(one.x), as_floats(one.y)
    if isinstance(one, Band):
        return as_floats(one.x), np.append(as_floats(one.low), as_floats(one.high))
    if isinstance(one, Rule):
        values = as_floats([one.value])
    else:
        assert spans is not None
        values = np.append(spans.start, spans.end)
    return (values, np.empty(0)) if flat else (np.empty(0), values)


def _runs(x: Floats, y: Floats) -> list[list[Point]]:
    """The stretches between gaps."""
    known = np.isfinite(x) & np.isfinite(y)
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).tolist()
    points = list(zip(x.tolist(), y.tolist(), strict=True))
    return [points[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
