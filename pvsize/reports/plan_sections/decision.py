"""The top of the page: the decision, the saving, and anything that qualifies them."""

import pandas as pd

from pvsize.core.result import Cost, Energy, Replay, Result
from pvsize.devices.registry import DEVICES
from pvsize.reports import formats
from pvsize.reports.objective import is_nominal, loss_change, measure_of
from pvsize.reports.page import Block, Fact, Facts, Notice, Section, Table, Tone
from pvsize.reports.plan_sections.limits import violations_table
from pvsize.reports.units import outputs_of, plan_rows, totals_of
from pvsize.reports.upgrades import counted_upgrades, invested_in
from pvsize.reports.warning_groups import leading_warnings
from pvsize.reports.wording import (
    WIRES,
    baseline_name,
    capital,
    is_given,
    labels,
    listed,
    most_to_gain,
    sentence,
    unbroken,
)

_MAX_NAMED_LETTERS = 40
_ENERGIES = ["output_kwh", "curtailed_kwh"]


def verdict(result: Result) -> tuple[str, Tone]:
    if result.status == "failed":
        return "No verified plan", "bad"
    if result.status == "infeasible":
        return "Violates limits" if is_given(result) else "Infeasible", "bad"
    if result.replay and result.replay.violated_periods:
        return "Violates limits over the year", "caution"
    if is_given(result):
        return "Given plan, verified", "good"
    if result.status == "feasible":
        return "Verified, not proven optimal", "caution"
    model = " for the balanced model" * (result.source_check is not None)
    days = {
        "reduced year": " on typical days",
        "representative years": " on representative years",
    }.get(result.bound.scope, "")
    return f"Proven optimal{model}{days}", "good"


def headline(result: Result) -> str:
    given = is_given(result)
    if result.status == "failed":
        return "This plan could not be verified" if given else "No verified plan was found"
    if result.status == "infeasible":
        return "This plan violates the feeder's limits" if given else "No plan meets the limits"
    built, saving = _built(result), result.cost.saving if result.cost else None
    if not built and result.upgrades:
        invested = unbroken(formats.money(invested_in(result.upgrades), result.currency))
        return f"Upgrade {counted_upgrades(result.upgrades)}, for {invested}"
    if built and result.upgrades:
        built += f", {'with' if given else 'and'} upgrades of {counted_upgrades(result.upgrades)}"
    if not built:
        if given:
            return "The feeder meets its limits with nothing built"
        proven = result.status == "optimal"
        return f"Build nothing: {'no allowed plan does' if proven else 'no plan found did'} better"
    if result.objective == "losses" and result.energy:
        verb, change = loss_change(measure_of(result), result.energy)
        return (
            f"This plan, {built}, {verb}s {change}"
            if given
            else f"Build {built}, and {verb} {change}"
        )
    if saving is None:
        return f"This plan, {built}, meets the limits" if given else f"Build {built}"
    amount = unbroken(formats.money(abs(saving), result.currency))
    against = " against wires alone" * (baseline_name(result) == WIRES)
    if given:
        effect = f"saves {amount}" if saving >= 0 else f"costs an extra {amount}"
        return f"This plan, {built}, {effect} a year{against}"
    effect = "and save" if saving >= 0 else "at an extra cost of"
    return f"Build {built}, {effect} {amount} a year{against}"


def decision_section(result: Result) -> Section:
    blocks: list[Block] = []
    if result.little_room:
        blocks.append(Notice("Almost no room to begin with", [sentence(result.little_room)]))
    if not result.verification.passed:
        cause = sentence(result.message) or "The solver gave no reason."
        blocks.append(Notice("Why", [cause], "bad"))
        blocks += violations_table(result.verification.violations, labels(result)[1])
    elif result.objective == "losses" and result.energy:
        blocks.append(Facts(_loss_facts(result, result.energy)))
    elif result.cost:
        blocks.append(Facts(_facts(result, result.cost)))
    if not result.plan.empty:
        blocks.append(_plan_table(result))
    if result.replay and (effect := _over_the_year(result, result.replay)):
        blocks.append(
            f"These figures are for {formats.counted(result.replay.typical_days, 'typical day')}. "
            f"Run over the whole year, the plan {effect}."
        )
    if result.status == "feasible" and not is_given(result):
        blocks.append(Notice("A better plan may exist", [_open_gap(result)]))
    return Section("", [*blocks, *leading_warnings(result)])


