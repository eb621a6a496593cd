"""A figure drawn under pvsize's own matplotlib settings, as SVG or PDF."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import matplotlib
from matplotlib import font_manager
from matplotlib.text import Text

from pvsize.reports.charts.canvas import SETTINGS
from pvsize.reports.charts.chart import Chart
from pvsize.reports.charts.draw_chart import draw_chart
from pvsize.reports.charts.draw_map import draw_map
from pvsize.reports.charts.feeder_map import FeederMap
from pvsize.reports.charts.style import FONTS
from pvsize.reports.charts.text import printable

_BUNDLED_FONT = "DejaVu Sans"  # ships with matplotlib
_SHRINK = 0.88  # that font is wider than those that the margins are estimated for
_SVG = "{http://www.w3.org/2000/svg}"
_XLINK = "http://www.w3.org/1999/xlink"
# Digits past a hundredth of a point, the measuring font, and line breaks inside a path.
_SURPLUS = re.compile(r"(?<=\.\d\d)\d+|font-family: [^;]*(?:; )?| ?\n|(?<=[MLC]) ")
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings belong to the whole process


def svg_of(figure: Chart | FeederMap, name: str) -> str:
    """Lay the figure out in the bundled font, so that installed fonts do not change the file."""
    settings = {"font.family": _BUNDLED_FONT, "svg.fonttype": "none", "svg.hashsalt": name}
    drawn = ElementTree.fromstring(_saved(figure, "svg", settings, {}))
    svg = Element(
        "svg",
        {
            "xmlns": _SVG.strip("{}"),
            "xmlns:xlink": _XLINK,
            "role": "img",
            **{key: drawn.attrib[key] for key in ("viewBox", "width", "height")},
            "font-family": ", ".join([*map(repr, FONTS), "sans-serif"]),
            "stroke-linejoin": "round",
        },
    )
    ElementTree.SubElement(svg, "title").text = printable(figure.title)
    svg.extend(_for_a_page(drawn))
    ElementTree.indent(svg, "")
    return ElementTree.tostring(svg, "unicode") + "\n"


def pdf_of(figure: Chart | FeederMap) -> bytes:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = [font for font in FONTS if font in installed]
    settings = {
        "font.family": [*fonts[:1], _BUNDLED_FONT],
        "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    }
    metadata = {"Title": printable(figure.title), "CreationDate": None}
    return _saved(figure, "pdf", settings, metadata, shrink=not fonts)


def _saved(
    figure: Chart | FeederMap,
    kind: str,
    settings: dict[str, Any],
    metadata: dict[str, Any],
    shrink: bool = False,
) -> bytes:
    """The user's matplotlibrc has no effect here, and the user's own plots see no change."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    buffer = io.BytesIO()
    own: Any = defaults | SETTINGS | settings
    with _ONE_AT_A_TIME, matplotlib.rc_context(own), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        drawn = draw_chart(figure) if isinstance(figure, Chart) else draw_map(figure)
        for text in drawn.findobj(Text) if shrink else ():
            text.set_fontsize(_SHRINK * float(text.get_fontsize()))
        drawn.savefig(buffer, format=kind, metadata=metadata)
    return buffer.getvalue()


def _for_a_page(parent: Element) -> Iterator[Element]:
    """The children, less what would clash on a page: a global style sheet, and numbered groups."""
    for child in parent:
        tag = child.tag.removeprefix(_SVG)
        if tag == "g" and child.keys() in ([], ["id"]):
            yield from _for_a_page(child)
        elif tag != "metadata" and child.find(f"{_SVG}style") is None:
            kept = Element(tag)
            for key, value in child.items():
                if not value.startswith("rotate(-0 "):
                    kept.set(key.replace(f"{{{_XLINK}}}", "xlink:"), _SURPLUS.sub("", value))
            kept.text = child.text if tag == "text" else None
            kept.extend(_for_a_page(child))
            yield kept
