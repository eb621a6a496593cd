"""The replay in the feeder's own program, and the limits that were violated already."""

from pvsize.core.result import Result
from pvsize.reports import formats
from pvsize.reports.page import Section, Table
from pvsize.reports.wording import (
    capital,
    each_kind_first,
    labels,
    left_out,
    limit_name,
    margin_words,
    sentence,
)

_MAX_ROWS = 12


def source_check_section(result: Result) -> Section:
    if (check := result.source_check) is None:
        return Section("Replay", [])
    periods = formats.counted(len(result.periods), "period")
    phases = "on every phase, " * (check.program == "OpenDSS")
    words = (
        f"{check.program} ran your own model through {periods} in order, {phases}with its "
        "controls as you set them. The figures on this page come from that run. "
        + ("Every limit holds in it." if check.passed else "It does not keep every limit.")
    )
    rows = [
        ["Lowest voltage", formats.voltage(check.v_min_pu), f"bus {check.v_min_bus}"],
        ["Highest voltage", formats.voltage(check.v_max_pu), f"bus {check.v_max_bus}"],
        [
            "Highest loading",
            formats.number(check.max_loading_percent, 1, "%"),
            f"branch {check.max_loading_branch}",
        ],
        ["Highest export", formats.number(check.max_export_kw, 1, "kW"), "substation"],
        ["Annual cost", formats.money(check.annual_cost, result.currency), ""],
        ["The balanced model's error in that cost", formats.percent(check.model_error, 3), ""],
    ]
    shown = [row for row in rows if row[1] != formats.MISSING]
    table = Table([labels(result)[1], "Value", "Where"], shown, "srl")
    return Section(f"Replay in {check.program}", [words, table])


def existing_violations_section(result: Result) -> Section:
    heading, eased = "Limits that were violated already", result.existing_violations
    margin = [sentence(margin_words(result.no_worse_margin))] * bool(result.no_worse_margin)
    if not eased:
        return Section("The margin on the limits", [*margin])
    rows = [
        [
            capital(limit_name(each.limit)),
            each.where,
            each.when,
            formats.limit_value(each.stated, each.unit),
            formats.limit_value(each.eased_to, each.unit),
        ]
        for each in each_kind_first(eased)[:_MAX_ROWS]
    ]
    words = (
        f"With nothing built, the feeder violates {formats.counted(len(eased), 'limit')}. Each is "
        "eased to its worst value"
    ) + (
        " plus a margin." if margin else ", so a plan may leave it violated but not make it worse."
    )
    caption = f"The worst of each kind first.{left_out(len(eased), len(rows), 'summary.json')}"
    header = ["Limit", "Where", "Worst in", "Stated", "Eased to"]
    return Section(heading, [words, *margin, Table(header, rows, "sllrr", caption)])
