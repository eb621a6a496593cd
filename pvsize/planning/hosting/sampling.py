"""Which sizes below an answer must be tried too, as they might fail where larger ones hold.

As a plant grows, a voltage climbs until a tap steps it back, like the teeth of a saw. The first
tooth that passes the limit sets the capacity, and may do so over a short range of sizes only.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.hosting import LIMITS
from pvsize.planning.hosting.trials import Trial

# The widest gap between sizes that were run through every period, as a share of the answer.
_WIDEST_GAP, _WIDEST_GAP_IF_MOVED = 0.34, 0.1
_NARROWEST_TOOTH = 0.015  # of the answer; a finer search takes more trials, and finds few more
_VOLTAGES = [LIMITS.index("v_max"), LIMITS.index("v_min")]


class Sample(NamedTuple):
    size: float
    last: int | None = None  # the period at which its trial may end


class Sampling(NamedTuple):
    """What is known of the smaller sizes. By default, a third of the answer may lie between two."""

    # For a size: by period, the headroom of a voltage that one per unit more uses, with taps held.
    steepness: Callable[[float], Floats] | None = None
    is_load: bool = False
    modelled: float = 0.0  # the balanced model holds up to here, which will do if no control moves
    vouched: float = 0.0  # a neighbouring bus has shown that all sizes up to here hold
    suspect: float = np.inf  # it failed at a neighbouring bus

    def next_below(self, held: dict[float, Trial], negligible: float) -> Sample | None:
        """`held` has the trials from the smallest size to the answer."""
        sizes = sorted(held)
        whole = [size for size in sizes if held[size].is_whole or size in (sizes[0], sizes[-1])]
        if self.suspect not in held and sizes[0] < self.suspect < 0.9 * sizes[-1]:
            return Sample(self.suspect)
        for below, above in pairwise(whole):
            has_moved = self.steepness is not None and not held[below].moves_as(held[above])
            if has_moved or above > self.modelled:
                widest = (_WIDEST_GAP_IF_MOVED if has_moved else _WIDEST_GAP) * sizes[-1]
                gap = above - (lower := max(below, self.vouched))
                if gap > max(1.001 * widest, negligible):
                    return Sample(lower + gap / np.ceil(gap / widest / 1.0005))
        teeth = sorted(self._teeth(held, max(_NARROWEST_TOOTH * sizes[-1], negligible)))
        return Sample(teeth[0].size, max(each.last or 0 for each in teeth)) if teeth else None

    def _teeth(self, held: dict[float, Trial], step: float) -> Iterator[Sample]:
        """Where a voltage would pass its limit, unless the controls have moved by then."""
        sizes = sorted(held)
        if self.steepness is None or all(held[sizes[0]].moves_as(held[size]) for size in sizes):
            return
        rising, falling = _VOLTAGES[:: -1 if self.is_load else 1]
        for period, slope in enumerate(self.steepness(sizes[-1]).tolist()):
            covered = (size for size in sizes if held[size].covers(period) and slope > 0)
            for below, above in pairwise(covered):
                before, after = held[below].outcomes[period], held[above].outcomes[period]
                if before.positions == after.positions:
                    continue
                least = max(below + step, self.vouched)
                ahead = max(below + (1 - before.shares[rising]) / slope + step / 2, least)
                back = min(above - (1 - after.shares[falling]) / slope - step / 2, above - step)
                if ahead < above - step / 2:
                    yield Sample(float(ahead), period)
                elif least < back:
                    yield Sample(float(back), period)
