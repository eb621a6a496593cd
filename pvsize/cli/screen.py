"""A result as one screen of text."""

import sys
from operator import attrgetter

import click

from pvsize.cli.layout import labelled, more_in, wrapped
from pvsize.cli.screen_tables import (
    accounts_tables,
    alternatives_table,
    poles_table,
    sites_table,
    upgrades_table,
    wires_table,
)
from pvsize.core.hosting import Hosting
from pvsize.core.result import VERIFIED, Binding, Result, SourceCheck, Violation
from pvsize.reports import formats
from pvsize.reports.objective import loss_change, measure_of
from pvsize.reports.plan_sections.limits import why_worthless
from pvsize.reports.units import totals_of
from pvsize.reports.upgrades import (
    against_wires,
    counted_upgrades,
    growth_words,
    invested_in,
    unbuilt_words,
)
from pvsize.reports.warning_groups import invented, warning_groups
from pvsize.reports.wording import (
    WIRES,
    baseline_name,
    each_kind_first,
    is_given,
    is_too_steep,
    is_unbuilt,
    limit_name,
    listed,
    margin_words,
    sentence,
)

_MOST_VIOLATIONS = 5
_MOST_BINDING = 4
_MOST_EASED = 3
_CLOSED_GAP = 1e-5
_COLOURS = {"optimal": "green", "feasible": "yellow", "infeasible": "red", "failed": "red"}
_STOPS = {
    "time limit": "stopped by the time limit",
    "interrupt": "interrupted",
    "effort": "stopped at its effort; raise solver.effort to go on",
    "error": "stopped by a solver error",
}


