"""How a sweep reports its progress."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class SweepProgress:
    """The state of a running sweep, as `sweep` passes it to `progress`.

    Attributes:
        total: The number of runs.
        done: Runs with a verified plan, a proof of infeasibility, or their hosting capacities.
        failed: Runs that ended with none of these.
        reused: How many of `done` an earlier sweep stored.
        running: Runs in progress.
        left_s: Seconds left, from the mean time of the runs so far. None until one has ended.
        note: What the sweep is waiting for, or empty.
        row: The row of sweep.json for the run that has just ended, or None.

    Example:
        >>> swept = pvsize.sweep("ieee33", progress=lambda now: print(now.done, now.total))
    """

    total: int
    done: int
    failed: int
    reused: int
    running: int
    left_s: float | None = None
    note: str = ""
    row: dict[str, Any] | None = None


SweepCallback = Callable[[SweepProgress], None]
