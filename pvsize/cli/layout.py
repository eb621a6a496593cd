"""What the commands print: tables, labelled paragraphs, warnings and JSON."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import click
from rich.cells import cell_len

from pvsize.core.atomic import strict_json
from pvsize.core.safe_text import terminal_text

_LABEL_WIDTH = 10
_GUTTER = 5
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:pu|kW|kvar|kVA|A)\b|%)")


def warn(*warnings: object) -> None:
    for warning in warnings:
        click.echo(f"Warning: {terminal_text(warning)}", err=True)


def print_json(data: object) -> None:
    """Print it as bytes, since JSON is UTF-8 whatever the code page of stdout."""
    click.echo(strict_json(data).encode(errors="replace"), nl=False)


def more_in(file: str, count: int, shown: int) -> list[str]:
    """Return the line that ends a list which was cut short, or none if it is whole."""
    return [f"and {count - shown:,} more in {file}"] if count > shown else []


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,), gap: int = 2) -> list[str]:
    """The first row is the header. Columns not in `left` are aligned right.

    No cell is wrapped or cut, so that each row is one line for grep.
    """
    columns = []
    for place, column in enumerate(zip(*rows, strict=True)):
        cells = [terminal_text(cell) for cell in column]
        width = max(1, *map(cell_len, cells))
        padded = ((cell, " " * (width - cell_len(cell))) for cell in cells)
        columns.append([cell + pad if place in left else pad + cell for cell, pad in padded])
    header, *body = ((" " * gap).join(row).rstrip() for row in zip(*columns, strict=True))
    return [click.style(header, bold=True), *body]


def side_by_side(first: list[str], second: list[str], width: int) -> list[str]:
    """Join two tables, or put one below the other where the terminal is too narrow."""
    pairs = zip_longest(map(click.unstyle, first), map(click.unstyle, second), fillvalue="")
    lines = table(list(pairs), (0, 1), _GUTTER)
    fits = all(cell_len(click.unstyle(line)) <= width for line in lines)
    return lines if fits else [*first, "", *second]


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
