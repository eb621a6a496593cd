"""A feeder's one-line diagram laid out as shapes."""

from collections.abc import Iterator

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.reports.charts.drawing import (
    Circles,
    Drawing,
    Point,
    Polygons,
    Shape,
    Strokes,
    Text,
    fitted,
    markers,
    rectangle,
    text_width,
)
from pvsize.reports.charts.feeder_map import FeederMap
from pvsize.reports.charts.legend import Key, draw_legend
from pvsize.reports.charts.scale import as_floats
from pvsize.reports.charts.style import GREY, INK, SILVER, WHITE
from pvsize.reports.charts.tree_grid import place_on_grid

_MARGIN = 24.0
_ROOMY_ROW = 50.0
_MAX_HEIGHT = 620.0
_NAME_SIZE = 10.0
_CALLOUT_SIZE = 11.0
_MAX_CALLOUTS = 40

Box = tuple[float, float, float, float]  # left, top, right, bottom


def lay_out_map(diagram: FeederMap) -> Drawing:
    grid = place_on_grid(diagram.parent)
    across = min((diagram.width - 2 * _MARGIN) / max(*grid.column, 1), 120.0)
    down = min(_ROOMY_ROW, _MAX_HEIGHT / max(*grid.row, 1))
    keys = [Key("Substation", INK, marker="square")]
    keys += [Key(one.label, one.colour, marker=one.marker) for one in diagram.sites if one.notes]
    legend, legend_height = draw_legend(keys, _MARGIN - 6, diagram.width)
    top = legend_height + 36
    height = top + down * max(grid.row) + 36
    places = [
        (_MARGIN + across * column, top + down * row) for column, row in zip(*grid, strict=True)
    ]
    pitch = min(across, down)

    shapes = [*legend, *_branches(diagram, places, min(5.0, max(2.8, pitch / 2)))]
    if pitch >= 3:
        shapes.append(Circles(places[1:], min(2.6, pitch / 4), GREY))
    shapes.append(markers(places[:1], "square", 8, INK))
    index = {name: bus for bus, name in enumerate(diagram.buses)}
    notes: dict[int, list[str]] = {}
    marked: set[int] = set()
    for sites in diagram.sites:
        buses = [index[name] for name in sites.notes]
        called = [bus for bus in buses if sites.notes[diagram.buses[bus]]]
        radius = 8.0 if called else min(5.0, max(2.5, pitch / 2))
        # A second mark on one bus is drawn inside the first.
        for group, size in ((set(buses) - marked, radius), (set(buses) & marked, radius * 0.55)):
            centres = [places[bus] for bus in sorted(group)]
            shapes.append(markers(centres, sites.marker, size, sites.colour))
        marked.update(called)
        for bus in called:
            notes.setdefault(bus, []).append(sites.notes[diagram.buses[bus]])

    names = list(_names(diagram, places, set(notes), across)) if down >= 20 else []
    frame = (0.0, legend_height, diagram.width, height)
    shapes += names
    shapes += _callouts(diagram, places, notes, names, frame)
    return Drawing(diagram.title, diagram.width, height, shapes)


def _branches(diagram: FeederMap, places: list[Point], thickest: float) -> Iterator[Shape]:
    flow = np.nan_to_num(np.abs(as_floats(diagram.flow)))
    widths = np.full(len(places), min(1.6, thickest))
    if flow[1:].any():
        widths = 0.8 + (thickest - 0.8) * np.round(8 * np.sqrt(flow / flow[1:].max())) / 8
    by_width: dict[float, list[list[Point]]] = {}
    for bus in range(1, len(places)):
        (x, y), end = places[diagram.parent[bus]], places[bus]
        line = [(x, y), end] if y == end[1] else [(x, y), (x, end[1]), end]
        by_width.setdefault(float(widths[bus]), []).append(line)
    for width, lines in sorted(by_width.items()):
        yield Strokes(lines, SILVER, width)


def _names(
    diagram: FeederMap, places: list[Point], called: set[int], across: float
) -> Iterator[Text]:
    """Every bus's name, or none where they would have to be cut to a few letters."""
    room = across - 6
    if room < 45 and any(text_width(name, _NAME_SIZE) > room for name in diagram.buses):
        return
    drop_from_above = {
        diagram.parent[bus]
        for bus in range(1, len(places))
        if places[bus][1] < places[diagram.parent[bus]][1]
    }
    for bus, (x, y) in enumerate(places):
        if bus in called:
            continue
        left, right = max(x - room / 2, 0), min(x + room / 2, diagram.width)
        name = fitted(diagram.buses[bus], right - left, _NAME_SIZE)
        half = text_width(name, _NAME_SIZE) / 2
        wanted = x + half + 4 if bus in drop_from_above else x
        middle = min(max(wanted, left + half), right + 5 - half, diagram.width - half)
        yield Text(middle, y - (8 if bus else 12), name, "middle", _NAME_SIZE, GREY)


def _callouts(
    diagram: FeederMap,
    places: list[Point],
    notes: dict[int, list[str]],
    names: list[Text],
    frame: Box,
) -> Iterator[Shape]:
    """Each label takes the spot near its bus that hides least, and never hides another."""
    if len(notes) > _MAX_CALLOUTS:
        return
    drops = [
        (places[above][0], (places[above][1] + y) / 2)
        for above, (_, y) in zip(diagram.parent[1:], places[1:], strict=True)
    ]
    clutter = np.array(places + drops + [(name.x, name.y - 4) for name in names])
    kept_clear = [(x - 8, y - 8, x + 8, y + 8) for x, y in (places[bus] for bus in [0, *notes])]
    for bus, parts in notes.items():
        name = fitted(diagram.buses[bus], 130, _CALLOUT_SIZE)
        text = fitted(f"{name}: {', '.join(parts)}", diagram.width / 2, _CALLOUT_SIZE)
        width = 1.05 * text_width(text, _CALLOUT_SIZE) + 8
        x, y = places[bus]
        free = [
            box
            for box in _spots(x, y, width, frame)
            if not any(_overlap(box, other) for other in kept_clear)
        ]
        if not free:
            continue
        box = min(free, key=lambda box: _hidden(box, clutter) + abs(box[1] + 8 - y) / 12)
        kept_clear.append(box)
        left, top, right, bottom = box
        leader = [(x, y + (8 if top > y else -8)), (x, top if top > y else bottom)]
        yield Strokes([leader], INK, 0.8)
        yield Polygons([rectangle(*box)], WHITE, edge=SILVER)
        yield Text((left + right) / 2, bottom - 4.5, text, "middle", _CALLOUT_SIZE, bold=True)


def _spots(x: float, y: float, width: float, frame: Box) -> Iterator[Box]:
    for distance in range(20, 120, 10):
        for middle in (y + distance, y - distance):
            for wanted in (x - width / 2, x - 6, x - width + 6):
                left = min(max(wanted, frame[0] + 1), frame[2] - width - 1)
                if frame[1] + 9 <= middle <= frame[3] - 9:
                    yield (left, middle - 8.5, left + width, middle + 8.5)


def _overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _hidden(box: Box, points: Floats) -> int:
    inside = (points > (box[0] - 5, box[1] - 3)) & (points < (box[2] + 5, box[3] + 3))
    return int(inside.all(axis=1).sum())
