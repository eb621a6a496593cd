"""The search, by trials in a circuit, for the largest size up to which every trial holds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvsize.core.hosting import HostingLimit
from pvsize.planning.hosting.sampling import Sampling
from pvsize.planning.hosting.trials import Trial, kinds_of
from pvsize.solvers.hosting.plants import FAR_BELOW

PRECISION = 8e-4  # of a size; the rest of 0.1 % is left for the circuit's own noise
NEGLIGIBLE_KW = 0.01  # ends the search at a bus that can take nothing
_MOST_TRIALS = 300  # fewer may leave the bracket wide, or sizes below it untried
_END_PRECISION = 0.1  # of where the power flow ends, if that is not the capacity itself
_VOLTAGES: tuple[HostingLimit, ...] = (
    "v_max",
    "v_min",
)  # the limits that a control's move makes a jump towards
_SPREAD_IF_MOVED, _SPREADING = 0.004, 3  # the first step from a neighbour's answer, and its growth
_OVERSHOOT = 1.2  # of a step that should pass the limit
_NEARLY_FAILS = 0.8  # of the headroom; a period that used this much may fail at the next bus
_NEARLY_AS_LOW = 1.3  # the periods that fail up to this multiple of the answer may yet set it
_SHORT_TRIALS = 3  # that hold, before a lead's period is doubted and the whole day is run


class Lead(NamedTuple):
    """Where to start: an estimate, or what a neighbouring bus found."""

    size: float
    period: int | None = None  # the last that is likely to fail
    spread: float = 1.0  # the longest first step from that size, as a share of it
    slope: float = np.inf  # the headroom that a step of the whole size would use, with taps held
    is_still: bool = False  # whether the controls are likely to do as they do with nothing built


class Bracket:
    """`run` makes a trial of a size as far as a period, or through all of them.

    Trials are short until the bracket has closed, and then its low end is given to `check`.
    """

    def __init__(
        self,
        run: Callable[[float, int | None], Trial],
        start: tuple[float, Trial],
        negligible: float,
        limit: HostingLimit | None = None,
    ) -> None:
        self._run, self._negligible, self.limit = run, negligible, limit
        self.tried = dict([start])
        self.start = self.low = start[0]  # it holds, as do all below it
        self.high = np.inf
        self._checked = {self.start}

    def search(
        self,
        lead: Lead,
        most: float,
        sampling: Sampling,
        check: Callable[[float], Trial] | None = None,
    ) -> None:
        """`high` stays inf if all sizes hold up to `most`."""
        spread = lead.spread
        for _ in range(_MOST_TRIALS):
            low, high = self.low, self.high
            if high == np.inf and low < most:
                is_first, is_short = low == self.start, len(self.tried) <= _SHORT_TRIALS
                size = max(lead.size, low * 1.01) if is_first else self._grown(spread)
                size = min(max(size, self._negligible), most)
                self.note(size, self._run(size, lead.period if is_short else None))
                needed = _OVERSHOOT * abs(1 - min(self._share(size), 2)) / lead.slope
                spread = max(spread, needed) if is_first else spread * _SPREADING
            elif high < np.inf and not self._is_closed():
                size = self._between()
                if low == self.start and spread < 0.5:
                    size, spread = max(size, high * (1 - spread)), spread * _SPREADING
                self.note(size, self._run(size, self._last_period(lead)))
            # Where controls move, a sample may well fail, and the check would have been in vain.
            elif (low in self._checked or self.is_stirred()) and (
                sample := sampling.next_below(self._held(), self._negligible)
            ):
                self.note(sample.size, self._run(*sample))
            elif low not in self._checked:
                self._checked.add(low)
                self.note(low, check(low) if check else self._run(low, None))
            else:
                return

    def lower(self, size: float, failed: Trial) -> None:
        """Come down from a size that fails, only until one is near the limit."""
        self.note(size, failed)
        for _ in range(_MOST_TRIALS):
            if self._is_closed() or self._share(self.low) > 1 - 2 * PRECISION:
                return
            self.note(size := self._between(), self._run(size, None))

    def note(self, size: float, trial: Trial) -> None:
        self.tried[size] = trial
        if trial.share(self.limit) > 1:  # short trials that missed that period have shown nothing
            period = trial.worst(self.limit)[0]
            for each in [each for each in self.tried if not self.tried[each].covers(period)]:
                if self._share(each) <= 1 and each != self.start:
                    del self.tried[each]
        failing = (each for each in self.tried if each > self.start and self._share(each) > 1)
        self.high = min(failing, default=np.inf)
        self.low = max(each for each in self.tried if each < self.high)

    @property
    def cause(self) -> tuple[int, HostingLimit]:
        """The period, and the kind of limit, that the next larger size fails in."""
        return self.tried[self.high if self.high < np.inf else self.low].worst(self.limit)

    @property
    def lead(self) -> Lead:
        """For the same search at a neighbouring bus."""
        period, limit = self.cause
        if self.high == np.inf:
            return Lead(self.low)
        if limit == "power_flow":
            return Lead(self.low, period, _END_PRECISION * 0.99)
        if limit not in _VOLTAGES or not self.is_stirred():
            return Lead(self.low, period, is_still=not self.is_stirred())
        rise = self._share(self.high) - self._share(self.low)
        slope = max(rise * self.low / (self.high - self.low), 1)
        return Lead(self.low, self._last_near(self.low, period), _SPREAD_IF_MOVED, slope)

    def _held(self) -> dict[float, Trial]:
        return {size: trial for size, trial in self.tried.items() if size <= self.low}

    def _share(self, size: float) -> float:
        return self.tried[size].share(self.limit)

    def is_stirred(self) -> bool:
        return not self.tried[self.low].moves_as(self.tried[self.start])

    def _last_near(self, size: float, period: int) -> int:
        """The last period, from this one on, in which that size comes near a voltage limit."""
        kinds = [kinds_of(kind)[0] for kind in _VOLTAGES if self.limit in (None, kind)]
        shares = self.tried[size].shares[:, kinds].max(axis=1, initial=0)
        return int(np.flatnonzero(shares > _NEARLY_FAILS).max(initial=period))

    def _is_closed(self) -> bool:
        is_end = self.limit is not None and self._share(self.high) == np.inf
        width = self.low * (_END_PRECISION if is_end else PRECISION)
        return self.high - self.low <= max(width, self._negligible)

    def _grown(self, spread: float) -> float:
        """Just past where a straight line through the last two sizes meets the limit."""
        before, low = sorted(self.tried)[-2:]
        rise = self._share(low) - self._share(before)
        step = (1 - self._share(low)) * (low - before) / rise if rise > 0 else np.inf
        least = 0.9 * PRECISION * _SPREADING ** (len(self.tried) - 2)
        return low * (1 + min(max(_OVERSHOOT * step / low, least), spread, 1))

    def _between(self) -> float:
        """Interpolation is quick where the circuit is smooth, and halving sure elsewhere."""
        low, high = self.low, self.high
        below, above, kinds = self.tried[low], self.tried[high], kinds_of(self.limit)
        period, kind = above.worst(self.limit)
        if kind == "power_flow":
            return (low + high) / 2 if low else high / 4
        # The last three trials, if they all fell on one side, have crawled along a corner.
        sides = {size >= high for size in list(self.tried)[-3:]}
        is_slow = len(self.tried) > 4 and len(sides) == 1
        is_alike = below.outcomes[: period + 1][-1].positions == above.outcomes[period].positions
        if is_slow or (low > self.start and kind in _VOLTAGES and not is_alike):
            return (low + high) / 2
        periods = min(len(below.shares), len(above.shares))
        before, after = (trial.shares[:periods, kinds] for trial in (below, above))
        fails = (after > 1) & (before <= 1) & (before > FAR_BELOW)
        way = ((1 - before[fails]) / (after[fails] - before[fails])).min(initial=1.0)
        size = low + (high - low) * (way if period < periods and fails.any() else 0.5)
        margin = 0.45 * PRECISION * size
        # Just past the crossing, on the side that is further off, closes the bracket from there.
        size += margin if high - size > size - low else -margin
        return float(np.clip(size, low + (high - low) / 1000, high - (high - low) / 1000))

    def _last_period(self, lead: Lead) -> int:
        near = (size for size in self.tried if self.high <= size <= _NEARLY_AS_LOW * self.high)
        periods = [self.tried[size].worst(self.limit)[0] for size in near if self._share(size) > 1]
        last = max(*periods, lead.period or 0)
        return self._last_near(self.high, last) if self.is_stirred() else last
