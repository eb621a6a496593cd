"""Plain-text tables and labelled paragraphs for the terminal."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import click

from pvsize.core.safe_text import terminal_text

_LABEL_WIDTH = 10
_GUTTER = 5
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:pu|kW|kvar|kVA|A)\b|%)")


def _columns_taken(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in click.unstyle(text)
    )


def _padding(text: str, width: int) -> str:
    return " " * (width - _columns_taken(text))


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> list[str]:
    """The first row is the header. Columns not in `left` are aligned right."""
    cells = [[terminal_text(cell) for cell in row] for row in rows]
    widths = [max(map(_columns_taken, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join(
            cell + _padding(cell, width) if column in left else _padding(cell, width) + cell
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]
    return [click.style(lines[0], bold=True), *lines[1:]]


def side_by_side(first: list[str], second: list[str], width: int) -> list[str]:
    """One below the other where the terminal is too narrow."""
    start = max(map(_columns_taken, first)) + _GUTTER
    if start + max(map(_columns_taken, second)) > width:
        return [*first, "", *second]
    pairs = zip_longest(first, second, fillvalue="")
    return [f"{left}{_padding(left, start)}{right}".rstrip() for left, right in pairs]


def wrapped(text: str, width: int, hang: str = "") -> list[str]:
    # NUL cannot occur in terminal text, so it can stand for a space that must not break.
    lines = textwrap.wrap(
        _SPACE_BEFORE_UNIT.sub("\0", terminal_text(text)),
        width,
        subsequent_indent=hang,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def labelled(label: str, items: Iterable[str], width: int, colour: str | None = None) -> list[str]:
    """Each item starts a line, beside one label. No items give no lines."""
    lines = [line for item in items for line in wrapped(item, width - _LABEL_WIDTH, hang="  ")]
    labels = [click.style(label.ljust(_LABEL_WIDTH), fg=colour, bold=True)] if lines else []
    return [head + line for head, line in zip_longest(labels, lines, fillvalue=" " * _LABEL_WIDTH)]