def _over_the_year(result: Result, replay: Replay) -> str:
    if result.objective == "losses":
        return "s ".join(loss_change(measure_of(result), replay.energy))
    if (saving := replay.cost.saving) is None:
        return ""
    effect = "saves" if saving >= 0 else "costs an extra"
    return f"{effect} {formats.money(abs(saving), result.currency)}"


def _built(result: Result) -> str:
    if not (totals := totals_of(result)):
        return ""
    parts = [f"{unbroken(one.rated())} of {one.device.in_bulk}" for one in totals]
    where = f"{parts[0]} at {_buses(totals[0].buses)}"
    return " with ".join(filter(None, [where, listed(parts[1:])]))


def _buses(names: list[str]) -> str:
    if len(names) > 5 or len(listed(names)) > _MAX_NAMED_LETTERS:
        return formats.counted(len(names), "bus", "buses")
    return f"{'bus' if len(names) == 1 else 'buses'} {listed(names)}"


def _facts(result: Result, cost: Cost) -> list[Fact]:
    currency, finance, saving = result.currency, result.finance, cost.saving
    total = formats.money(cost.total, currency)
    if result.plan.empty and not result.upgrades:
        return [Fact("Annual cost", total, "of the feeder as it stands")]
    if saving is None:
        facts = [Fact("Annual cost", total, "no power flow exists without the plan")]
    else:
        share = ""
        if cost.baseline and cost.baseline > 0:
            share = f"{formats.percent(abs(saving) / cost.baseline)} of the annual cost"
        label = "Annual saving" if saving >= 0 else "Extra annual cost"
        without = "with wires alone" if baseline_name(result) == WIRES else "without it"
        facts = [
            Fact(label, formats.money(abs(saving), currency), share),
            Fact("Annual cost", total, f"against {formats.money(cost.baseline)} {without}"),
        ]
    if finance:
        facts.append(Fact("Investment", formats.money(finance.investment, currency), "on day one"))
    if finance and finance.payback_years is not None:
        years = formats.number(finance.payback_years, 1, "years")
        facts.append(Fact("Payback", years, "not discounted"))
    return facts


def _loss_facts(result: Result, energy: Energy) -> list[Fact]:
    measure, before = measure_of(result), energy.baseline_lost_kwh
    load = "at nominal load" if is_nominal(result) else "over the profile"
    facts = [Fact("Losses", measure.amount(energy.lost_kwh), load)]
    if before and not result.plan.empty:
        change = formats.percent(energy.lost_kwh / before - 1, signed=True)
        facts.append(Fact("Change", change, f"from {measure.amount(before)} without the plan"))
    if not is_given(result) and result.bound.lower is not None:
        facts.append(Fact("Proven bound", measure.amount(result.bound.lower), "no plan loses less"))
    return facts


def _plan_table(result: Result) -> Table:
    if is_nominal(result):
        header = ["Bus", "Device", "Size", "Output (kW)", "Output (kvar)"]
        return Table(header, outputs_of(result), "lsrrr")
    plan = result.plan
    unit, kwh = formats.energy_unit(plan["output_kwh"].sum())

    def energies(row: pd.Series) -> list[str]:
        return [formats.number(row[key] / kwh) for key in _ENERGIES]

    rows = []
    for bus, built, row in plan_rows(result):
        device, (output, curtailed) = built.device, energies(row)
        figures = [output * device.injects_active_power, curtailed * device.generates]
        invested = formats.money(row["investment"])
        rows.append(
            [
                bus,
                capital(device.noun) + built.connection,
                built.rated(formats.power),
                invested,
                *figures,
            ]
        )
    if len(rows) > 1:
        plants = plan[plan["device"].isin([each.name for each in DEVICES if each.generates])]
        size, output, curtailed = (
            text * (not plants.empty)
            for text in (formats.power(plants["size_kw"].sum()), *energies(plants[_ENERGIES].sum()))
        )
        rows.append(["Total", "", size, formats.money(plan["investment"].sum()), output, curtailed])
    header = [
        "Bus", "Device", "Size", f"Investment ({result.currency})",
        f"Output ({unit} a year)", f"Curtailed ({unit} a year)",
    ]  # fmt: skip
    mixed = 0 < len(result.units) < len(plan)
    caption = "The total's size and energies are those of the PV alone." if mixed else ""
    return Table(header, rows, "lsrrrr", caption, strong=[len(plan)])


def _open_gap(result: Result) -> str:
    reach = "The search proved no bound on what another could gain."
    if most := most_to_gain(result):
        reach = f"No other can gain more than {most}."
    return f"This plan meets every limit. {reach} {sentence(result.message)}".rstrip()
