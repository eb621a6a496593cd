"""Colours and type. The hues are Okabe and Ito's, which colour-blind readers can tell apart."""

from typing import Literal

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
INK = "#1c2530"
GREY = "#66707c"
SILVER = "#aab2bb"
GRID = "#e4e7eb"
WHITE = "#ffffff"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, INK)
# From low to high, for classes of a value. Viridis without its yellow, which white paper hides.
SHADES = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#d0d919")

Dash = Literal["solid", "dashed", "dotted", "dash-dot"]
DASHES: dict[Dash, tuple[float, ...]] = {
    "solid": (),
    "dashed": (6, 3),
    "dotted": (1.5, 2.5),
    "dash-dot": (7, 2.5, 1.5, 2.5),
}
Marker = Literal["circle", "square", "diamond", "triangle"]
MARKERS: tuple[Marker, ...] = ("circle", "square", "diamond", "triangle")

# These three share their letter widths, so one layout fits them all.
FONTS = ("Helvetica", "Arial", "Liberation Sans")
FONT_SIZE = 12.0
SMALL_FONT_SIZE = 11.0
PAGE_WIDTH = 720.0
PIXELS_PER_INCH = 100
PX = 72 / PIXELS_PER_INCH  # a pixel in points, which matplotlib counts in
