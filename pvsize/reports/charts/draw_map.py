"""A feeder's map in matplotlib, in pixels from the figure's top left corner."""

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pvsize.core.arrays import Floats, Ints
from pvsize.reports import formats
from pvsize.reports.charts.canvas import Keys, add_legend, marks, place_axes, stroke
from pvsize.reports.charts.chart import as_floats
from pvsize.reports.charts.feeder_map import BusValues, FeederMap
from pvsize.reports.charts.map_labels import NAME_SIZE, callouts, names_apart, names_on_grid
from pvsize.reports.charts.style import (
    GREY,
    INK,
    PAGE_WIDTH,
    PX,
    SHADES,
    SILVER,
    SMALL_FONT_SIZE,
    WHITE,
)
from pvsize.reports.charts.tree_grid import place_on_grid

_MARGIN = 24.0
_HEADROOM = 36.0  # above and below the buses, for their labels
_ROOMY_ROW = 50.0
_ROOMY_COLUMN = 120.0
_MAX_HEIGHT = 620.0  # a taller map is clearer, but no longer shares a printed page with its caption
_MAX_SCALED_HEIGHT = 520.0
_STRETCH = 5.0


class _Layout(NamedTuple):
    places: Floats  # by bus, from the top of the buses
    across: float  # the room between neighbours
    down: float


def draw_map(diagram: FeederMap) -> Figure:
    on_grid = diagram.positions is None
    places, across, down = _on_grid(diagram) if on_grid else _to_scale(diagram)
    shades, classes = _classes(diagram)
    places = places + np.array([0, _HEADROOM])
    height = places[:, 1].max() + _HEADROOM
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, PAGE_WIDTH), ylim=(height, 0))
    axes.set_axis_off()

    pitch = min(across, down)
    starts = places[[0, *diagram.parent[1:]]]
    bends = np.column_stack([starts[:, 0], places[:, 1]]) if on_grid else (starts + places) / 2
    routes = np.stack([starts, bends, places], axis=1)
    _draw_network(axes, diagram, routes, shades, pitch)
    notes = _draw_stretches(axes, diagram, routes) | _draw_sites(axes, diagram, places, pitch)
    if not on_grid:
        names = names_apart(diagram, places, set(notes))
    else:
        names = names_on_grid(diagram, places, set(notes), across) if down >= 20 else []
    for x, y, name in names:
        axes.text(x, y, name, ha="center", size=NAME_SIZE * PX, color=GREY)
    clutter = np.vstack([places, (starts + bends) / 2, *[(x, y - 4) for x, y, _ in names]])
    frame = (0.0, 0.0, PAGE_WIDTH, height)
    for (left, upper, right, lower), (x, y), text in callouts(
        diagram, places, notes, clutter, frame
    ):
        leader = [y + 8, upper] if upper > y else [y - 8, lower]
        axes.plot([x, x], leader, **stroke(INK, 0.8))
        box = [left, right, right, left], [upper, upper, lower, lower]
        axes.fill(*box, fc=WHITE, ec=SILVER, lw=0.8 * PX, zorder=4)
        label = axes.text((left + right) / 2, lower - 4.5, text, ha="center", zorder=5)
        label.set(size=SMALL_FONT_SIZE * PX, weight="bold")
    keys: Keys = {"Substation": Line2D([], [], **marks(INK, "square", 4.5))}
    for sites in filter(lambda sites: sites.notes, diagram.sites):
        keys[sites.label] = Line2D([], [], **marks(sites.colour, sites.marker, 4.5))
    for stretch in filter(lambda stretch: stretch.notes, diagram.stretches):
        keys[stretch.label] = Line2D([], [], **stroke(stretch.colour, _STRETCH))
    add_legend(figure, [keys, classes], _MARGIN - 6, (PAGE_WIDTH, height))
    place_axes(figure, 0, 0, PAGE_WIDTH, height)
    return figure


def _on_grid(diagram: FeederMap) -> _Layout:
    grid = place_on_grid(diagram.parent)
    across = min((PAGE_WIDTH - 2 * _MARGIN) / max(*grid.column, 1), _ROOMY_COLUMN)
    down = min(_ROOMY_ROW, _MAX_HEIGHT / max(*grid.row, 1))
    return _Layout(np.transpose(grid) * (across, down) + (_MARGIN, 0), across, down)


def _to_scale(diagram: FeederMap) -> _Layout:
    """North is up, and both directions share one scale."""
    places = np.asarray(diagram.positions, float) * (1, -1)
    places -= places.min(axis=0)
    extent = places.max(axis=0)
    room = (
        PAGE_WIDTH - 4 * _MARGIN,
        min(_MAX_SCALED_HEIGHT, 1.5 * _ROOMY_ROW * len(places) ** 0.5),
    )
    places /= (extent / room).max() or 1.0
    places[:, 0] += (PAGE_WIDTH - places[:, 0].max()) / 2
    lengths = np.hypot(*(places[1:] - places[list(diagram.parent[1:])]).T)
    pitch = float(np.median(lengths[lengths > 0])) if lengths.any() else _ROOMY_ROW
    return _Layout(places, pitch, pitch)


