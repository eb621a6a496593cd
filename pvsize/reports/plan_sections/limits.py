"""The limits that a plan breaks, and those that it sits on."""

from pvsize.core.result import Result, Violation
from pvsize.reports import formats
from pvsize.reports.page import Section, Table
from pvsize.reports.wording import capital, each_kind_first, left_out, limit_name

_MAX_ROWS = 12


def violations_table(violations: list[Violation], state: str) -> list[Table]:
    if not violations:
        return []
    shown = each_kind_first(violations)[:_MAX_ROWS]
    rows = [
        [
            capital(limit_name(broken.limit)),
            broken.where,
            broken.when,
            *_amounts(broken),
            formats.number(broken.periods) if broken.periods else "",
        ]
        for broken in shown
    ]
    caption = f"Limits broken {state.lower()}, each in its worst period."
    caption += left_out(len(violations), len(shown), "summary.json")
    header = ["Limit", "Where", "When", "Value", "Allowed", "Missed by", "Periods"]
    return [Table(header, rows, "sllrrrr", caption)]


def _amounts(broken: Violation) -> list[str]:
    if broken.value is None or broken.allowed is None:
        return ["", "", ""]
    decimals = 4 if broken.unit == "pu" else 1
    return [
        formats.number(broken.value, decimals, broken.unit),
        formats.number(broken.allowed, decimals, broken.unit),
        formats.significant(abs(broken.value - broken.allowed), 2, broken.unit),
    ]


def binding_section(result: Result) -> Section:
    heading = "What limits the plan"
    if not result.binding:
        return Section(heading, [])
    by_worth = sorted(result.binding, key=lambda limit: -abs(limit.worth or 0))
    rows = [
        [
            capital(limit_name(limit.limit)),
            limit.where,
            formats.spans(limit.periods),
            limit.per if limit.per[:1].isdigit() else f"1 {limit.per}",
            formats.significant(limit.worth and round(limit.worth, 4)),
        ]
        for limit in by_worth[: 2 * _MAX_ROWS]
    ]
    header = ["Limit", "Where", "In periods", "Eased by", f"Is worth ({result.currency} a year)"]
    caption = (
        "Worth is the fall in the objective at these sites. It is a slope: it holds for small "
        "changes, until another limit takes over."
    )
    if any(limit.worth is None for limit in result.binding):
        caption += " Sizes in whole modules have no slope."
    caption += left_out(len(result.binding), len(rows), "summary.json")
    intro = "The plan sits on these limits."
    return Section(heading, [intro, Table(header, rows, "sllsr", caption)])
