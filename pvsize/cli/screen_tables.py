"""The tables of a result's screen: sites, money, energy and alternatives."""

from itertools import islice

from pvsize.cli.layout import more_in, side_by_side, table
from pvsize.core.result import Alternative, Cost, Energy, Result
from pvsize.reports import formats
from pvsize.reports.objective import Measure, is_nominal, measure_of
from pvsize.reports.plan_sections.wires import wire_rows
from pvsize.reports.units import outputs_of, plan_rows, units_of
from pvsize.reports.upgrades import upgrade_rows, wires_comparison
from pvsize.reports.wording import WIRES, baseline_name

_MOST_ROWS = 10


def sites_table(result: Result) -> list[str]:
    if result.plan.empty:
        return []
    rest = more_in("plan.csv", len(result.plan), _MOST_ROWS)
    if is_nominal(result):
        lines = table([["Bus", "Device", "Size", "kW", "kvar"], *outputs_of(result)], left=(0, 1))
        return lines[: _MOST_ROWS + 1] + rest
    unit, kwh = formats.energy_unit(result.energy.demand_kwh if result.energy else 0)
    rows = [["Bus", "Device", "Size", "Investment", f"{unit} a year", "Curtailed"]]
    for bus, built, row in islice(plan_rows(result), _MOST_ROWS):
        device, investment = built.device, formats.money(row["investment"], result.currency)
        output = formats.number(row["output_kwh"] / kwh) * device.injects_active_power
        curtailed = formats.number(row["curtailed_kwh"] / kwh) * device.generates
        rows.append(
            [
                bus,
                device.label + built.connection,
                built.rated(formats.power),
                investment,
                output,
                curtailed,
            ]
        )
    return table(rows, left=(0, 1)) + rest


def upgrades_table(result: Result) -> list[str]:
    if not result.upgrades:
        return []
    header = ["Branch", "Upgrade", "Rating", result.currency, "Relieves", "From year"]
    lines = table([header, *upgrade_rows(result.upgrades[:_MOST_ROWS])], left=(0, 1, 4))
    return lines + more_in("upgrades.csv", len(result.upgrades), _MOST_ROWS)


def wires_table(result: Result) -> list[str]:
    rows = wires_comparison(result)
    return table([[result.currency, "Wires alone", "This plan"], *rows]) if rows else []


def poles_table(result: Result) -> list[str]:
    return table(rows, left=(0, 1, 2)) if (rows := wire_rows(result)) else []


def accounts_tables(result: Result, width: int) -> list[str]:
    if result.cost is None or result.energy is None or is_nominal(result):
        return []
    without = "Wires" if baseline_name(result) == WIRES else "Without"
    energies = _energies(result.energy, without)
    if result.objective == "losses":
        return energies
    return side_by_side(_costs(result.cost, result.currency, without), energies, width)


def _costs(cost: Cost, currency: str, without: str) -> list[str]:
    charges = [("Demand charge", cost.baseline_demand_charge, cost.demand_charge)]
    upgrades = [("Upgrades", cost.baseline_upgrades, cost.upgrades)]
    rows = [
        ("Energy", cost.baseline_energy, cost.energy),
        *charges * cost.has_demand_charge,
        *upgrades * bool(cost.upgrades or cost.baseline_upgrades),
        ("Investment", 0, cost.investment - cost.upgrades),
        ("O&M", 0, cost.om),
        ("Total", cost.baseline, cost.total),
    ]
    body = [[name, formats.money(before), formats.money(after)] for name, before, after in rows]
    return table([[f"{currency} a year", without, "With plan"], *body])


def _energies(energy: Energy, without: str) -> list[str]:
    unit, kwh = formats.energy_unit(energy.demand_kwh)
    rows = [
        ("Bought", energy.baseline_bought_kwh, energy.bought_kwh),
        ("From PV", 0, energy.pv_kwh),
        ("Curtailed", 0, energy.curtailed_kwh),
        ("Lost", energy.baseline_lost_kwh, energy.lost_kwh),
    ]
    if round(energy.charged_kwh / kwh):
        rows += [("Charged", 0, energy.charged_kwh), ("Discharged", 0, energy.discharged_kwh)]
    if round(max(energy.exported_kwh, energy.baseline_exported_kwh or 0) / kwh):
        rows.append(("Exported", energy.baseline_exported_kwh, energy.exported_kwh))
    body = [
        [name, *(formats.number(None if part is None else part / kwh) for part in parts)]
        for name, *parts in rows
    ]
    return table([[f"{unit} a year", without, "With plan"], *body])


def alternatives_table(result: Result, width: int) -> list[str]:
    if not result.alternatives:
        return []
    shown = result.alternatives[:_MOST_ROWS]
    losses = measure_of(result) if result.objective == "losses" else None
    lines = _ranking(shown, losses, with_sizes=True)
    if max(map(len, lines[1:])) > width:
        lines = _ranking(shown, losses, with_sizes=False)
    return lines + more_in("alternatives.csv", len(result.alternatives), _MOST_ROWS)


def _ranking(
    alternatives: list[Alternative], losses: Measure | None, with_sizes: bool
) -> list[str]:
    def figures(option: Alternative) -> list[str]:
        if losses:
            return [losses.number(option.objective), losses.number(option.extra_objective, True)]
        return [formats.money(x, signed=True) for x in (option.extra_cost, option.extra_objective)]

    names = [f"Losses ({losses.unit})", "Extra"] if losses else ["Extra cost", "Extra objective"]
    rows = [
        [
            str(option.rank),
            *figures(option),
            "proven" if option.proven else "open",
            _sites(option, with_sizes),
        ]
        for option in alternatives
    ]
    header = ["Rank", *names, "Order", "Buses" + " (kW)" * with_sizes]
    return table([header, *rows], left=(0, 3, 4))


def _sites(option: Alternative, with_sizes: bool) -> str:
    def rating(size: float, unit: str) -> str:
        return formats.significant(size, 2, unit)

    sites = []
    for bus, built in units_of(option):
        note = built.rated(rating) if with_sizes else built.device.label
        if built.device.generates:  # the heading has its unit
            note = formats.significant(built.sizes[0], 2) * with_sizes
        sites.append(f"{bus} ({note})" if note else bus)
    return ", ".join(sites) or "nothing built"
