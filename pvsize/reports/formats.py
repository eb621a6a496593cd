"""Numbers as people read them. A figure that does not exist reads as `MISSING`."""

import math
from typing import TypeGuard

MISSING = "n/a"


def _exists(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def number(value: float | None, decimals: int = 0, unit: str = "", signed: bool = False) -> str:
    """Format a number as in `1,234.5 kW`. One that rounds to zero carries no sign."""
    if not _exists(value):
        return MISSING
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f} {unit}".rstrip()


def significant(value: float | None, digits: int = 3, unit: str = "") -> str:
    """At least `digits` significant digits and no exponent, so small feeders stay readable."""
    if not _exists(value) or value == 0:
        return number(value, 0, unit)
    return number(value, min(6, max(0, digits - 1 - math.floor(math.log10(abs(value))))), unit)


def money(value: float | None, currency: str = "", signed: bool = False) -> str:
    """Whole units of money."""
    return number(value, 0, currency, signed)


def power(value: float | None, unit: str = "kW") -> str:
    return number(value, 1 if not value or abs(value) >= 10 else 2, unit)


def energy_unit(largest_kwh: float) -> tuple[str, float]:
    """The unit for a set of energies, and the kWh in one of it."""
    return ("MWh", 1e3) if abs(largest_kwh) >= 1e6 else ("kWh", 1.0)


def energy(kwh: float | None) -> str:
    unit, size = energy_unit(kwh or 0)
    return number(None if kwh is None else kwh / size, 0, unit)


def voltage(pu: float | None) -> str:
    return number(pu, 4, "pu")


def limit_value(value: float | None, unit: str) -> str:
    """A limit, or what is measured against it."""
    return voltage(value) if unit == "pu" else number(value, 1, unit)


def percent(share: float | None, decimals: int = 1, signed: bool = False) -> str:
    """A share, such as 0.298, as `29.8 %`."""
    return number(None if share is None else 100 * share, decimals, "%", signed)


def scientific(value: float | None) -> str:
    """Format a number as in `3.2e-09`."""
    if not _exists(value):
        return MISSING
    return f"{value:.1e}" if value else "0"


def gap(share: float | None) -> str:
    """A relative gap as a percentage with two significant digits: `0.00093 %`."""
    if not _exists(share):
        return MISSING
    if share > 10:  # of an objective near zero, where the digits mean nothing
        return "> 1,000 %"
    return "< 0.00001 %" if 0 < share < 1e-7 else significant(100 * share, 2, "%")


def duration(seconds: float | None) -> str:
    """Format a time as in `2.4 s`, `3 min 05 s` or `2 h 10 min`."""
    if not _exists(seconds):
        return MISSING
    if round(seconds, 1) < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02d} s"
    return f"{minutes // 60} h {minutes % 60:02d} min"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Put a count before its noun, as in `1 period` or `3 periods`."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def spans(numbers: list[int], most: int = 4) -> str:
    """Format numbers as in `1-3, 7, 9-12`, cut short after `most` spans."""
    runs: list[list[int]] = []
    for value in sorted(set(numbers)):
        if runs and value == runs[-1][1] + 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    words = [f"{first}" if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(words if len(words) <= most else [*words[:most], "..."])
