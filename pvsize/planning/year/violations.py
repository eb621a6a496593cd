"""Violations found in parts of a year, merged as if it had been checked at once."""

import math
import re

from pvsize.checks.breach import Breach, worst_first
from pvsize.core.arrays import Ints
from pvsize.core.result import Violation
from pvsize.network.profile import Profile

_COUNT = re.compile(r"(; broken in [\d,]+ periods)?$")
_OTHERS = re.compile(r"^( and [\d,]+ more)?")


def merged_violations(year: Profile, parts: list[tuple[Ints, list[Violation]]]) -> list[Violation]:
    """Each part is the year's periods that were checked, and what was found in them."""
    by_place: dict[tuple[str, str], list[tuple[Violation, int]]] = {}
    for periods, violations in parts:
        for violation in violations:
            in_year = int(periods[(violation.period or 1) - 1])
            by_place.setdefault((violation.limit, violation.where), []).append((violation, in_year))
    breaches = []
    for found in by_place.values():
        worst, period = max(found, key=lambda pair: _overshoot(pair[0]))
        count = sum(violation.periods for violation, _ in found)
        severity = _overshoot(worst) / (abs(worst.allowed or 0) or 1)
        breaches.append(Breach(severity, _restated(worst, period, year.label(period), count)))
    return worst_first(breaches)


def _overshoot(violation: Violation) -> float:
    if violation.value is None or violation.allowed is None:
        return math.inf
    return abs(violation.value - violation.allowed)


def _restated(violation: Violation, period: int, when: str, count: int) -> Violation:
    before, _, after = violation.message.rpartition(violation.when)
    if count > 1 and violation.limit == "power_flow":
        after = _OTHERS.sub(f" and {count - 1} more", after, count=1)
    elif count > 1:
        after = _COUNT.sub(f"; broken in {count} periods", after, count=1)
    return violation.model_copy(
        update={
            "period": period + 1,
            "when": when,
            "periods": count,
            "message": before + when + after,
        }
    )
