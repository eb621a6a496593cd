"""A run's clock together with its progress: the best plan, the bound and the work so far."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from pvsize.core.clock import Clock
from pvsize.core.progress import Progress, ProgressCallback
from pvsize.core.result import Timing


def gap_scale(objective: float) -> float:
    """Return what a relative gap is a share of. Its floor lets an objective of zero be proven."""
    return max(abs(objective), 1.0)


def relative_gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0.0) / gap_scale(objective)


class Monitor(Clock):
    def __init__(self, time_limit_s: float = math.inf, progress: ProgressCallback | None = None):
        super().__init__(time_limit_s)
        self._progress = progress
        self.relaxations = 0
        self.incumbents: list[tuple[float, float]] = []  # the time and objective of each best plan
        self._bound = -math.inf
        self._stage_note = ""

    @contextmanager
    def part(self, share: float = 1.0, stage_note: str = "") -> Iterator["Monitor"]:
        """Yield a monitor for one solve of several, with its own plans, bound and time."""
        other = self.share(share)
        other.relaxations, other.incumbents, other._bound = 0, [], -math.inf
        other._stage_note += stage_note
        yield other
        self.relaxations += other.relaxations

    @property
    def timing(self) -> Timing:
        """The time so far, and when the best plan was found."""
        best_plan_s = self.incumbents[-1][0] if self.incumbents else None
        return Timing(total_s=self.elapsed_s, best_plan_s=best_plan_s, cut_short=self.was_cut_short)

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
