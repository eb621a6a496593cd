"""Violations found in parts of a year, merged as if it had been checked at once."""

from pvsize.core.arrays import Ints
from pvsize.core.result import Violation
from pvsize.core.violations import restated, severity, worst_first
from pvsize.network.profile import Profile


def merged_violations(year: Profile, parts: list[tuple[Ints, list[Violation]]]) -> list[Violation]:
    """Each part is the year's periods that were checked, and what was found in them."""
    by_place: dict[tuple[str, str], list[tuple[Violation, int]]] = {}
    for periods, violations in parts:
        for violation in violations:
            in_year = int(periods[(violation.period or 1) - 1])
            by_place.setdefault((violation.limit, violation.where), []).append((violation, in_year))
    merged = []
    for found in by_place.values():
        worst, period = max(found, key=lambda pair: severity(pair[0]))
        count = sum(violation.periods for violation, _ in found)
        merged.append(restated(worst, period=period + 1, when=year.label(period), periods=count))
    return worst_first(merged)
