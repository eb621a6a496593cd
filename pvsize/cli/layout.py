"""Tables and labelled paragraphs for the terminal, as lines for `click.echo`."""

import io
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

import click

from pvsize.core.safe_text import terminal_text

if TYPE_CHECKING:
    from rich.text import Text

_LABEL_WIDTH = 10
_GUTTER = 5
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:pu|kW|kvar|kVA|A)\b|%)")


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> list[str]:
    """The first row is the header. Columns not in `left` are aligned right.

    No cell is wrapped or cut, so that each row is one line for grep.
    """
    from rich.text import Text

    cells = [[Text(terminal_text(cell)) for cell in row] for row in rows]
    header, *body = _grid(cells, left, gap=2)
    return [click.style(header, bold=True), *body]


def side_by_side(first: list[str], second: list[str], width: int) -> list[str]:
    """Two tables; one below the other where the terminal is too narrow."""
    from rich.cells import cell_len
    from rich.text import Text

    pairs = zip_longest(first, second, fillvalue="")
    header, *body = _grid([[*map(Text.from_ansi, pair)] for pair in pairs], (0, 1), _GUTTER)
    if max(map(cell_len, [header, *body])) > width:
        return [*first, "", *second]
    return [click.style(header, bold=True), *body]


def _grid(cells: "list[list[Text]]", left: Sequence[int], gap: int) -> list[str]:
    from rich.console import Console
    from rich.table import Table

    grid = Table.grid(padding=(0, gap, 0, 0), pad_edge=True)
    for place, column in enumerate(zip(*cells, strict=True)):
        # A stated width saves rich from measuring each cell twice over.
        width = max(1, *(cell.cell_len for cell in column))
        grid.add_column(justify="left" if place in left else "right", width=width, no_wrap=True)
    for row in cells:
        grid.add_row(*row)
    console = Console(file=io.StringIO(), width=sys.maxsize, height=len(cells))
    lines = console.render_lines(grid, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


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
