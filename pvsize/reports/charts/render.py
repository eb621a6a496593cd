"""Any figure as SVG text, or as an SVG or PDF file."""

from pathlib import Path

from pvsize.core.atomic import write_atomically
from pvsize.reports.charts.chart import Chart
from pvsize.reports.charts.chart_layout import lay_out_chart
from pvsize.reports.charts.drawing import Drawing
from pvsize.reports.charts.feeder_map import FeederMap
from pvsize.reports.charts.map_layout import lay_out_map
from pvsize.reports.charts.svg import drawing_svg

Figure = Chart | FeederMap


def lay_out(figure: Figure) -> Drawing:
    return lay_out_chart(figure) if isinstance(figure, Chart) else lay_out_map(figure)


def to_svg(figure: Figure) -> str:
    return drawing_svg(lay_out(figure))


def to_pdf(figure: Figure) -> bytes:
    # Importing matplotlib takes longer than drawing a whole page.
    from pvsize.reports.charts.pdf import drawing_pdf

    return drawing_pdf(lay_out(figure))


def save_figure(figure: Figure, path: Path) -> None:
    """The path's suffix, .svg or .pdf, picks the format."""
    write_atomically(path, to_pdf(figure) if path.suffix == ".pdf" else to_svg(figure).encode())
