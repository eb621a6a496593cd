"""What the readers of PVGIS and PVWatts files share."""

from pathlib import Path

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import Series, fill_gaps
from pvsize.inputs.profiles.times.stamps import Stamps
from pvsize.inputs.profiles.times.timeline import Clock, lay_out
from pvsize.inputs.profiles.values.curves import MAX_SOLAR_PU


def solar_series(
    path: Path,
    stamps: Stamps,
    solar: Floats,
    notes: Notes,
    dated: bool,
    longitude: float | None = None,
) -> Series:
    def complain(row: int, cause: str) -> InputError:
        return InputError(cause, path, f"data row {row + 1}")

    if (excess := np.flatnonzero(np.abs(solar) > MAX_SOLAR_PU)).size:
        cause = f"the output is {solar[excess[0]]:.3g} times the system's size"
        raise complain(int(excess[0]), cause)
    curves = {"solar": np.maximum(solar, 0)}
    laid = lay_out(path, stamps, lambda *_: curves, Clock(None, "solar_", "start"), complain, notes)
    series = Series(path, laid.start, laid.step, laid.curves, laid.offset, dated, False, longitude)
    return fill_gaps(series, notes)
