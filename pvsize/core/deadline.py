"""The moment by which a whole run must end.

A search stops at the time limit by itself. What follows it, such as Ipopt's last word or a year's
replay, may go on for a little longer. Every long step asks here, whoever called it.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pvsize.core.monitor import Monitor

# Of the time limit. The rest of the promised tenth is for the power flow and the tables.
_OVERTIME = 0.05
_LEAST_OVERTIME_S = 0.3  # enough to confirm a plan on a small feeder
_AFTER_INTERRUPT_S = 2.0  # longer confirms the plan on larger feeders, but keeps the user waiting


class _Deadline:
    def __init__(self, monitor: Monitor) -> None:
        self.monitor, limit_s = monitor, monitor.time_limit_s
        self.end_s = limit_s + max(_OVERTIME * limit_s, _LEAST_OVERTIME_S)
        self.was_hit = False

    def is_within(self, seconds: float) -> bool:
        now = self.monitor.elapsed_s
        if self.monitor.interrupted:
            self.end_s = min(self.end_s, now + _AFTER_INTERRUPT_S)
        hit = now + seconds > self.end_s
        self.was_hit |= hit
        return hit


_CURRENT: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def deadline_of(monitor: Monitor) -> Iterator[None]:
    token = _CURRENT.set(_Deadline(monitor))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def out_of_time(needed_s: float = 0.0) -> bool:
    """Whether a step of this length would end too late. Never, outside `deadline_of`."""
    deadline = _CURRENT.get()
    return deadline is not None and deadline.is_within(needed_s)


def or_out_of_time(stop: Callable[[], bool]) -> Callable[[], bool]:
    """For a solver that asks once an iteration: it also stops if one more would end too late."""
    last = math.inf

    def asked() -> bool:
        nonlocal last
        step_s, last = max(time.perf_counter() - last, 0.0), time.perf_counter()
        return stop() or out_of_time(step_s)

    return asked


def past_the_limit() -> bool:
    """Whether the run's search must stop, which it does a little before the deadline."""
    deadline = _CURRENT.get()
    return deadline is not None and deadline.monitor.must_stop()


def was_cut_short() -> bool:
    """Whether time is up, or any step so far was stopped or left out for lack of it."""
    deadline = _CURRENT.get()
    return deadline is not None and (deadline.was_hit or deadline.is_within(0))
