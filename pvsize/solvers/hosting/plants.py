"""What a hosting study adds at a bus, and the batches of trials that its power flows solve.

A new load is a plant whose power flows the other way.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Floats, Ints
from pvsize.core.hosting import LIMITS
from pvsize.core.volt_var import VoltVar

KINDS = LIMITS[:-1]  # the last is the end of the power flow itself
FAR_BELOW = -1e30  # the share used of a limit that does not exist

_MOST_PASSES = 25  # more reach nearer to the nose, but one slow plant delays its whole batch


class Addition(NamedTuple):
    shape: Floats  # by period: the output, or the demand, of one per unit of size
    is_load: bool = False
    volt_var: VoltVar | None = None

    def during(self, periods: Ints) -> "Addition":
        return self._replace(shape=self.shape[periods])

    def fed(self, plants: "Plants", voltage: Floats | float = 1.0) -> Complexes:
        """Return the p + jq that each plant feeds in, for one per unit of its shape."""
        if self.volt_var:
            solar = self.shape[plants.period]
            return self.volt_var.output(solar, voltage) / solar
        return (-1 if self.is_load else 1) * (1 + 1j * plants.kvar_per_kw)


class Plants(NamedTuple):
    """A batch of trials, each of one plant in one period."""

    bus: Ints
    period: Ints
    kvar_per_kw: Floats  # negative where the plant absorbs

    def at(self, chosen: np.ndarray | slice) -> "Plants":
        return Plants(self.bus[chosen], self.period[chosen], self.kvar_per_kw[chosen])


class State(NamedTuple):
    """The solved state of each trial. It is all nan where there is no power flow."""

    output: Floats
    voltage: Floats  # at the plant
    used: Floats  # by kind of limit: the largest share of any headroom that is gone; 1 is the limit


class ContinuationFlow(Protocol):
    """Its parameter is 0 with no plant, and of the order of 1 where the voltage collapses."""

    work: Ints  # of a trial, by bus. A batch must have those with the most first

    def continuation_for(self, plants: Plants, output: Floats) -> Floats:
        """Estimate the parameter that gives a small output."""

    def solve(self, plants: Plants, continuation: Floats) -> State: ...


def rising_root(
    mismatch_at: Callable[[Floats], Floats], guess: Floats, slope: Floats | float, tolerance: float
) -> tuple[Floats, Bools]:
    """Return the positive root of each rising function, and whether it was found.

    The last call is at the roots. It is the secant method, which halves its bracket where the
    corner of a volt-var curve throws it out.
    """
    at, low, high = guess, np.zeros(len(guess)), np.full(len(guess), np.inf)
    mismatch = mismatch_at(at)
    for _ in range(_MOST_PASSES):
        if not (unsettled := np.abs(mismatch) > tolerance).any():
            break
        low, high = np.where(mismatch < 0, at, low), np.where(mismatch > 0, at, high)
        ahead = np.clip(at - mismatch / slope, at / 2, at * 2)
        inside = np.where(high < np.inf, (low + high) / 2, at * 2)
        ahead = np.where(unsettled, np.where((low < ahead) & (ahead < high), ahead, inside), at)
        before, mismatch = mismatch, mismatch_at(ahead)
        at, slope = ahead, (mismatch - before) / (ahead - at)
    return at, np.abs(mismatch) <= tolerance
