"""The clock, Ctrl-C and progress of one solve."""

import copy
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from pvsize.core.progress import Progress, ProgressCallback
from pvsize.core.result import Timing

StoppedBy = Literal["gap", "exhausted", "time limit", "interrupt", "effort", "error"]


@dataclass(frozen=True)
class Proof:
    """What a siting solver proved: no plan that it left out is cheaper than `bound`.

    A bound of inf says that there is no plan at all.
    """

    bound: float
    stopped_by: StoppedBy
    message: str = ""


def gap_scale(objective: float) -> float:
    """What a gap is a share of. Without a floor, an objective of zero could never be proven."""
    return max(abs(objective), 1.0)


def relative_gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0.0) / gap_scale(objective)


class Monitor:
    def __init__(self, time_limit_s: float = math.inf, progress: ProgressCallback | None = None):
        self._started = time.perf_counter()
        self._time_limit_s = time_limit_s
        self._progress = progress
        self._interrupt = threading.Event()
        self.relaxations = 0
        self.incumbents: list[tuple[float, float]] = []
        self._bound = -math.inf
        self._stage_note = ""
        self.is_draft = False  # the model may change yet, so a loose cone's gap is left open

    def for_runners_up(self) -> "Monitor":
        """The same clock and Ctrl-C, with plans and bounds of its own."""
        other = copy.copy(self)
        other.relaxations, other.incumbents, other._bound = 0, [], -math.inf
        other._stage_note = " for alternatives"
        return other

    @contextmanager
    def part(self, share: float, is_draft: bool = False) -> Iterator["Monitor"]:
        """For one solve of several: a share of the time left, and plans and bounds of its own."""
        other = self.for_runners_up()
        other._stage_note, other.is_draft = self._stage_note, is_draft
        other._time_limit_s = self.elapsed_s + share * self.remaining_s
        yield other
        self.relaxations += other.relaxations

    @contextmanager
    def keeping_back(self, share: float) -> Iterator[None]:
        """Inside, the time limit comes sooner by that share of the time left."""
        limit_s = self._time_limit_s
        self._time_limit_s = self.elapsed_s + (1 - share) * self.remaining_s
        try:
            yield
        finally:
            self._time_limit_s = limit_s

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining_s(self) -> float:
        return max(self._time_limit_s - self.elapsed_s, 0.0)

    @property
    def time_limit_s(self) -> float:
        return self._time_limit_s

    @property
    def timing(self) -> Timing:
        """The time so far, and when the best plan was found."""
        best_plan_s = self.incumbents[-1][0] if self.incumbents else None
        return Timing(total_s=self.elapsed_s, best_plan_s=best_plan_s)

    def reserve(self, seconds: float) -> None:
        """Stop this much sooner, for what must follow; but keep most of the time that is left."""
        self._time_limit_s -= min(seconds, self.remaining_s / 3)

    def must_stop(self) -> bool:
        return self.interrupted or self.remaining_s == 0

    @property
    def stop_reason(self) -> StoppedBy:
        return "interrupt" if self.interrupted else "time limit"

    def note_plan(self, objective: float) -> None:
        if not self.incumbents or objective < self.incumbents[-1][1]:
            self.incumbents.append((self.elapsed_s, objective))

    def report(self, stage: str, bound: float | None = None) -> None:
        if bound is not None:
            self._bound = max(self._bound, bound)
        if self._progress is None:
            return
        best = self.incumbents[-1][1] if self.incumbents else None
        shown = min(self._bound, math.inf if best is None else best)
        lower = shown if math.isfinite(shown) else None
        gap = None if best is None or lower is None else relative_gap(best, lower)
        self._progress(
            Progress(stage + self._stage_note, self.elapsed_s, best, lower, gap, self.relaxations)
        )

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C asks the solvers to stop; a second one acts as usual."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual):
            yield
            return

        def ask_to_stop(*_: object) -> None:
            self._interrupt.set()
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, ask_to_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