def _classes(diagram: FeederMap) -> tuple[Ints, Keys]:
    """Each bus's place in `SHADES`, or -1 where it has no value, and the legend for those."""
    colours = diagram.colours or BusValues("", {})
    values = np.array([colours.values.get(name) for name in diagram.buses], float)
    known = values[~np.isnan(values)]
    if not known.size:
        return np.full(len(values), -1), {}
    bounds = list(colours.bounds)
    if not bounds:
        shares = np.arange(1, len(SHADES)) / len(SHADES)
        rounded = {float(f"{at:.2g}") for at in np.quantile(known, shares, method="higher")}
        bounds = sorted(at for at in rounded if known.min() < at <= known.max() and at < np.inf)
    texts = [f"{at:,.10g}" for at in bounds]
    ends = dict.fromkeys(formats.significant(at) for at in (known.min(), known.max()))
    labels = [" to ".join(ends)]
    if texts:
        between = map(" to ".join, itertools.pairwise(texts))
        labels = [f"under {texts[0]}", *between, f"{texts[-1]} or more"]
    used = np.linspace(0, len(SHADES) - 1, len(labels)).round().astype(int)
    keys = {label: Patch(fc=SHADES[shade]) for label, shade in zip(labels, used, strict=True)}
    shades = np.where(np.isnan(values), -1, used[np.digitize(values, bounds)])
    return shades, {f"{colours.label}:": Patch(visible=False), **keys}


def _draw_network(
    axes: Axes, diagram: FeederMap, routes: Floats, shades: Ints, pitch: float
) -> None:
    """Draw one path for each width and colour. One for each branch would take seconds."""
    thickest = min(5.0, max(2.8, pitch / 2))
    flow = np.nan_to_num(np.abs(as_floats(diagram.flow)))
    widths = np.full(len(routes), 1.6)
    if flow[1:].any():
        widths = 0.8 + (thickest - 0.8) * np.round(8 * np.sqrt(flow / flow[1:].max())) / 8
    routes = np.pad(routes, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)[1:]
    widths, shades = widths[1:], shades[1:]
    # The lowest values are drawn last, since they matter most where branches crowd.
    for shade in sorted(set(shades.tolist()), key=lambda shade: (shade >= 0, -shade)):
        colour, chosen = SILVER if shade < 0 else SHADES[shade], shades == shade
        for width in np.unique(widths[chosen]):
            axes.plot(*routes[chosen & (widths == width)].reshape(-1, 2).T, **stroke(colour, width))
        if pitch >= 3 or shade >= 0:
            radius = min(2.6, pitch / 4) if shade < 0 else min(5.0, max(1.2, pitch / 3))
            # A line of no length with round ends is a dot, in a third of a marker's bytes.
            dots = routes[chosen][:, [2, 2, 3]].reshape(-1, 2)
            dots[1::3, 0] += 0.02
            style = stroke(GREY if shade < 0 else colour, 2 * radius)
            axes.plot(*dots.T, solid_capstyle="round", zorder=2.1, **style)


def _draw_stretches(axes: Axes, diagram: FeederMap, routes: Floats) -> dict[int, list[str]]:
    """Return the notes for each bus that has any. A branch with no length shows as a dot."""
    index = {name: bus for bus, name in enumerate(diagram.buses)}
    notes: dict[int, list[str]] = {}
    for stretch in filter(lambda stretch: stretch.notes, diagram.stretches):
        own = routes[[index[name] for name in stretch.notes]]
        own[:, 0, 0] -= 0.02
        points = np.pad(own, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        axes.plot(
            *points.T, solid_capstyle="round", zorder=2.15, **stroke(stretch.colour, _STRETCH)
        )
        notes |= {index[name]: [note] for name, note in stretch.notes.items() if note}
    return notes


def _draw_sites(
    axes: Axes, diagram: FeederMap, places: Floats, pitch: float
) -> dict[int, list[str]]:
    """Mark the substation and the sites, and return the notes for each bus that has any."""
    axes.plot(*places[0], zorder=2.2, **marks(INK, "square", 8))
    index = {name: bus for bus, name in enumerate(diagram.buses)}
    notes: dict[int, list[str]] = {}
    for sites in diagram.sites:
        called = any(sites.notes.values())
        radius = 8.0 if called else min(5.0, max(2.5, pitch / 2))
        buses = {index[name] for name in sites.notes}
        # A second mark on one bus is drawn inside the first.
        for group, size in ((buses - notes.keys(), radius), (buses & notes.keys(), 0.55 * radius)):
            if group:
                style = marks(sites.colour, sites.marker, size)
                axes.plot(*places[sorted(group)].T, zorder=2.2, **style)
        for name, note in sites.notes.items():
            if note:
                notes.setdefault(index[name], []).append(note)
    return notes
