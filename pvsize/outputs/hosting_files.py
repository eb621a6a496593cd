"""A hosting study's folder."""

from pathlib import Path

from pvsize.core.atomic import strict_json
from pvsize.core.hosting import Hosting
from pvsize.outputs.csv_tables import to_csv
from pvsize.outputs.file_set import FileSet
from pvsize.outputs.geojson import geojson_text
from pvsize.reports.hosting_page import geography, hosting_page
from pvsize.reports.page import render_page

SUMMARY, TABLE, MAP, PAGE = (f"hosting.{kind}" for kind in ("json", "csv", "geojson", "html"))
FILES = FileSet(SUMMARY, (TABLE, MAP, PAGE))


def hosting_files(study: Hosting, report: bool = True) -> dict[str, str]:
    """Return the text of each file, by name."""
    summary = study.model_dump()
    files = {SUMMARY: strict_json(summary), TABLE: to_csv(study.table)}
    if places := geography(study):
        by_bus = {row["bus"]: row for row in summary["buses"]}
        lines = {bus: {"capacity_kw": row["capacity_kw"]} for bus, row in by_bus.items()}
        files[MAP] = geojson_text(places, by_bus.items(), lines)
    return files | ({PAGE: render_page(hosting_page(study))} if report else {})


def write_hosting(study: Hosting, folder: Path, report: bool = True) -> None:
    """Write the files as one set. They may share their folder with those of a plan."""
    files = hosting_files(study, report=False)
    try:
        if report:
            files[PAGE] = render_page(hosting_page(study))
    finally:  # Ctrl-C while the page is drawn must not cost the figures.
        FILES.write(folder, files)
