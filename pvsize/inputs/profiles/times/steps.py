"""The step of timestamped rows: the usual one, changes of it, and loggers that keep none."""

from pathlib import Path

import numpy as np

from pvsize.core.arrays import Ints
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.times.stamps import DAY, MINUTE

# Fewer rows at a longer step are taken for gaps, which chance does put in a row.
_ROWS_OF_A_STEP = 8
_LOGGER_STEPS = np.array([1, 2, 5, 10, 15, 20, 30, 60]) * MINUTE
_IRREGULAR_SHARE = 0.1  # of rows off the grid; with fewer, they are faults and not the logger's way


def most_common(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def to_the_minute(wall: Ints) -> Ints:
    """Spreadsheets turn 01:00 into 00:59:59."""
    return (wall + MINUTE // 2) // MINUTE * MINUTE


def usual_step(wall: Ints, file: Path) -> int:
    steps = np.diff(np.unique(wall)).astype(np.int64)
    if not steps.size or (step := most_common(steps)) >= DAY:
        raise InputError("the timestamps need a time of day, and several rows a day", file)
    if DAY % step:
        raise InputError(f"a step of {step // MINUTE} min does not divide a day", file)
    return step


def row_steps(wall: Ints, file: Path, at_end: bool) -> Ints:
    """The length of each row's period, which changes where a meter was replaced."""
    distinct, of_row = np.unique(wall, return_inverse=True)
    usual = usual_step(wall, file)
    gaps = np.diff(distinct)
    first = np.flatnonzero(np.diff(gaps, prepend=0))
    length = np.diff(first, append=len(gaps))
    step = gaps[first]
    fits = (step < DAY) & (DAY % step == 0) & ((step % usual == 0) | (usual % step == 0))
    lasting = first[fits & (length >= _ROWS_OF_A_STEP)]
    if len(set(gaps[lasting])) < 2:
        return np.full(len(wall), usual)
    current = gaps[
        lasting[np.maximum(np.searchsorted(lasting, np.arange(len(gaps)), "right") - 1, 0)]
    ]
    # A few rows at the finer step may come before its first long run.
    steps = np.where(np.isin(gaps, gaps[lasting]), np.minimum(current, gaps), current)
    return np.pad(steps, (1, 0) if at_end else (0, 1), mode="edge")[of_row]


def only_row_at(times: Ints, wanted: Ints) -> Ints:
    """The row at each wanted time; -1 where there is none, or several."""
    distinct, first, counts = np.unique(times, return_index=True, return_counts=True)
    at = np.minimum(np.searchsorted(distinct, wanted), len(distinct) - 1)
    return np.where((distinct[at] == wanted) & (counts[at] == 1), first[at], -1)


def logger_step(wall: Ints) -> int | None:
    """For a logger that writes whenever it wakes: the even step that its rows nearly keep."""
    gaps = np.diff(np.unique(wall)).astype(np.int64)
    if not gaps.size or (typical := np.median(gaps)) > _LOGGER_STEPS[-1]:
        return None
    finest = min(most_common(gaps), int(np.quantile(gaps, 0.02, method="lower")))
    finest = finest if finest in _LOGGER_STEPS[2:] else most_common(gaps)
    if (
        DAY % finest == 0
        and np.mean(wall % finest != most_common(wall % finest)) < _IRREGULAR_SHARE
    ):
        return None
    return int(_LOGGER_STEPS[np.searchsorted(_LOGGER_STEPS, typical)])
