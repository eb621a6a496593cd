"""A chart in matplotlib: its axes and margins.

The margins come from estimated text widths. Matplotlib's own layout would draw each chart twice.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvsize.reports.charts.canvas import add_legend, place_axes, stroke
from pvsize.reports.charts.chart import Bars, Chart
from pvsize.reports.charts.draw_series import NOTE_WIDTH, draw_series
from pvsize.reports.charts.style import GREY, PAGE_WIDTH, PX, SILVER, SMALL_FONT_SIZE
from pvsize.reports.charts.text import fitted, text_width
from pvsize.reports.charts.ticks import Ticks, scale_of

_NAME_WIDTH = 110.0  # longer names read better, but slanted they take height from the page
_SLANTED_WIDTH = 17.0  # what a slanted name takes of the axis


def draw_chart(chart: Chart) -> Figure:
    flat = bool(chart.y.categories)
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1), frame_on=False, autoscale_on=False)
    keys = draw_series(axes, chart)
    x_range, x_ticks = scale_of(
        chart.x, axes.xaxis, max(3, round(PAGE_WIDTH / (140 if flat else 100)))
    )
    y_range, y_ticks = scale_of(chart.y, axes.yaxis, max(3, round(chart.height / 40)))
    y_ticks = _cut(y_ticks, PAGE_WIDTH / 3)
    left = max(_widest(y_ticks) + (32 if chart.y.label else 12), 64)
    across = PAGE_WIDTH - left - _right_margin(chart, x_ticks)
    x_ticks, slanted = _spaced(chart, x_ticks, x_range, left, across)
    down = _flat_height(chart) if flat else chart.height
    bottom = (18 + 0.71 * _widest(x_ticks) if slanted else 20) + (24 if chart.x.label else 4)

    axes.set(xlim=x_range, ylim=y_range[::-1] if flat else y_range)
    named = bool(chart.x.categories or chart.x.ticks)
    if named:
        _draw_names(axes, x_ticks, slanted, down)
    for drawn, axis, ticks in (
        (axes.xaxis, chart.x, [] if named else x_ticks),
        (axes.yaxis, chart.y, y_ticks),
    ):
        if axis.log:
            axes.set(**{f"{drawn.axis_name}scale": "log"})
            drawn.minorticks_off()
        drawn.set_ticks([at for at, _ in ticks], [text for _, text in ticks])
    axes.set_xlabel(fitted(chart.x.label, across), va="baseline")
    axes.xaxis.set_label_coords(0.5, (6 - bottom) / down)
    axes.set_ylabel(fitted(chart.y.label, down + 2 * min(bottom, 34)), va="baseline")
    axes.yaxis.set_label_coords((13 - left) / across, 0.5)
    axes.grid(axis="x" if flat else "y", clip_on=False)
    for at in chart.x.dividers:
        axes.axvline(at, zorder=1, **stroke(SILVER, 0.4))
    low, high = x_range if flat else y_range
    if low <= 0 <= high:
        (axes.axvline if flat else axes.axhline)(0, zorder=1, **stroke(GREY, 1))
    add_legend(figure, [keys], left, (PAGE_WIDTH, bottom + down + 16))
    place_axes(figure, left, bottom, across, down)
    return figure


def _draw_names(axes: Axes, ticks: Ticks, slanted: bool, down: float) -> None:
    """Draw named ticks as plain text, since matplotlib's own ticks are slow to draw."""
    style: dict[str, Any] = {"transform": axes.get_xaxis_transform()}
    lines = np.array([[(at, 0), (at, -4 / down), (at, np.nan)] for at, _ in ticks])
    axes.plot(*lines.reshape(-1, 2).T, **style, **stroke(SILVER, 1))
    style |= {"size": SMALL_FONT_SIZE * PX, "color": GREY, "ha": "center"}
    if slanted:
        style |= {"rotation": 45, "rotation_mode": "anchor", "ha": "right", "va": "center"}
    for at, text in ticks:
        axes.text(at, (-9 if slanted else -17) / down, text, **style)


def _cut(ticks: Ticks, width: float) -> Ticks:
    return [(at, fitted(text, width, SMALL_FONT_SIZE)) for at, text in ticks]


def _widest(ticks: Ticks) -> float:
    return max((text_width(text, SMALL_FONT_SIZE) for _, text in ticks), default=0.0)


def _flat_height(chart: Chart) -> float:
    bars = sum(isinstance(one, Bars) for one in chart.series)
    return len(chart.y.categories) * (30 if chart.stacked else 10 + 14 * max(bars, 1))


def _right_margin(chart: Chart, ticks: Ticks) -> float:
    """Room for half the last number, and for the notes at the ends of flat bars."""
    widths = [14.0] if chart.x.categories or chart.x.ticks else [14.0, _widest(ticks) / 2 + 2]
    for one in chart.series:
        if isinstance(one, Bars) and chart.y.categories:
            widths += [min(text_width(note, SMALL_FONT_SIZE), NOTE_WIDTH) + 8 for note in one.notes]
    return max(widths)


def _spaced(
    chart: Chart, ticks: Ticks, ends: tuple[float, float], left: float, across: float
) -> tuple[Ticks, bool]:
    """The ticks whose names do not collide, and whether they had to be slanted."""
    if not (chart.x.categories or chart.x.ticks):
        return ticks[:: 1 + int(len(ticks) * _widest(ticks) / (across + left))], False
    slot = across / len(ticks)
    # No more than one name in two pixels can show, so the rest need not be measured.
    ticks = _cut(ticks[:: 1 + int(2 / slot)], max(_NAME_WIDTH, 0.8 * slot))
    widest, roomy = _widest(ticks), slot >= _SLANTED_WIDTH
    slanted = bool(chart.x.categories) and widest > slot - 4 and (roomy or widest > 30)
    places = np.interp([at for at, _ in ticks], ends, (left, left + across))
    kept, free_from = [], -np.inf
    for place, (at, text) in zip(places.tolist(), ticks, strict=True):
        half = _SLANTED_WIDTH / 2 if slanted else text_width(text, SMALL_FONT_SIZE) / 2 + 2
        if place - half >= free_from:
            kept.append((at, fitted(text, 1.3 * place, SMALL_FONT_SIZE) if slanted else text))
            free_from = place + half + (0 if roomy else 10)
    return kept, slanted
