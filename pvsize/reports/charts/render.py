"""Any figure as SVG text, or as an SVG or PDF file. Matplotlib loads with the first of them."""

from pathlib import Path

from pvsize.core.atomic import write_atomically
from pvsize.reports.charts.chart import Chart
from pvsize.reports.charts.feeder_map import FeederMap

Figure = Chart | FeederMap


def to_svg(figure: Figure, name: str = "") -> str:
    """The same text for the same figure. Figures on one page need a `name` each, for their ids."""
    from pvsize.reports.charts.export import svg_of

    return svg_of(figure, name)


def save_figure(figure: Figure, path: Path) -> None:
    """The path's suffix, .svg or .pdf, picks the format."""
    from pvsize.reports.charts.export import pdf_of

    write_atomically(path, pdf_of(figure) if path.suffix == ".pdf" else to_svg(figure))
