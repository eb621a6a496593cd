"""A plan's violations, and its binding limits."""

from pvsize.core.result import Binding, Result, Violation
from pvsize.reports import formats
from pvsize.reports.objective import measure_of
from pvsize.reports.page import Section, Table
from pvsize.reports.wording import (
    capital,
    each_kind_first,
    is_too_steep,
    left_out,
    limit_name,
    setting,
)

_MAX_ROWS = 12


def violations_table(violations: list[Violation], state: str) -> list[Table]:
    if not violations:
        return []
    shown = each_kind_first(violations)[:_MAX_ROWS]
    rows = [
        [
            capital(limit_name(violation.limit)),
            violation.where,
            violation.when,
            *_amounts(violation),
            formats.number(violation.periods) if violation.periods else "",
        ]
        for violation in shown
    ]
    caption = f"Violations {state.lower()}, each in its worst period."
    caption += left_out(len(violations), len(shown), "summary.json")
    header = ["Limit", "Where", "When", "Value", "Allowed", "Missed by", "Periods"]
    return [Table(header, rows, "sllrrrr", caption)]


def _amounts(violation: Violation) -> list[str]:
    if violation.value is None or violation.allowed is None:
        return ["", "", ""]
    return [
        formats.limit_value(violation.value, violation.unit),
        formats.limit_value(violation.allowed, violation.unit),
        formats.significant(abs(violation.value - violation.allowed), 2, violation.unit),
    ]


def why_worthless(binding: Binding, result: Result) -> str:
    """Why more export would save nothing; empty for any other limit, or where it would."""
    worth = binding.worth
    if binding.limit != "export" or worth is None or round(worth, 4) or result.objective != "cost":
        return ""
    if result.profile and result.profile.mean_export_price is not None:
        return "exports earn too little in those periods to pay for more PV"
    if setting(result, "economics.export_price"):
        return "exports earn too little to pay for more PV (economics.export_price)"
    return "exports earn nothing (economics.export_price is 0)"


def binding_section(result: Result) -> Section:
    heading = "Binding limits"
    if not result.binding:
        return Section(heading, [])
    measure = measure_of(result)
    by_price = sorted(result.binding, key=lambda limit: -abs(limit.worth or 0))
    rows = [
        [
            capital(limit_name(limit.limit)),
            limit.where,
            formats.spans(limit.periods),
            limit.per if limit.per[:1].isdigit() else f"1 {limit.per}",
            "too steep"
            if is_too_steep(limit, result)
            else formats.significant(measure.scaled(limit.worth and round(limit.worth, 4))),
        ]
        for limit in by_price[: 2 * _MAX_ROWS]
    ]
    header = [
        "Limit",
        "Where",
        "In periods",
        "Eased by",
        f"Shadow price ({measure.unit})",
    ]
    caption = (
        "A shadow price is the fall in the objective when the limit is eased, with these sites. "
        "It holds for small changes, until another limit binds."
    )
    if any(limit.worth is None for limit in result.binding):
        caption += " A limit on sizes in whole modules has none."
    if any(is_too_steep(limit, result) for limit in result.binding):
        caption += " Where it is too steep, a far smaller easing would already change the plan."
    for reason in filter(None, {why_worthless(limit, result) for limit in result.binding}):
        caption += f" The export limit is worth nothing, because {reason}."
    caption += left_out(len(result.binding), len(rows), "summary.json")
    intro = "The plan reaches these limits."
    return Section(heading, [intro, Table(header, rows, "sllsr", caption)])
