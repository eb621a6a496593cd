"""A chart's lines, bands, points and bars in matplotlib."""

import itertools

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pvsize.core.arrays import Floats
from pvsize.reports.charts.canvas import Keys, marks, stroke
from pvsize.reports.charts.chart import Band, Bars, Chart, Line, Points, Rule, as_floats
from pvsize.reports.charts.style import PAGE_WIDTH, PALETTE, PX, SMALL_FONT_SIZE
from pvsize.reports.charts.text import fitted

NOTE_WIDTH = 170.0
_WIDEST_BAR = 80.0


def draw_series(axes: Axes, chart: Chart) -> Keys:
    """Each series lies on top of those before it."""
    palette = itertools.cycle(PALETTE)
    earlier_bars: list[Floats] = []
    keys: Keys = {}
    drawn: Artist
    for one in chart.series:
        colour = one.colour or next(palette)
        if isinstance(one, Bars):
            drawn = _draw_bars(axes, chart, one._replace(colour=colour), earlier_bars)
            earlier_bars.append(as_floats(one.values))
        elif isinstance(one, Rule):
            across = axes.axvline if chart.y.categories else axes.axhline
            drawn = across(one.value, **stroke(colour, 1.3, one.dash))
        elif isinstance(one, Band):
            x, low, high = map(as_floats, (one.x, one.low, one.high))
            drawn = axes.fill_between(x, low, high, fc=colour, alpha=one.opacity, zorder=2)
        elif isinstance(one, Points):
            style = marks(colour, one.marker, one.radius)
            (drawn,) = axes.plot(as_floats(one.x), as_floats(one.y), **style)
        else:
            drawn = _draw_line(axes, one, colour)
        keys.setdefault(one.label, drawn)
    return keys


def _draw_line(axes: Axes, line: Line, colour: str) -> Artist:
    x, y = as_floats(line.x), as_floats(line.y)
    style = stroke(colour, line.width, line.dash)
    if line.marker:
        return axes.plot(x, y, **marks(colour, line.marker, 3.6, "none") | style)[0]
    known = np.pad(np.isfinite(x + y), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # no line would show these
        axes.plot(x[alone], y[alone], **marks(colour, "circle", 1.4 * line.width, "none"))
    return axes.plot(x, y, **style)[0]


def _draw_bars(axes: Axes, chart: Chart, bars: Bars, earlier: list[Floats]) -> Artist:
    """Draw the bars beside the earlier ones, or stack them on those, both ways from zero."""
    flat, values = bool(chart.y.categories), as_floats(bars.values)
    abreast = 1 if chart.stacked else sum(isinstance(one, Bars) for one in chart.series)
    thickness = min(0.7 / abreast, 1 if flat else len(values) * _WIDEST_BAR / PAGE_WIDTH)
    centres, start = np.arange(len(values), dtype=float), np.zeros(len(values))
    if chart.stacked:
        for below in earlier:
            start += np.where(values < 0, np.fmin(below, 0), np.fmax(below, 0))
    else:
        centres += (len(earlier) - (abreast - 1) / 2) * thickness
    tips = np.fmax(start + np.fmax(values, 0), 0)
    for note, along, tip in zip(bars.notes, centres, tips, strict=False):
        axes.annotate(
            fitted(note, NOTE_WIDTH, SMALL_FONT_SIZE),
            (tip, along) if flat else (along, tip),
            (5 * PX, -4 * PX) if flat else (0, 4 * PX),
            textcoords="offset points",
            ha="left" if flat else "center",
            size=SMALL_FONT_SIZE * PX,
            annotation_clip=False,
        )
    # One area with a gap after each bar: `Axes.bar` makes an artist a bar, at thrice the time.
    sides = (centres[:, None] + [-thickness / 2, thickness / 2, np.nan]).ravel()
    fill = axes.fill_betweenx if flat else axes.fill_between
    return fill(sides, start.repeat(3), (start + values).repeat(3), fc=bars.colour, zorder=2)
