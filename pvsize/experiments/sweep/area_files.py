"""The table and the map of a whole service area, made of one feeder at a time."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from pvsize.core.hosting import Hosting
from pvsize.experiments.sweep.rows import Row, cell, csv_lines
from pvsize.outputs.csv_tables import to_csv
from pvsize.outputs.files import read_json
from pvsize.outputs.hosting_files import MAP, SUMMARY, published_rows
from pvsize.reports.area_rows import mapped_coordinates


def area_table(folder: Path, varied: Sequence[str], rows: Sequence[Row]) -> Iterator[str]:
    """Yield a row for each bus of each run, after the columns that tell the run."""
    keys, header = _identity(varied), None
    for row in rows:
        if row["run"]:
            # The summary is read, as a spreadsheet may have saved the run's own table again.
            stored = read_json(folder / row["run"] / SUMMARY) | {"feeder": None}
            table = to_csv(published_rows(Hosting(**stored)))
            own_header, *buses = csv.reader(io.StringIO(table, newline=""))
            if header is None:
                header = [*map(cell, keys), *own_header]
                yield csv_lines([header])
            run = [cell(row[key]) for key in keys]
            yield csv_lines([[*run, *bus] for bus in buses])
    if header is None:
        yield csv_lines([[*map(cell, keys), "bus", "capacity_kw"]])


def area_map(folder: Path, varied: Sequence[str], rows: Sequence[Row]) -> Iterator[str]:
    """Yield the features of every run whose coordinates are of the kind that is mapped."""
    stored = [row for row in rows if row["run"] and row["coordinates"]]
    kind = mapped_coordinates(row["coordinates"] for row in stored)
    opened = False
    for row in stored:
        if row["coordinates"] == kind:
            collection = read_json(folder / row["run"] / MAP)
            run = {key: row[key] for key in _identity(varied)}
            for feature in collection.pop("features"):
                yield ",\n" if opened else json.dumps(collection)[:-1] + ', "features": [\n'
                feature["properties"] = run | feature["properties"]
                yield json.dumps(feature, ensure_ascii=False)
                opened = True
    yield "\n]}\n" if opened else '{"type": "FeatureCollection", "features": []}\n'


def _identity(varied: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(["run", "scenario", "name", *varied]))
