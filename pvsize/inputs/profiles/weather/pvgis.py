"""Hourly series and typical years from PVGIS, whose times are UTC."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pvsize.core.errors import InputError, import_extra
from pvsize.inputs.profiles.columns.headers import slug
from pvsize.inputs.profiles.columns.shapes import rows_above
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import UNDATED_NEW_YEAR, Series
from pvsize.inputs.profiles.times.stamps import HOUR, Stamps
from pvsize.inputs.profiles.weather import pv_model
from pvsize.inputs.profiles.weather.downloads import solar_series
from pvsize.inputs.tables.table import Table

_NAMES = "time time(UTC) P G(i) Gb(i) Gd(i) Gr(i) G(h) Gb(n) Gd(h) T2m WS10m"
_SPELLINGS = {slug(name): name for name in _NAMES.split()}


def read_pvgis(path: Path, text: str, base_kw: float | None, notes: Notes) -> Series:
    """`text` is the service's JSON or CSV."""
    iotools = import_extra("pvlib.iotools", "year", "Reading a PVGIS file")
    form = "json" if text.lstrip().startswith("{") else "csv"
    typical = "time(UTC)" in text
    try:
        if typical:
            weather, about = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), form)
        else:
            weather, about = iotools.read_pvgis_hourly(io.StringIO(text), form)
        inputs = about["inputs"]
        site = inputs.get("location", inputs)
        instants = weather.index.tz_localize(None).to_numpy().astype("datetime64[s]")
        middle = instants.astype(np.int64)
        if typical:
            late = site.get("irradiance_time_offset", site.get("irradiance time offset", 0))
            weather.index = weather.index + np.timedelta64(round(late * HOUR), "s")
            middle = UNDATED_NEW_YEAR + np.arange(365 * 24) * HOUR + round(late * 60) * 60
            solar, tilt = pv_model.output_from_weather(weather, site["latitude"], site["longitude"])
            if len(solar) != len(middle):
                raise ValueError(f"{len(solar):,} hours in a typical year")
            modelled = pv_model.facing_the_equator(tilt)
        elif "P" in weather:
            solar = weather["P"].to_numpy(float) / 1000 / (base_kw or _pvgis_peak_kw(inputs))
            modelled = ""
        else:
            plane = weather.filter(like="poa_").sum(axis=1, min_count=1)
            solar, modelled = (
                pv_model.output_from_plane(plane, weather),
                "on the plane that it gives",
            )
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise InputError(
            "this is not hourly or TMY data as PVGIS writes it; use the file as downloaded "
            f"({type(error).__name__}: {str(error)[:80]})",
            path,
        ) from None
    if modelled:
        pv_model.note_modelled(notes, path, modelled)
    # PVGIS gives the irradiance at the stamp, so each value stands for the hour around it.
    stamps = Stamps(middle - HOUR // 2, np.zeros(len(middle), np.int64))
    return solar_series(path, stamps, solar, notes, dated=not typical)


def _pvgis_peak_kw(inputs: dict[str, Any]) -> float:
    stated = [value for key, value in inputs.items() if key.startswith("Nominal power")]
    peak_kw = float(stated[0] if stated else inputs["pv_module"]["peak_power"])
    if not 0 < peak_kw < np.inf:
        raise ValueError("the nominal power is not a positive number")
    return peak_kw


def as_downloaded(table: Table) -> str:
    """The CSV that pvlib expects, from one that a spreadsheet may have saved again."""
    above = [cells for _, cells in rows_above(table)]
    lines = [(" " if ":" in cells[0] else ",").join(cells) for cells in above]
    first = next((n for n, line in enumerate(lines) if line.startswith("Latitude")), None)
    if first is None:
        raise table.error("the lines that PVGIS puts above this header are missing: keep them")
    names = [_SPELLINGS.get(slug(cell)) for cell in table.header.cells]
    time = next(column for column, name in enumerate(names) if name and name.startswith("time"))
    # Only the legend follows the last stamp.
    stamped = [n for n, cell in enumerate(table.texts(time)) if re.match(r"\d{8}:", cell)]
    if not stamped:
        raise table.error("no row has a time such as 20200131:1310")
    table = Table(table.sheet, table.header, table.rows[: stamped[-1] + 1])
    table.check_widths()
    columns = {"Int": ["0"] * len(table)} | {
        name: [repr(value) for value in table.numbers(column, blank=np.nan).tolist()]
        for column, name in enumerate(names)
        if name and column != time
    }
    rows = zip(table.texts(time), *columns.values(), strict=True)
    header = ",".join([str(names[time]), *columns])
    return "\n".join([*lines[first:], header, *map(",".join, rows), ""])


def is_pvgis_header(cells: Sequence[str]) -> bool:
    names = set(map(slug, cells))
    return bool(names & {"time", "time_utc"}) and bool(names & {"h_sun", "t2m", "ws10m"})
