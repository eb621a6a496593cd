"""A hosting study's folder."""

from decimal import ROUND_DOWN, Decimal
from pathlib import Path
from typing import Any

from pvsize.core.atomic import strict_json
from pvsize.core.hosting import Hosting
from pvsize.outputs.csv_tables import to_csv
from pvsize.outputs.file_set import FileSet
from pvsize.outputs.geojson import geojson_text
from pvsize.reports.hosting_page import geography, hosting_page
from pvsize.reports.page import render_page

SUMMARY, TABLE, MAP, PAGE = (f"hosting.{kind}" for kind in ("json", "csv", "geojson", "html"))
FILES = FileSet(SUMMARY, (TABLE, MAP, PAGE))

_DIGITS, _MOST_DECIMALS = 4, 2
_ON_LINES = ("capacity_kw", "confirmed")


def published_rows(study: Hosting) -> list[dict[str, Any]]:
    """Return the rows of the table and the map, with no more digits than were found."""
    return [
        {name: _rounded_down(value) if name.endswith("_kw") else value for name, value in bus}
        for bus in study.buses
    ]


def _rounded_down(kw: float | None) -> float | None:
    if kw is None:
        return None
    exact = Decimal(f"{kw:.12g}")
    last = max(exact.adjusted() - _DIGITS + 1, -_MOST_DECIMALS)
    return float(exact.quantize(Decimal(1).scaleb(last), ROUND_DOWN))


def hosting_files(study: Hosting, report: bool = True) -> dict[str, str]:
    """Return the text of each file, by name."""
    rows = published_rows(study)
    files = {SUMMARY: strict_json(study.model_dump()), TABLE: to_csv(rows)}
    if places := geography(study):
        lines = {row["bus"]: {name: row[name] for name in _ON_LINES} for row in rows}
        files[MAP] = geojson_text(places, [(row["bus"], row) for row in rows], lines)
    return files | ({PAGE: render_page(hosting_page(study))} if report else {})


def write_hosting(study: Hosting, folder: Path, report: bool = True) -> None:
    """Write the files as one set. They may share their folder with those of a plan."""
    files = hosting_files(study, report=False)
    try:
        if report:
            files[PAGE] = render_page(hosting_page(study))
    finally:  # Ctrl-C while the page is drawn must not cost the figures.
        FILES.write(folder, files)
