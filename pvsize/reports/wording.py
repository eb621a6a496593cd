"""Phrases and small questions that the pages share."""

import json
from collections.abc import Sequence
from typing import Any, TypeVar

from pvsize.core.hosting import Hosting
from pvsize.core.result import Binding, ExistingViolation, Result, Summary, Violation
from pvsize.devices.registry import DEVICES
from pvsize.reports import formats
from pvsize.reports.objective import measure_of

_Found = TypeVar("_Found", Violation, ExistingViolation)

WITHOUT = "Without the plan"
WITH = "With the plan"
WIRES = "Wires alone"
NOTHING = "With nothing built"

_LIMIT_NAMES: dict[str, str] = {
    "v_min": "lower voltage limit",
    "v_max": "upper voltage limit",
    "current": "line rating",
    "export": "export limit",
    "substation": "substation rating",
    "voltage_change": "voltage step",
    **{device.size_limit: f"{device.label} size limit" for device in DEVICES},
    "total_size": "cap on total PV",
}


def limit_name(limit: str) -> str:
    return _LIMIT_NAMES.get(limit, limit.replace("_", " "))


def each_kind_first(violations: list[_Found]) -> list[_Found]:
    """The worst of each kind first, so that thirty low voltages cannot hide one overload."""
    worst = {violation.limit: violation for violation in reversed(violations)}
    return sorted(violations, key=lambda violation: worst[violation.limit] is not violation)


def is_too_steep(binding: Binding, result: Summary) -> bool:
    """Whether a voltage limit's shadow price promises more than the whole objective.

    That happens at a bus which the plan can barely move, such as one behind a regulator.
    """
    if binding.limit not in ("v_min", "v_max") or result.cost is None:
        return False
    unbuilt = result.cost.baseline if result.objective == "cost" else None
    return (binding.worth or 0) > max(abs(result.cost.objective), abs(unbuilt or 0))


def is_given(result: Summary) -> bool:
    return result.bound.scope == "given plan"


def is_unbuilt(result: Result) -> bool:
    """Whether the tables hold the feeder as it stands."""
    return result.dispatch.empty and not result.verification.upgrades_in_place


def baseline_name(result: Summary) -> str:
    """What the money and the energy are compared with."""
    return WIRES if result.wires_only and result.wires_only.is_baseline else WITHOUT


def is_attempt(result: Summary) -> bool:
    """Whether the tables hold only an attempt that shows which limits fail."""
    return not result.verification.passed and not is_given(result)


def labels(result: Result) -> tuple[str, str]:
    """What to call the feeder as it stands, and the state that the tables hold.

    The first is empty where the two are the same, and there is nothing to compare.
    """
    if is_unbuilt(result):
        return "", NOTHING
    return (NOTHING, "In the attempt") if is_attempt(result) else (WITHOUT, WITH)


def most_to_gain(result: Summary) -> str:
    """Put the gap in words, in the objective's unit. It is empty without a bound."""
    if result.cost is None or result.bound.lower is None:
        return ""
    most = measure_of(result).at_least_a_digit(result.cost.objective - result.bound.lower)
    return f"{most} (gap: {formats.gap(result.bound.gap)})"


def setting(result: Summary | Hosting, key: str) -> Any:
    """The stored scenario's value at a dotted key, or None."""
    value = result.provenance.get("scenario")
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def listed(words: Sequence[str]) -> str:
    """Join words as in `a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """A message as a sentence. One that opens with a file's name or a key keeps its case."""
    first = text.partition(" ")[0]
    opens_with_a_word = first.isalpha() and first.islower()
    return text and f"{capital(text) if opens_with_a_word else text}{'.' * (text[-1] != '.')}"


def value_text(value: Any) -> str:
    """A scenario's value."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:,.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1]}…"


def size(value: float, unit: str = "kW") -> str:
    """Format a rating to three digits, as it would be ordered."""
    return formats.significant(value, 3, unit) if value >= 0.005 else f"0 {unit}"


def unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def left_out(count: int, shown: int, file: str) -> str:
    return f" The other {count - shown:,} are in {file}." if count > shown else ""


def margin_words(margin: float) -> str:
    return (
        f"every voltage may pass its worst value with nothing built by {margin:g} pu, and every "
        f"loading by {100 * margin:g} % of its rating, even beyond the stated limit "
        "(limits.no_worse_margin)"
    )
