"""What charts and feeder maps share in matplotlib: the page's look, lines, and the legend."""

from collections.abc import Iterable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pvsize.reports.charts import style
from pvsize.reports.charts.style import GREY, INK, PX, WHITE, Dash, Marker
from pvsize.reports.charts.text import fitted, text_width

SETTINGS: dict[str, Any] = {
    "text.parse_math": False,  # a bus named $x$ is not a formula
    "text.color": INK,
    "font.size": style.FONT_SIZE * PX,
    "axes.labelcolor": INK,
    "axes.axisbelow": True,
    "axes.titley": 1,  # or matplotlib measures every tick to place an empty title
    "grid.color": style.GRID,
    "grid.linewidth": PX,
    "lines.scale_dashes": False,
    "lines.solid_capstyle": "butt",
    "patch.linewidth": 0,
    "xtick.color": style.SILVER,
    "xtick.major.size": 4 * PX,
    "xtick.major.pad": 4 * PX,
    "ytick.left": False,
    "ytick.major.pad": 2 * PX,
    **{f"{axis}tick.labelcolor": GREY for axis in "xy"},
    **{f"{axis}tick.labelsize": style.SMALL_FONT_SIZE * PX for axis in "xy"},
    **{f"legend.{name}": 0 for name in ("frameon", "borderpad", "borderaxespad")},
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
}
LEGEND_ROW = 18.0
_LEGEND_STRETCH = 1.08  # matplotlib spaces the keys for its own font, which is wider
# Matplotlib's symbol, and its size for each pixel of radius, so that all look equally large.
_SYMBOLS = {"circle": ("o", 2), "square": ("s", 1.8), "diamond": ("D", 1.8), "triangle": ("^", 2.2)}

Keys = dict[str, Artist]  # a legend's samples, by label


def stroke(colour: str, width: float, dash: Dash = "solid") -> dict[str, Any]:
    """The arguments for a line."""
    dashes = [length * PX for length in style.DASHES[dash]]
    return {"color": colour, "linewidth": width * PX, "ls": (0, dashes) if dashes else "-"}


def marks(colour: str, marker: Marker, radius: float, edge: str = WHITE) -> dict[str, Any]:
    """The arguments for markers, with no line between them."""
    symbol, size = _SYMBOLS[marker]
    shape = {"ls": "", "marker": symbol, "markersize": size * radius * PX}
    return shape | {"color": colour, "markeredgecolor": edge, "markeredgewidth": 0.8 * PX}


def add_legend(
    figure: Figure, groups: Iterable[Keys], left: float, size: tuple[float, float]
) -> None:
    """Size the figure: this many pixels, and above them the legend. Each group starts a row."""
    width, height = size
    rows = []
    for keys in groups:
        lines = any(
            isinstance(one, Line2D) and one.get_linestyle() != "None" for one in keys.values()
        )
        sample, free = 22 if lines else 11, 0.0
        for label in filter(None, keys):
            text = fitted(label, (width - left - sample - 6) / _LEGEND_STRETCH)
            needed = _LEGEND_STRETCH * text_width(text) + sample + 22
            if needed > free:
                row: list[tuple[Artist, str]] = []
                rows.append((row, sample))
                free = width - left + 16
            row.append((keys[label], text))
            free -= needed
    inch = style.PIXELS_PER_INCH
    figure.set_size_inches(width / inch, (height + LEGEND_ROW * len(rows)) / inch)
    for number, (row, sample) in enumerate(rows):
        figure.legend(
            *zip(*row, strict=True),
            ncols=len(row),
            handlelength=sample / style.FONT_SIZE,
            loc="center left",
            bbox_to_anchor=(left / inch, (height + LEGEND_ROW * (len(rows) - number - 0.5)) / inch),
            bbox_transform=figure.dpi_scale_trans,
        )


def place_axes(figure: Figure, left: float, bottom: float, across: float, down: float) -> None:
    """Position the axes in pixels. The figure must have its final size."""
    width, height = figure.get_size_inches() * style.PIXELS_PER_INCH
    (axes,) = figure.axes
    axes.set_position((left / width, bottom / height, across / width, down / height))
    for artist in axes.get_children():
        artist.set_clip_on(False)  # a line along the edge keeps its width
