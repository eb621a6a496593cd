"""A chart as data. A value that is nan, infinite or None leaves a gap.

Sizes are in pixels of the page.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.reports.charts.style import VERMILION, Dash, Marker

Values = Sequence[float | None] | np.ndarray


def as_floats(values: Values) -> Floats:
    """Convert the values to an array, with nan for every gap."""
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


class Axis(NamedTuple):
    label: str  # with its unit
    categories: Sequence[str] = ()  # named places 0, 1, 2, ...
    ticks: Sequence[tuple[float, str]] = ()  # instead of round numbers
    limits: tuple[float, float] | None = None  # exact, and wide enough for every value
    zero: bool = False  # always in view
    include: Sequence[float] = ()  # also in view, so that several charts can share a scale
    log: bool = False
    integer: bool = False
    min_span: float = 0.0  # keeps solver noise from looking like a trend
    dividers: Sequence[float] = ()


class Line(NamedTuple):
    label: str  # empty for no legend entry
    x: Values
    y: Values
    colour: str | None = None  # None takes the palette's next
    dash: Dash = "solid"
    marker: Marker | None = None
    width: float = 1.8


class Points(NamedTuple):
    label: str
    x: Values
    y: Values
    colour: str | None = None
    marker: Marker = "circle"
    radius: float = 3.5


class Band(NamedTuple):
    """The area between two curves."""

    label: str
    x: Values
    low: Values
    high: Values
    colour: str | None = None
    opacity: float = 0.85


class Bars(NamedTuple):
    """One value a category. The bars lie flat when the y axis has the categories."""

    label: str
    values: Values
    colour: str | None = None
    notes: Sequence[str] = ()  # written at the bars' ends


class Rule(NamedTuple):
    """A reference value, such as a limit, drawn across the value axis."""

    label: str
    value: float
    colour: str | None = VERMILION
    dash: Dash = "dashed"


Series = Line | Points | Band | Bars | Rule


class Chart(NamedTuple):
    title: str  # for screen readers and file metadata; the page or paper supplies the caption
    x: Axis
    y: Axis
    series: Sequence[Series]
    stacked: bool = False  # bars
    height: float = 230.0  # of the plotting area; flat bars set their own
