"""Typical years in NREL's older TMY2 format, whose fields have fixed widths."""

import re
from pathlib import Path

import numpy as np

from pvsize.core.errors import InputError, import_extra
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import UNDATED_NEW_YEAR, Series
from pvsize.inputs.profiles.times.stamps import HOUR
from pvsize.inputs.profiles.weather.irradiance import modelled_output

TMY2_HEADER = re.compile(r" \d{5} .{22} \w\w +-?\d+ [NS] ")


def read_tmy2(path: Path, notes: Notes) -> Series:
    iotools = import_extra("pvlib.iotools", "year", "Reading a TMY2 file")
    try:
        rows, site = iotools.read_tmy2(str(path))
        if len(rows) != 365 * 24:
            raise ValueError(f"{len(rows):,} hours in a typical year")
    except Exception as error:  # pvlib raises a bare Exception for a damaged field
        raise InputError(f"this is not a whole TMY2 file ({str(error)[:80]})", path) from None
    curves = {name.lower(): rows[name].to_numpy(float) for name in ("GHI", "DNI", "DHI")}
    curves["temp_air"], curves["wind_speed"] = rows[["DryBulb", "Wspd"]].to_numpy(float).T / 10
    offset = np.full(len(rows), int(site["TZ"] * HOUR))
    start = UNDATED_NEW_YEAR + np.arange(len(rows)) * HOUR - offset
    weather = Series(
        path, start, HOUR, curves, offset, dated=False, longitude=site["longitude"], is_local=True
    )
    return modelled_output(weather, site["latitude"], site["longitude"], notes)
