"""What a result minimises, in the unit that its reader thinks in."""

from typing import Any, NamedTuple

from pvsize.core.result import Energy
from pvsize.reports import formats


class Measure(NamedTuple):
    """The unit in which an objective or its bound is shown. Both are stored as annual figures."""

    name: str
    unit: str
    per_unit: float = 1.0  # of the stored figure
    decimals: int = 0

    def scaled(self, value: float | None) -> float | None:
        return None if value is None else value / self.per_unit

    def number(self, value: float | None, signed: bool = False) -> str:
        return formats.number(self.scaled(value), self.decimals, signed=signed)

    def amount(self, value: float | None) -> str:
        return formats.number(self.scaled(value), self.decimals, self.unit)

    def at_least_a_digit(self, value: float) -> str:
        """Format an amount as no less than its last digit, so that a gap never reads as zero."""
        return self.amount(max(value, self.per_unit / 10**self.decimals))


def measure_of(result: Any) -> Measure:
    """Choose the unit for a result or a comparison. Losses at nominal load are shown in kW."""
    if result.objective == "cost":
        return Measure("annual cost", f"{result.currency} a year")
    if is_nominal(result):
        return Measure("losses", "kW", hours_a_year(result.provenance), 3)
    return Measure("losses", "kWh a year")


def is_nominal(result: Any) -> bool:
    return result.objective == "losses" and result.provenance["scenario"]["profile"] is None


def hours_a_year(provenance: dict[str, Any]) -> float:
    return 24 * provenance["scenario"]["economics"]["days_per_year"]


def loss_change(measure: Measure, energy: Energy) -> tuple[str, str]:
    """A verb, and the words after it: `cut`, `the losses by 65.5 %, from 210.987 to 72.785 kW`."""
    before, after = energy.baseline_lost_kwh, energy.lost_kwh
    if not before:
        return "leave", f"losses of {measure.amount(after)}"
    change = f"by {formats.percent(abs(after / before - 1))}, from {measure.number(before)}"
    return "cut" if after <= before else "raise", f"the losses {change} to {measure.amount(after)}"
