"""Curves on an even time grid, and the filling of their gaps."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.curve_record import Choice
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.stamps import DAY, HOUR, in_words

MAX_MISSING_SHARE = 0.2  # more accepts poorer files, but plans on more filled-in values
MAX_INTERPOLATED = 2 * HOUR
SUNSHINE = ("solar", "ghi", "dni", "dhi", "poa")  # these know no weekdays
# Curves without a year are laid on 2001, which has no leap day.
UNDATED_NEW_YEAR = int(np.datetime64("2001-01-01", "s").astype(np.int64))


@dataclass(frozen=True, eq=False)
class Series:
    """Arrays have one entry a period. Times are seconds."""

    file: Path
    start: Ints  # UTC where `offset` is known, otherwise the file's own clock
    step: int
    curves: dict[str, Floats]
    offset: Ints | None = None  # of the local clock from UTC
    dated: bool = True  # False for a typical year, or for hours that are only counted
    daylight_saving: bool = False  # seen in a clock whose zone is unknown
    longitude: float | None = None  # of the site, where the file names it
    is_local: bool = False  # whether UTC is the site's own clock, which the demand may share
    zone: tzinfo | None = None  # of the local clock, where it has a name
    timing: dict[str, Choice] = field(default_factory=dict)  # its clock, step and stamped_at

    def __len__(self) -> int:
        return len(self.start)

    @property
    def wall(self) -> Ints:
        return self.start if self.offset is None else self.start + self.offset

    @property
    def days(self) -> float:
        return len(self) * self.step / DAY

    def when(self, period: int) -> str:
        return in_words(self.wall[period])[0 if self.dated else 5 :]


def without_empty_ends(series: Series, notes: Notes) -> Series:
    """A download of this year has rows for the months to come, too many to fill."""
    known = np.flatnonzero(~np.isnan(list(series.curves.values())).all(axis=0))
    kept = slice(known[0], known[-1] + 1) if known.size else slice(None)
    if (empty := len(series) - len(series.start[kept])) <= MAX_MISSING_SHARE * len(series):
        return series
    notes.add("empty_ends", series.file, f"{empty:,} empty periods at its ends are left out")
    return replace(
        series,
        start=series.start[kept],
        offset=None if series.offset is None else series.offset[kept],
        curves={role: values[kept] for role, values in series.curves.items()},
    )


def fill_gaps(series: Series, notes: Notes) -> Series:
    """Replace each nan, and say so."""
    names_by_gaps: dict[bytes, list[str]] = {}
    for name, values in series.curves.items():
        if np.isnan(values).any():
            names_by_gaps.setdefault(np.isnan(values).tobytes(), []).append(name)
    curves = dict(series.curves)
    for names in names_by_gaps.values():
        missing = np.isnan(curves[names[0]])
        first, end = runs(missing)
        longest = int(np.argmax(end - first))
        found = (
            f"{missing.sum():,} of {len(series):,} periods have no {', '.join(names)}; the longest "
            f"gap lasts {(end - first)[longest] * series.step / HOUR:g} h "
            f"from {series.when(first[longest])}"
        )
        if missing.mean() > MAX_MISSING_SHARE:
            raise InputError(f"{found}. At most {MAX_MISSING_SHARE:.0%} can be filled", series.file)
        for name in names:
            curves[name] = _filled(curves[name], series.step, weekly=name not in SUNSHINE)
        notes.add(
            "gaps_filled",
            series.file,
            f"{found}. Gaps up to {MAX_INTERPOLATED // HOUR} h are "
            "interpolated, and longer ones copied from nearby days",
        )
    return replace(series, curves=curves)


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """Where each run of true flags starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _filled(values: Floats, step: int, weekly: bool) -> Floats:
    known = ~np.isnan(values)
    periods = np.arange(len(values))
    filled = np.interp(periods, periods[known], values[known])
    first, end = runs(~known)
    wanted = periods[~known][np.repeat((end - first) * step > MAX_INTERPOLATED, end - first)]

    per_day = DAY // step
    distances = list(range(1, len(values) // per_day + 1))
    if weekly:
        distances.sort(key=lambda days: days % 7 != 0)
    for shift in (sign * days * per_day for days in distances for sign in (-1, 1)):
        if not wanted.size:
            break
        source = wanted + shift
        usable = (source >= 0) & (source < len(values)) & known[source % len(values)]
        filled[wanted[usable]] = values[source[usable]]
        wanted = wanted[~usable]
    return filled
