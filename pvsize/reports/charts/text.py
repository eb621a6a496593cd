"""Users' names made to fit a figure.

The viewer's font draws an SVG's text, so widths are estimated here and not measured.
"""

import unicodedata

from pvsize.core.safe_text import terminal_text
from pvsize.reports.charts.style import FONT_SIZE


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
