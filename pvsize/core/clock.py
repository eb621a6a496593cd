"""The time limit, Ctrl-C and work of one run. Every long step is handed a clock, and asks it.

Effort is counted in work, and time only decides when to give up. So a run that was never cut short
gives the same result on a slower machine.
"""

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, Self

from pvsize.core.coded import Coded

# The overtime, as a share of the time limit. A run may pass its limit by a tenth, and the rest of
# that is for the power flow and the tables.
_OVERTIME = 0.05
_LEAST_OVERTIME_S = 0.3  # enough to confirm a plan on a small feeder
_AFTER_INTERRUPT_S = 2.0  # longer confirms the plan on larger feeders, but keeps the user waiting


class OutOfTime(Exception):
    """The time limit came during a step whose partial result is of no use."""


@dataclass
class _Run:
    """What all the clocks of one run share."""

    started: float = field(default_factory=lambda: time.perf_counter())
    interrupted: bool = False
    was_cut_short: bool = False
    work: float = 0.0


class Clock:
    """Tells a search to stop at the time limit.

    The step under way, and the checks that follow the search, may run into a short overtime.
    """

    def __init__(self, time_limit_s: float = math.inf) -> None:
        self._run, self._limit_s = _Run(), time_limit_s
        self._overtime_s = max(_OVERTIME * time_limit_s, _LEAST_OVERTIME_S)
        self._after_interrupt_s = 0.0
        self._has_stopped = False

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self._run.started

    @property
    def remaining_s(self) -> float:
        return max(self._limit_s - self.elapsed_s, 0.0)

    @property
    def interrupted(self) -> bool:
        return self._run.interrupted

    @property
    def was_cut_short(self) -> bool:
        """Whether the time limit or Ctrl-C has ended, or left out, any step of the run."""
        return self._run.was_cut_short

    @property
    def stop_reason(self) -> Literal["interrupt", "time limit"]:
        return "interrupt" if self.interrupted else "time limit"

    @property
    def stop_code(self) -> str:
        return "interrupted" if self.interrupted else "time_limit"

    def came_before(self, event: str) -> Coded:
        """Return the cause of a result that the time limit or Ctrl-C cut short."""
        return Coded(self.stop_code, f"the {self.stop_reason} came before {event}")

    def has_time_for(self, needed_s: float) -> bool:
        """Return whether there is time to begin a step that cannot be stopped for this long."""
        now = self.elapsed_s
        if self.interrupted:
            self._limit_s, self._overtime_s = min(self._limit_s, now + self._after_interrupt_s), 0.0
        fits = now < self._limit_s and now + needed_s <= self._limit_s + self._overtime_s
        self._run.was_cut_short |= not fits
        return fits

    def must_stop(self, needed_s: float = 0.0) -> bool:
        """Return whether to stop, if the next step takes this long. Once true, it stays true."""
        self._has_stopped = self._has_stopped or not self.has_time_for(needed_s)
        return self._has_stopped

    def check(self) -> None:
        """Raise OutOfTime if `must_stop` is true."""
        if self.must_stop():
            raise OutOfTime

    @property
    def work(self) -> float:
        """The work that the run's solvers have done.

        Its unit is one cone in a Clarabel iteration.
        """
        return self._run.work

    def count(self, work: float) -> None:
        self._run.work += work

    def each_iteration(self, work: float) -> Callable[[], bool]:
        """Return a `must_stop` for a solver to call once an iteration.

        It expects the next iteration to take as long as the last, and counts each as this much
        `work`.
        """
        last = math.inf

        def must_stop() -> bool:
            nonlocal last
            self.count(work)
            before, last = last, self.elapsed_s
            return self.must_stop(max(last - before, 0.0))

        return must_stop

    def share(self, share: float) -> Self:
        """Return a clock for one step of several, with that share of the time that is left."""
        part = copy.copy(self)
        part._limit_s = min(self.elapsed_s + share * self.remaining_s, self._limit_s)
        return part

    def reserve(self, seconds: float) -> None:
        """Move these seconds from the search to the overtime, up to a third of the time left."""
        seconds = min(seconds, self.remaining_s / 3)
        self._limit_s, self._overtime_s = self._limit_s - seconds, self._overtime_s + seconds

    def overtime(self) -> Self:
        """Return a clock for the steps that follow the search, which may use the overtime."""
        after = copy.copy(self)
        after._limit_s, after._overtime_s = self._limit_s + self._overtime_s, 0.0
        after._has_stopped, after._after_interrupt_s = False, _AFTER_INTERRUPT_S
        if self.interrupted:
            after._limit_s = self.elapsed_s + _AFTER_INTERRUPT_S
        return after

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C ask the solvers to stop. A second one acts as usual."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual):
            yield
            return

        def ask_to_stop(*_: object) -> None:
            self._run.interrupted = True
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, ask_to_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)


NO_LIMIT = Clock()
