"""Compare a quantity with its limit, and word what breaks it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.result import LimitName, Violation
from pvsize.network.profile import Profile

# Per unit, or a share of the limit where that is more than one per unit.
TOLERANCE = 1e-6


class Breach(NamedTuple):
    severity: float  # the excess as a share of the limit; it orders breaches of different kinds
    violation: Violation


@dataclass(frozen=True, eq=False)
class Check:
    """A one-sided limit at a number of places."""

    limit: LimitName
    quantity: str
    side: Literal["above", "below"]  # the side that breaks it
    place: Callable[[int], str]
    unit: str
    to_unit: Floats | float = 1.0  # named units in one per unit, by place

    def over_periods(
        self, profile: Profile, values: Floats, allowed: Floats | float
    ) -> list[Breach]:
        """One breach a place, in its worst period. `values` are by period and place."""
        return self._breaches(values, allowed, profile)

    def once(self, values: Floats | float, allowed: Floats | float) -> list[Breach]:
        """For what does not change with time. `values` are by place."""
        return self._breaches(np.atleast_2d(values), allowed, None)

    def _breaches(
        self, values: Floats, allowed: Floats | float, profile: Profile | None
    ) -> list[Breach]:
        excess = values - allowed if self.side == "above" else allowed - values
        broken = excess > TOLERANCE * np.maximum(np.abs(allowed), 1)
        if not broken.any():
            return []
        limits = np.broadcast_to(allowed, values.shape)
        to_unit = np.broadcast_to(self.to_unit, values.shape[1])
        counts = broken.sum(axis=0)
        worst = np.where(broken, excess, 0).argmax(axis=0)
        found = []
        for place in np.flatnonzero(counts).tolist():
            period = int(worst[place])
            value, limit = float(values[period, place]), float(limits[period, place])
            violation = self._violation(
                self.place(place),
                value * float(to_unit[place]),
                limit * float(to_unit[place]),
                period=period + 1 if profile else None,
                when=profile.label(period) if profile else "",
                periods=int(counts[place]) if profile else 0,
            )
            found.append(Breach(abs(value - limit) / (abs(limit) or 1), violation))
        return found

    def _violation(
        self, where: str, value: float, allowed: float, period: int | None, when: str, periods: int
    ) -> Violation:
        excess = abs(value - allowed)
        shown = [amount(number, self.unit, excess) for number in (value, excess, allowed)]
        message = (
            f"{where}: {self.quantity} is {shown[0]}{f' in {when}' if when else ''}, "
            f"{shown[1]} {self.side} the limit of {shown[2]}"
            f"{f'; broken in {periods} periods' if periods > 1 else ''}"
        )
        return Violation(
            limit=self.limit,
            where=where,
            period=period,
            when=when,
            periods=periods,
            value=value,
            allowed=allowed,
            unit=self.unit,
            message=message,
        )


def amount(value: float, unit: str, difference: float) -> str:
    """A quantity, with enough decimals to show two digits of `difference`."""
    decimals = max(4 if unit == "pu" else 1, 1 - math.floor(math.log10(difference)))
    digits = f"{value + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")
    return f"{digits} {unit}".rstrip()


def broken_rule(limit: LimitName, where: str, cause: str) -> Breach:
    """A breach that has no period and no measure."""
    violation = Violation(
        limit=limit,
        where=where,
        period=None,
        when="",
        periods=0,
        value=None,
        allowed=None,
        unit="",
        message=f"{where}: {cause}",
    )
    return Breach(math.inf, violation)


def worst_first(breaches: list[Breach]) -> list[Violation]:
    return [breach.violation for breach in sorted(breaches, key=lambda breach: -breach.severity)]
