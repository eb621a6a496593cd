"""Where the names and callouts of a feeder's map go, in pixels from its top left corner."""

from collections.abc import Iterator
from typing import NamedTuple

from pvsize.core.arrays import Floats
from pvsize.reports.charts.feeder_map import FeederMap
from pvsize.reports.charts.style import PAGE_WIDTH, SMALL_FONT_SIZE
from pvsize.reports.charts.text import fitted, text_width

NAME_SIZE = 10.0
_MAX_CALLOUTS = 40  # more would hide the feeder that they describe
_MAX_NAMES_APART = 150  # likewise

Box = tuple[float, float, float, float]  # left, top, right, bottom


class Name(NamedTuple):
    x: float  # the middle
    y: float  # the baseline
    text: str


class Callout(NamedTuple):
    box: Box
    bus: tuple[float, float]
    text: str


def names_on_grid(
    diagram: FeederMap, places: Floats, called: set[int], across: float
) -> list[Name]:
    """Every bus's name, or none where they would have to be cut to a few letters."""
    room = across - 6
    if room < 45 and any(text_width(name, NAME_SIZE) > room for name in diagram.buses):
        return []
    drop_from_above = {
        diagram.parent[bus]
        for bus in range(1, len(places))
        if places[bus][1] < places[diagram.parent[bus]][1]
    }
    names = []
    for bus, (x, y) in enumerate(places.tolist()):
        if bus in called:
            continue
        left, right = max(x - room / 2, 0), min(x + room / 2, PAGE_WIDTH)
        name = fitted(diagram.buses[bus], right - left, NAME_SIZE)
        half = text_width(name, NAME_SIZE) / 2
        wanted = x + half + 4 if bus in drop_from_above else x
        middle = min(max(wanted, left + half), right + 5 - half, PAGE_WIDTH - half)
        names.append(Name(middle, y - (8 if bus else 12), name))
    return names


def names_apart(diagram: FeederMap, places: Floats, called: set[int]) -> list[Name]:
    """Place each name on a map to scale in a free corner beside its bus, or leave it out."""
    if len(places) > _MAX_NAMES_APART:
        return []
    taken = _marks(places, called)
    names = []
    for bus, (x, y) in enumerate(places.tolist()):
        name = fitted(diagram.buses[bus], 80, NAME_SIZE)
        width, gap = text_width(name, NAME_SIZE), 3 if bus else 9
        boxes = [
            (left, top, left + width, top + NAME_SIZE)
            for top in (y - gap - NAME_SIZE, y + gap)
            for left in (x + gap, x - gap - width)
            if 0 <= left <= PAGE_WIDTH - width
        ]
        free = (box for box in boxes if _is_free(box, taken) and not _hidden(box, places, 1))
        if bus not in called and (box := next(free, None)):
            taken.append(box)
            names.append(Name(box[0] + width / 2, box[3] - 1.5, name))
    return names


def callouts(
    diagram: FeederMap, places: Floats, notes: dict[int, list[str]], clutter: Floats, frame: Box
) -> Iterator[Callout]:
    """Place each callout near its bus, where it hides the least `clutter` and no other one."""
    if len(notes) > _MAX_CALLOUTS:
        return
    taken = _marks(places, set(notes))
    for bus, parts in notes.items():
        name = fitted(diagram.buses[bus], 130, SMALL_FONT_SIZE)
        text = fitted(f"{name}: {', '.join(parts)}", PAGE_WIDTH / 2, SMALL_FONT_SIZE)
        width = 1.05 * text_width(text, SMALL_FONT_SIZE) + 8
        x, y = places[bus]
        if free := [box for box in _spots(x, y, width, frame) if _is_free(box, taken)]:
            near = clutter[(abs(clutter - (x, y)) < (width + 5, 130)).all(axis=1)]
            taken.append(min(free, key=lambda box: _hidden(box, near) + abs(box[1] + 8 - y) / 12))
            yield Callout(taken[-1], (x, y), text)


def _marks(places: Floats, called: set[int]) -> list[Box]:
    return [(x - 8, y - 8, x + 8, y + 8) for x, y in places[[0, *called]].tolist()]


def _spots(x: float, y: float, width: float, frame: Box) -> Iterator[Box]:
    for distance in range(20, 120, 10):
        for middle in (y + distance, y - distance):
            for wanted in (x - width / 2, x - 6, x - width + 6):
                left = min(max(wanted, frame[0] + 1), frame[2] - width - 1)
                if frame[1] + 9 <= middle <= frame[3] - 9:
                    yield (left, middle - 8.5, left + width, middle + 8.5)


def _is_free(box: Box, taken: list[Box]) -> bool:
    left, top, right, bottom = box
    return not any(left < t[2] and t[0] < right and top < t[3] and t[1] < bottom for t in taken)


def _hidden(box: Box, points: Floats, margin: float = 4) -> int:
    left, top, right, bottom = box
    inside = (points > (left - margin, top - margin)) & (points < (right + margin, bottom + margin))
    return int(inside.all(axis=1).sum())
