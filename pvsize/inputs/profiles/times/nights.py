"""The nights that an inverter does not log."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import MAX_INTERPOLATED, Series, runs
from pvsize.inputs.profiles.times.stamps import DAY

# A time of day is night if no day this near has sun then. A wider window sees through longer
# cloud and outages, but blurs the seasons.
_NEARBY_DAYS = 7
_DARK_PU = 0.005  # above a sensor's offset; more would take dawn for night


def with_nights(series: Series, notes: Notes) -> Series:
    """The solar curve with zeros in its gaps after dark."""
    sun = series.curves["solar"]
    first, end = runs(np.isnan(sun))
    if series.days >= 1 and not ((end - first) * series.step > MAX_INTERPOLATED).any():
        return series
    per_day = DAY // series.step
    before = int(series.wall[0] % DAY // series.step)
    after = -(before + len(series)) % per_day
    by_day = np.pad(sun, (before, after), constant_values=np.nan).reshape(-1, per_day)
    lit = np.pad(by_day > _DARK_PU, ((_NEARBY_DAYS, _NEARBY_DAYS), (0, 0)))
    nearby = np.asarray(sliding_window_view(lit, 2 * _NEARBY_DAYS + 1, axis=0).any(axis=2))
    # In a long outage no day is near, so only the whole file can tell night from day.
    nearby[~nearby.any(axis=1)] = lit.any(axis=0)
    night = (np.isnan(by_day) & ~nearby).ravel()
    inside = slice(before, before + len(series))
    # A file that logs its other nights has an outage, which is filled like any other.
    logged = (~np.isnan(by_day) & ~nearby).sum()
    if not lit.any() or night[inside].sum() < logged or (series.days < 1 and logged > 2):
        return series
    sun = np.where(night, 0, by_day.ravel())
    if len(series.curves) > 1:
        sun, night, before, after = sun[inside], night[inside], 0, 0
    notes.add(
        "night_filled",
        series.file,
        f"{night.sum():,} periods at night have no solar value, and are taken as zero",
    )
    return replace(
        series,
        start=series.start[0] + np.arange(-before, len(series) + after) * series.step,
        offset=None if series.offset is None else np.pad(series.offset, (before, after), "edge"),
        curves=series.curves | {"solar": sun},
    )
