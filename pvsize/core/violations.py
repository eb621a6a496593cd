"""Compare a quantity with its limit, and word the violation from its data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.result import LimitName, Violation

if TYPE_CHECKING:
    from pvsize.network.profile import Profile

# Per unit, or a share of the limit where that is more than one per unit. It is far above the
# solvers' noise, and far below what a meter resolves.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Check:
    """A one-sided limit at a number of places, and the values that meet it or not.

    `values` are by place, by (period, place), or a stack of those; `allowed` broadcasts to them.
    """

    limit: LimitName
    quantity: str
    values: Floats
    side: Literal["above", "below"]  # the side that violates it
    allowed: Floats | float
    place: Callable[[int], str]
    unit: str
    to_unit: Floats | float = 1.0  # named units in one per unit, by place

    @property
    def excess(self) -> Floats:
        """How far each value is beyond the limit; negative within it."""
        return self.values - self.allowed if self.side == "above" else self.allowed - self.values

    def allowance(self, tolerance: float = TOLERANCE) -> Floats:
        """The excess up to which a value still keeps the limit."""
        return tolerance * np.maximum(np.abs(self.allowed), 1)

    def violated(self, tolerance: float = TOLERANCE) -> Bools:
        return self.excess > self.allowance(tolerance)

    def violations(self, profile: Profile | None = None) -> list[Violation]:
        """List one violation a place, in its worst period. Sizes are checked with no profile."""
        violated = np.atleast_2d(self.violated())
        if not violated.any():
            return []
        values, excess = np.atleast_2d(self.values, self.excess)
        limits = np.broadcast_to(self.allowed, values.shape)
        to_unit = np.broadcast_to(self.to_unit, values.shape[1])
        counts = violated.sum(axis=0)
        worst = np.where(violated, excess, 0).argmax(axis=0)
        found = []
        for place in np.flatnonzero(counts).tolist():
            period = int(worst[place])
            value, limit = float(values[period, place]), float(limits[period, place])
            found.append(
                violation(
                    limit=self.limit,
                    where=self.place(place),
                    quantity=self.quantity,
                    value=value * float(to_unit[place]),
                    allowed=limit * float(to_unit[place]),
                    unit=self.unit,
                    severity=abs(value - limit) / (abs(limit) or 1),
                    period=period + 1 if profile else None,
                    when=profile.label(period) if profile else "",
                    periods=int(counts[place]) if profile else 0,
                )
            )
        return found


def violations_of(checks: Iterable[Check], profile: Profile | None = None) -> list[Violation]:
    return [found for check in checks for found in check.violations(profile)]


def violation(**data: Any) -> Violation:
    """A violation with its message. One that has no measure gives its cause as the `quantity`."""
    blank = {"period": None, "when": "", "periods": 0, "value": None, "allowed": None, "unit": ""}
    return restated(Violation.model_validate(blank | data | {"message": ""}))


def violated_rule(limit: LimitName, where: str, cause: str) -> Violation:
    return violation(limit=limit, where=where, quantity=cause)


def restated(found: Violation, **changes: Any) -> Violation:
    changed = found.model_copy(update=changes)
    return changed.model_copy(update={"message": describe(changed)})


def describe(found: Violation) -> str:
    """Put the violation in words."""
    when, several = f" in {found.when}" if found.when else "", found.periods > 1
    if found.limit == "power_flow":
        others = f" and {found.periods - 1} more" if several else ""
        return (
            f"{found.where}: {found.quantity}{when}{others}; "
            "the load or generation is more than the feeder can carry"
        )
    if found.value is None or found.allowed is None:
        return f"{found.where}: {found.quantity}{when}"
    excess = abs(found.value - found.allowed)
    value, by, limit = (amount(n, found.unit, excess) for n in (found.value, excess, found.allowed))
    side = "above" if found.value > found.allowed else "below"
    count = f"; violated in {found.periods} periods" if several else ""
    return (
        f"{found.where}: {found.quantity} is {value}{when}, {by} {side} the limit of {limit}{count}"
    )


def amount(value: float, unit: str, difference: float) -> str:
    """A quantity, with enough decimals to show two digits of `difference`."""
    decimals = max(4 if unit == "pu" else 1, 1 - math.floor(math.log10(difference)))
    digits = f"{value + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")
    return f"{digits} {unit}".rstrip()


def severity(found: Violation) -> float:
    """Rank a violation. One that has no measure, such as a collapse, is the most severe."""
    return math.inf if found.severity is None else found.severity


def worst_first(violations: Iterable[Violation]) -> list[Violation]:
    return sorted(violations, key=lambda found: -severity(found))


def at_buses(names: Sequence[str], buses: Any) -> Callable[[int], str]:
    """Names the places of a check that covers these buses."""
    return lambda place: f"bus {names[buses[place]]}"


def at_branches(names: Sequence[str], parent: Any) -> Callable[[int], str]:
    """Names the places of a check that covers every branch. The first is the one into bus 1."""
    return lambda place: f"branch {names[parent[place + 1]]}-{names[place + 1]}"


def at_substation(_: int) -> str:
    return "substation"


def whole_plan(_: int) -> str:
    return "plan"
