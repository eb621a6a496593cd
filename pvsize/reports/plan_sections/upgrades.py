"""The upgrades on a map, the plan against wires alone, and the years of growing demand."""

from collections.abc import Sequence

import numpy as np

from pvsize.core.result import Result, Upgrade
from pvsize.reports import formats
from pvsize.reports.charts.feeder_map import FeederMap, Stretch
from pvsize.reports.charts.style import GREEN, PURPLE, VERMILION
from pvsize.reports.page import Block, Exhibit, Section, Table
from pvsize.reports.plan_sections.network import Network
from pvsize.reports.upgrades import (
    against_wires,
    growth_words,
    unbuilt_words,
    upgrade_rows,
    wires_comparison,
)
from pvsize.reports.wording import capital, left_out, limit_name, sentence, shortened

_MOST_ROWS = 60
_MOST_CALLOUTS = 8
_MOST_FIRSTS = 15
_REASONS = {
    "For a rating": (("current", "substation"), VERMILION),
    "For a voltage": (("v_min", "v_max", "power_flow"), PURPLE),
    "For the losses alone": ((None,), GREEN),
}


def upgrades_table(upgrades: Sequence[Upgrade], currency: str, file: str) -> Table:
    header = [
        "Branch",
        "Upgrade",
        "Rating",
        f"Investment ({currency})",
        "Relieves",
        "Needed from year",
    ]
    shown = upgrades[:_MOST_ROWS]
    caption = "Everything is built on day one." + left_out(len(upgrades), len(shown), file)
    return Table(header, upgrade_rows(shown), "llsrlr", caption)


def upgrades_section(result: Result, network: Network) -> Section:
    blocks: list[Block] = []
    if result.upgrades:
        blocks += [
            _map(result, network),
            upgrades_table(result.upgrades, result.currency, "upgrades.csv"),
        ]
    return Section("Upgrades", blocks)


def _map(result: Result, network: Network) -> Exhibit:
    def note(each: Upgrade) -> str:
        year = f", year {each.first_year}" * bool(each.first_year and result.growth)
        return f"{shortened(each.option, 14)}, {formats.money(each.investment)}{year}"

    known = [each for each in result.upgrades if each.to_bus in network.buses]
    dearest = sorted(known, key=lambda each: -each.investment)[:_MOST_CALLOUTS]
    stretches = [
        Stretch(
            label, {u.to_bus: note(u) * (u in dearest) for u in known if u.limit in limits}, colour
        )
        for label, (limits, colour) in _REASONS.items()
    ]
    positions = network.geography and network.geography.positions()
    diagram = FeederMap(
        "The upgrades", network.buses, network.parent, positions=positions, stretches=stretches
    )
    which = (
        f"The {_MOST_CALLOUTS} dearest have a label"
        if len(known) > len(dearest)
        else "Each has a label"
    )
    year = " and the year from which it is needed" * bool(result.growth)
    caption = f"{which} at the bus that it feeds, with its price in {result.currency}{year}."
    return Exhibit("upgrades", diagram, caption)


def wires_section(result: Result) -> Section:
    wires = result.wires_only
    blocks: list[Block] = [*map(sentence, against_wires(result))]
    if wires and (rows := wires_comparison(result)):
        blocks.append(
            Table([f"Money in {result.currency}", "Wires alone", "This plan"], rows, "lrr")
        )
        if wires.is_baseline:
            blocks.append(
                "The feeder cannot stay as it is, so every saving and return on this page is "
                "measured against wires alone. Its voltages and loadings are still compared with "
                "the feeder as it stands."
            )
        if wires.upgrades and wires.upgrades != result.upgrades:
            table = upgrades_table(wires.upgrades, result.currency, "summary.json")
            blocks.append(table._replace(caption=f"The upgrades of wires alone. {table.caption}"))
    return Section("Against wires alone", blocks)


def growth_section(result: Result) -> Section:
    words = " ".join(map(sentence, [*growth_words(result), *unbuilt_words(result)]))
    blocks: list[Block] = [words] if words else []
    if (growth := result.growth) is None:
        return Section("With nothing built", blocks)
    if firsts := result.first_violations[:_MOST_FIRSTS]:
        rows = [
            [
                str(first.year),
                capital(limit_name(found.limit)),
                found.where,
                *(formats.limit_value(each, found.unit) for each in (found.value, found.allowed)),
            ]
            for first, found in ((each, each.violation) for each in firsts)
        ]
        rest = left_out(len(result.first_violations), len(firsts), "summary.json")
        caption = f"The first year in which each limit is violated with nothing built.{rest}"
        blocks.append(Table(["Year", "Limit", "Where", "Value", "Allowed"], rows, "rllrr", caption))
    if growth.years:
        unit, kwh = formats.energy_unit(max(each.pv_kwh + each.lost_kwh for each in growth.years))
        rows = [
            [
                str(each.year),
                formats.number(each.peak_demand_kw),
                *map(formats.money, (each.baseline_bills, each.bills)),
                *(formats.number(energy / kwh) for energy in (each.curtailed_kwh, each.lost_kwh)),
                formats.number(each.v_min_pu, 4),
                formats.number(each.max_loading_percent, 1),
            ]
            for each in growth.years
        ]
        header = [
            "Year", "Peak demand (kW)", "Baseline's bills", "Plan's bills", f"Curtailed ({unit})",
            f"Lost ({unit})", "Lowest voltage (pu)", "Highest loading (%)",
        ]  # fmt: skip
        caption = (
            f"With the plan. Bills are in {result.currency} at today's prices, not discounted."
        )
        blocks.append(Table(header, rows, "r" * len(header), caption))
    return Section("Growing demand", blocks)


def first_and_last_year(result: Result) -> Result:
    """The result with only these two years in its tables, each weighted as a whole year."""
    if result.growth is None or result.periods.empty:
        return result
    count = len(result.periods) // len(result.growth.modelled_years)
    numbers = np.sort(result.periods["period"].to_numpy())
    kept = np.union1d(numbers[:count], numbers[-count:])
    tables = {
        name: getattr(result, name)
        .loc[lambda rows: rows["period"].isin(kept)]
        .reset_index(drop=True)
        for name in ("periods", "dispatch", "voltages", "branches")
    }
    hours = tables["periods"]["hours_per_year"]
    in_year = hours.groupby(tables["periods"]["period"] > numbers[count - 1]).transform("sum")
    whole = result.periods["hours_per_year"].sum()
    tables["periods"] = tables["periods"].assign(hours_per_year=hours / in_year * whole)
    return result.model_copy(update=tables)
