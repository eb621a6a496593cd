"""The shapes that a figure is laid out as, in pixels from its top left corner."""

import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pvsize.core.safe_text import terminal_text
from pvsize.reports.charts.style import FONT_SIZE, INK, WHITE, Dash, Marker

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]


class Strokes(NamedTuple):
    lines: Sequence[Sequence[Point]]
    colour: str
    width: float = 1.0
    dash: Dash = "solid"


class Polygons(NamedTuple):
    outlines: Sequence[Sequence[Point]]
    colour: str
    opacity: float = 1.0
    edge: str | None = None


class Circles(NamedTuple):
    centres: Sequence[Point]
    radius: float
    colour: str
    edge: str | None = None


class Text(NamedTuple):
    x: float
    y: float  # the baseline
    text: str
    anchor: Anchor = "start"
    size: float = FONT_SIZE
    colour: str = INK
    bold: bool = False
    angle: float = 0.0  # degrees anticlockwise about (x, y)


Shape = Strokes | Polygons | Circles | Text


class Drawing(NamedTuple):
    title: str
    width: float
    height: float
    shapes: Sequence[Shape]


_CORNERS: dict[str, list[Point]] = {
    "square": [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
    "diamond": [(0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)],
    "triangle": [(0, -1.25), (1.15, 0.85), (-1.15, 0.85)],
}


def markers(
    centres: Sequence[Point], marker: Marker, radius: float, colour: str, edge: str | None = WHITE
) -> Shape:
    if marker == "circle":
        return Circles(centres, radius, colour, edge)
    corners = _CORNERS[marker]
    outlines = [[(x + radius * dx, y + radius * dy) for dx, dy in corners] for x, y in centres]
    return Polygons(outlines, colour, edge=edge)


def rectangle(left: float, top: float, right: float, bottom: float) -> list[Point]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def printable(text: str) -> str:
    """Control characters spelt out: XML forbids most, and some reorder the text around them."""
    if text.isprintable():
        return text
    return terminal_text(text).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """An estimate for Helvetica that errs on the wide side."""
    return size * sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in " .,:;!|'/()[]-fijlrtI":
        return 0.32
    if letter in "mwMW%@…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.74 if letter.isupper() else 0.57


def fitted(text: str, width: float, size: float = FONT_SIZE) -> str:
    """The text, printable and cut in the middle to fit: long names often differ at their ends."""
    text = printable(text)
    if text_width(text, size) <= width:
        return text
    for kept in range(min(len(text) - 1, int(4 * width / size)), 1, -1):
        short = f"{text[: (kept + 1) // 2]}…{text[-(kept // 2) :]}"
        if text_width(short, size) <= width:
            return short
    return "…"