def render_screen(result: Result, width: int = 80) -> str:
    """Return the screen with its styles, which `click.echo` drops off a terminal."""
    facts = [
        *labelled("Finance", _finance(result), width),
        *labelled("Wires", against_wires(result), width),
        *labelled("Growth", growth_words(result), width),
        *labelled("Unbuilt", unbuilt_words(result), width),
        *labelled("Peak", _peak(result), width),
        *labelled("Voltage", _voltage(result), width),
        *labelled("Eased", _eased(result), width),
        *labelled("Margin", _margin(result), width),
        *labelled("Binding", _binding(result), width),
        *labelled("Year", _year(result), width),
        *labelled("Check", _check(result), width),
        *labelled("Proof", _proof(result), width),
        *labelled("Search", _search(result), width),
    ]
    blocks = [
        _headline(result, width),
        labelled("Invented", invented(result.warning_details), width, "yellow"),
        labelled("Caution", [result.little_room] if result.little_room else [], width, "yellow"),
        labelled("Violation", _violations(result), width, "red"),
        labelled("Caution", _year_violations(result), width, "red"),
        sites_table(result),
        upgrades_table(result),
        wires_table(result),
        accounts_tables(result, width),
        poles_table(result),
        alternatives_table(result, width),
        facts,
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def warning_lines(
    result: Result | Hosting, width: int | None = None, file: str = "summary.json"
) -> list[str]:
    """List the warnings by subject. Without a width each is one line, as a log needs."""
    lines = []
    for subject, shown, rest in warning_groups(result):
        items = [f"Warning: {shown[0]}"]
        if len(shown) > 1:
            lines.append(click.style(f"Warnings about {subject}:", fg="yellow", bold=True))
            items = [f"  - {item}" for item in shown + more_in(file, len(rest), 0)]
        for item in items:
            lines += wrapped(item, width or sys.maxsize, hang="    ")
    return lines


def _headline(result: Result, width: int) -> list[str]:
    if result.status in VERIFIED:
        verdict = "feasible as given" if is_given(result) else result.status
        text = f"{verdict}, {_decision(result)}"
    else:
        text = "infeasible" if result.status == "infeasible" else "no verified plan"
    lines = wrapped(f"{result.name}: {text}", width)
    lines = [click.style(line, fg=_COLOURS[result.status], bold=True) for line in lines]
    return lines + wrapped(sentence(_reason(result)), width)


def _reason(result: Result) -> str:
    """The result's message, without a closing quote of the violation that is listed next."""
    if is_given(result) and result.status in VERIFIED:
        return ""
    if (quoted := result.cause_violation) and (found := result.verification.violations):
        same = attrgetter("limit", "where", "period")
        return result.cause if same(quoted) == same(found[0]) else result.message
    return result.message


def _decision(result: Result) -> str:
    totals, upgraded = totals_of(result), counted_upgrades(result.upgrades)
    if upgraded and not totals:
        invested = formats.money(invested_in(result.upgrades), result.currency)
        return f"upgrade {upgraded} for {invested}"
    if not totals:
        lost = result.energy.lost_kwh if result.energy and result.objective == "losses" else None
        return "with nothing built" + f": losses of {measure_of(result).amount(lost)}" * bool(lost)
    built = [f"{one.rated(formats.power)} of {one.device.in_bulk}" for one in totals]
    built += [formats.counted(len(result.upgrades), "upgrade")] * bool(upgraded)
    text, cost = listed(built), result.cost
    if result.objective == "losses" and result.energy:
        verb, change = loss_change(measure_of(result), result.energy)
        return f"{text} {verb}{'s' * (len(built) == 1)} {change}"
    if cost is None or cost.baseline is None:
        return text
    saving = cost.baseline - cost.total
    amount = f"{formats.money(abs(saving), result.currency)} a year"
    share = f" ({formats.percent(abs(saving) / cost.baseline)})" if cost.baseline > 0 else ""
    against = " against wires alone" * (baseline_name(result) == WIRES)
    verb = ("save" if saving >= 0 else "cost") + ("" if len(built) > 1 else "s")
    return f"{text} {verb} {amount}{'' if saving >= 0 else ' more'}{share}{against}"


def _violation_lines(violations: list[Violation], most: int = _MOST_VIOLATIONS) -> list[str]:
    shown = [violation.message for violation in each_kind_first(violations)[:most]]
    return shown + more_in("summary.json", len(violations), most)


def _violations(result: Result) -> list[str]:
    items = _violation_lines(result.verification.violations)
    if not items or is_given(result):
        return items
    return ["with nothing built:" if is_unbuilt(result) else "in the closest attempt:", *items]


def _year_violations(result: Result) -> list[str]:
    if (replay := result.replay) is None or not replay.violations:
        return []
    return [
        f"the plan holds on the typical days, but violates a limit in {replay.violated_periods:,} "
        f"of the year's {replay.periods:,} periods",
        *_violation_lines(replay.violations, most=3),
    ]


def _finance(result: Result) -> list[str]:
    if (finance := result.finance) is None or not finance.investment or result.objective != "cost":
        return []
    currency = result.currency
    instead = f" in place of {formats.money(finance.baseline_investment)}"
    instead *= bool(finance.baseline_investment)
    returns = [
        f"invest {formats.money(finance.investment, currency)}{instead}",
        f"NPV {formats.money(finance.npv, currency)}",
        f"IRR {formats.percent(finance.irr)}",
    ]
    others = [f"payback {formats.number(finance.payback_years, 1, 'years')}"]
    if finance.investment <= finance.baseline_investment:
        others = ["nothing to pay back"]
    elif finance.payback_years is None and finance.npv is not None:
        others = ["no payback within its life"]
    if finance.lcoe_per_kwh is not None:
        others.append(f"LCOE {formats.significant(finance.lcoe_per_kwh, 3, currency)}/kWh")
    if finance.avoided_co2_t_per_year is not None:
        others.append(f"avoids {formats.significant(finance.avoided_co2_t_per_year)} t CO2 a year")
    return [", ".join(returns), ", ".join(others)]


def _peak(result: Result) -> list[str]:
    """What a demand charge is paid on."""
    if result.objective != "cost" or not (result.cost and result.cost.baseline_demand_charge):
        return []
    before, after = (
        formats.number(result.periods[column].max(), 1, "kW")
        for column in ("baseline_substation_kw", "substation_kw")
    )
    return [f"the highest import is {after}, against {before} without the plan"]


def _voltage(result: Result) -> list[str]:
    checked = result.verification
    if checked.v_min_pu is None:
        return []
    text = (
        f"{formats.voltage(checked.v_min_pu)} at bus {checked.v_min_bus} to "
        f"{formats.voltage(checked.v_max_pu)} at bus {checked.v_max_bus}"
    )
    if checked.max_loading_percent is not None:
        text += f"; loading {formats.number(checked.max_loading_percent, 1, '%')}"
    return [text]


def _eased(result: Result) -> list[str]:
    if not (eased := each_kind_first(result.existing_violations)):
        return []
    shown = [
        f"{limit_name(each.limit)} at {each.where}, to "
        f"{formats.number(each.eased_to, 4 if each.unit == 'pu' else 1, each.unit)}"
        for each in eased[:_MOST_EASED]
    ]
    rest = more_in("summary.json", len(eased), len(shown))
    but = " but for the margin" * bool(result.no_worse_margin)
    return [
        f"{formats.counted(len(eased), 'limit')} violated already, and no worse{but}:",
        *shown,
        *rest,
    ]


def _margin(result: Result) -> list[str]:
    return [margin_words(result.no_worse_margin)] if result.no_worse_margin else []


def _binding(result: Result) -> list[str]:
    if not result.binding:
        return []  # not "none": a run that was cut short has not looked for them
    ordered = sorted(result.binding, key=lambda binding: -abs(binding.worth or 0))
    items = [_binding_words(binding, result) for binding in ordered[:_MOST_BINDING]]
    priced = any(binding.worth is not None for binding in ordered)
    items.insert(0, "limits, with their shadow prices:" if priced else "limits:")
    return items + more_in("summary.json", len(ordered), _MOST_BINDING)


def _binding_words(binding: Binding, result: Result) -> str:
    text = limit_name(binding.limit)
    if binding.limit not in ("export", "substation", "total_size", "budget"):
        text += f" at {binding.where}"
    if binding.periods:
        text += f" in period{'s' * (len(binding.periods) > 1)} {formats.spans(binding.periods, 3)}"
    if is_too_steep(binding, result):
        text += f": too steep to price, as far less than {binding.per} would change the plan"
    elif binding.worth is not None:
        measure = measure_of(result)
        worth = formats.significant(measure.scaled(binding.worth), 3, measure.unit)
        text += f": {worth} per {binding.per}"
        if reason := why_worthless(binding, result):
            text += f", because {reason}"
    return text


def _year(result: Result) -> list[str]:
    if (replay := result.replay) is None:
        return []
    verb, figure, kind = "cost", replay.cost.total, "cost"
    if result.objective == "losses":
        verb, figure, kind = "lose", replay.energy.lost_kwh, "losses"
    error = f"{formats.percent(replay.aggregation_error, 2, signed=True)} off in {kind}"
    if replay.saving_error and result.objective == "cost":
        error += f" and {formats.percent(replay.saving_error, 2, signed=True)} in the saving"
    return [
        f"all {replay.periods:,} periods {verb} {measure_of(result).amount(figure)}"
        f"{'' if replay.violations else ' and meet every limit'}",
        f"the figures above are for {formats.counted(replay.typical_days, 'typical day')}, {error}",
    ]


def _check(result: Result) -> list[str]:
    checked = result.verification
    if source := result.source_check:
        return _source_check(source, result)
    if not checked.passed:
        return []
    figures = [
        f"{name} {formats.scientific(value)}"
        for name, value in (
            ("mismatch", checked.max_mismatch_pu),
            ("cone slack", checked.max_cone_slack_pu),
        )
        if value is not None
    ]
    return [
        "three-wire " * bool(result.wires)
        + "power flow verified"
        + (f"; {', '.join(figures)} pu" if figures else "")
    ]


def _source_check(check: SourceCheck, result: Result) -> list[str]:
    phases = ", on every phase" * (check.program == "OpenDSS")
    lines = [
        f"{'holds' if check.passed else 'fails'} in {check.program}{phases}, with its controls"
    ]
    if check.annual_cost is not None:
        export = formats.number(check.max_export_kw, 1, "kW")
        cost = f", cost {formats.money(check.annual_cost, result.currency)}"
        figures = f"export up to {export}{cost * (result.objective == 'cost')}"
        lines.append(f"the figures are from that run: {figures}")
    return lines


def _proof(result: Result) -> list[str]:
    bound, cost = result.bound, result.cost
    if cost is None or result.status not in VERIFIED:
        return []
    if is_given(result):
        is_open = bound.gap is not None and bound.gap > _CLOSED_GAP
        what = "choice of upgrades or dispatch" if result.wires_only else "dispatch"
        return [f"no {what} is better by more than {formats.gap(bound.gap)}"] if is_open else []
    if bound.lower is None:
        return ["no lower bound was proven"]
    measure = measure_of(result)
    objective = f"objective {measure.number(cost.objective)}"
    if result.objective == "losses":
        objective = f"losses {measure.amount(cost.objective)}"
    scope = " for the reduced year" if bound.scope == "reduced year" else ""
    if result.source_check:
        scope = f"{scope}{' of' if scope else ' for'} the balanced model"
    gap = formats.gap(bound.gap)
    if result.status == "feasible":
        gap += f" ({measure.at_least_a_digit(cost.objective - bound.lower)})"
    proven = f"bound {measure.number(bound.lower)}, gap {gap}{scope}"
    if cost.loss_penalty:
        penalty = f"loss penalty {formats.money(cost.loss_penalty)} (beta {result.beta:g})"
        return [f"{objective} = annual cost + {penalty}", proven]
    return [f"{objective}, {proven}"]


def _search(result: Result) -> list[str]:
    if is_given(result):
        return []
    search = result.search
    effort = [f"{search.solver} solver"]
    if search.relaxations:
        effort.append(formats.counted(search.relaxations, "relaxation"))
    effort.append(formats.duration(result.timing.total_s))
    if search.stopped_by in _STOPS:
        effort.append(_STOPS[search.stopped_by])
    return [", ".join(effort)]
