"""The cost breakdown, the energy behind it, the investment's return, and the year's replay."""

from pvsize.core.result import Cost, Energy, Result
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Bars, Chart
from pvsize.reports.charts.style import BLUE, GREEN, ORANGE, PURPLE, VERMILION
from pvsize.reports.objective import is_nominal, measure_of
from pvsize.reports.page import Block, Exhibit, Section, Table
from pvsize.reports.plan_sections.limits import violations_table
from pvsize.reports.wording import WITH, baseline_name, setting

Pair = tuple[str, float | None, float | None]


def cost_section(result: Result) -> Section:
    cost, unit = result.cost, f"{result.currency} a year"
    if cost is None:
        return Section("Cost and energy", [])
    if result.objective == "losses" and result.energy:
        words = (
            f"Money played no part in this plan. At the scenario's prices its annual cost is "
            f"{formats.money(cost.total, result.currency)}, against {formats.money(cost.baseline)} "
            "without it."
        )
        return Section(
            "Energy",
            []
            if is_nominal(result)
            else [_energy_table(result.energy, baseline_name(result)), words],
        )
    charges = [("Demand charge", cost.baseline_demand_charge, cost.demand_charge)]
    upgrades = [("Upgrades, as an annuity", cost.baseline_upgrades, cost.upgrades)]
    without = baseline_name(result)
    parts: list[Pair] = [
        ("Energy, net of export revenue", cost.baseline_energy, cost.energy),
        *charges * cost.has_demand_charge,
        *upgrades * bool(cost.upgrades or cost.baseline_upgrades),
        ("Investment, as an annuity", 0, cost.investment - cost.upgrades),
        ("Operation and maintenance", 0, cost.om),
        ("Annual cost", cost.baseline, cost.total),
    ]
    blocks: list[Block] = [
        _cost_exhibit(cost, unit, without),
        _comparison([f"Cost ({unit})", without, WITH], parts)._replace(strong=[len(parts) - 1]),
    ]
    if result.energy:
        blocks.append(_energy_table(result.energy, baseline_name(result)))
    if not result.verification.passed:
        blocks.insert(0, "These figures price the plan as if its violations could be ignored.")
    return Section("Cost and energy", blocks)


def _comparison(header: list[str], pairs: list[Pair], divisor: float = 1.0) -> Table:
    rows = []
    for label, first, second in pairs:
        old, new = (None if value is None else value / divisor for value in (first, second))
        change = None if old is None or new is None else new - old
        rows.append(
            [label, formats.number(old), formats.number(new), formats.number(change, signed=True)]
        )
    return Table([*header, "Change"], rows, "lrrr")


def _cost_exhibit(cost: Cost, unit: str, without: str) -> Exhibit:
    totals = [formats.money(cost.baseline), formats.money(cost.total)]
    charges = [Bars("Demand charge", [cost.baseline_demand_charge, cost.demand_charge], PURPLE)]
    upgrades = [Bars("Upgrades", [cost.baseline_upgrades, cost.upgrades], VERMILION)]
    series = [
        Bars("Energy", [cost.baseline_energy, cost.energy], BLUE),
        *charges * cost.has_demand_charge,
        *upgrades * bool(cost.upgrades or cost.baseline_upgrades),
        Bars("Investment", [0, cost.investment - cost.upgrades], ORANGE),
        Bars("Operation and maintenance", [0, cost.om], GREEN, totals),
    ]
    cases = Axis("", categories=[without, WITH])
    chart = Chart("Annual cost", Axis(f"Cost ({unit})", zero=True), cases, series, stacked=True)
    caption = "Each cost is spread evenly over the plan's life, with rising energy prices included."
    return Exhibit("cost", chart, caption)


def _energy_table(energy: Energy, without: str) -> Table:
    unit, kwh = formats.energy_unit(energy.demand_kwh)
    existing = energy.existing_generation_kwh
    pairs: list[Pair] = [
        ("Demand", energy.demand_kwh, energy.demand_kwh),
        ("Lost in the feeder", energy.baseline_lost_kwh, energy.lost_kwh),
        ("Exported", energy.baseline_exported_kwh, energy.exported_kwh),
        ("Bought", energy.baseline_bought_kwh, energy.bought_kwh),
        ("From existing generation", existing, existing),
        ("From the new PV", 0, energy.pv_kwh),
        ("Curtailed", 0, energy.curtailed_kwh),
        ("Charged into batteries", 0, energy.charged_kwh),
        ("Discharged from batteries", 0, energy.discharged_kwh),
    ]
    seen = [pair for pair in pairs if max(abs(pair[1] or 0), abs(pair[2] or 0)) >= kwh / 2]
    return _comparison([f"Energy ({unit} a year)", without, WITH], seen, kwh)


def finance_section(result: Result) -> Section:
    heading, finance, currency = "Return on the investment", result.finance, result.currency
    is_for_money = result.objective == "cost" and result.verification.passed
    if finance is None or not finance.investment or not is_for_money:
        return Section(heading, [])
    years, rate = setting(result, "economics.years"), setting(result, "economics.discount_rate")
    terms = f", over {years} years at {100 * rate:g} %" if isinstance(rate, int | float) else ""
    payback = formats.number(finance.payback_years, 1, "years")
    if (
        finance.payback_years is None
        and finance.npv is not None
        and finance.investment > finance.baseline_investment
    ):
        payback = "never"
    renewals = [
        (
            "Wires alone",
            "The investment that the plan takes the place of",
            finance.baseline_investment,
        ),
        ("Replacement", "Paid again as equipment reaches the end of its life", finance.replacement),
        (
            "Residual value",
            "Of the equipment's life left after the last year",
            finance.residual_value,
        ),
    ]
    rows = [
        ["Investment", "Paid on day one", formats.money(finance.investment, currency)],
        *(
            [name, meaning, formats.money(paid, currency)]
            for name, meaning, paid in renewals
            if paid
        ),
        [
            "Net present value",
            f"Savings less the investment{terms}",
            formats.money(finance.npv, currency),
        ],
        [
            "Internal rate of return",
            "The discount rate at which that value is zero",
            formats.percent(finance.irr),
        ],
        ["Payback", "When the savings repay the investment, within its life", payback],
        [
            "Levelised cost of PV energy",
            "The PV's annual cost over the energy it delivers",
            formats.significant(finance.lcoe_per_kwh, 3, f"{currency}/kWh"),
        ],
    ]
    if finance.avoided_co2_t_per_year is not None:
        avoided = formats.significant(finance.avoided_co2_t_per_year, 3, "t a year")
        rows.append(["Avoided CO₂", "From the fall in energy drawn from the grid", avoided])
    return Section(heading, [Table(["Measure", "Meaning", "Value"], rows, "slr")])


def replay_section(result: Result) -> Section:
    heading, replay, cost, energy = "The whole year", result.replay, result.cost, result.energy
    if replay is None or cost is None or energy is None:
        return Section(heading, [])
    error, saving = replay.aggregation_error, ""
    if replay.saving_error:
        side = "high" if replay.saving_error > 0 else "low"
        saving = (
            f", which puts the saving {formats.percent(abs(replay.saving_error), 2)} too {side}"
        )
    words = (
        f"The plan was run over all {replay.periods:,} periods of the year. The "
        f"{formats.counted(replay.typical_days, 'typical day')} {'over' if error > 0 else 'under'}"
        f"state{'s' if replay.typical_days == 1 else ''} its {measure_of(result).name} by "
        f"{formats.percent(abs(error), 2)}{saving}. Voltages run from "
        f"{formats.voltage(replay.v_min_pu)} to {formats.voltage(replay.v_max_pu)}, and "
    )
    if replay.violated_periods:
        words += f"a limit is violated in {formats.counted(replay.violated_periods, 'period')}."
    else:
        words += "every limit holds in every period."
    unit, kwh = formats.energy_unit(energy.demand_kwh)
    year = replay.energy
    pairs: list[Pair] = [
        (f"Annual cost ({result.currency})", cost.total, replay.cost.total),
        (f"Annual cost without the plan ({result.currency})", cost.baseline, replay.cost.baseline),
        (f"Bought ({unit})", energy.bought_kwh / kwh, year.bought_kwh / kwh),
        (f"From the new PV ({unit})", energy.pv_kwh / kwh, year.pv_kwh / kwh),
        (f"Curtailed ({unit})", energy.curtailed_kwh / kwh, year.curtailed_kwh / kwh),
        (f"Lost in the feeder ({unit})", energy.lost_kwh / kwh, year.lost_kwh / kwh),
    ]
    if year.discharged_kwh:
        pairs.append(
            (f"Discharged ({unit})", energy.discharged_kwh / kwh, year.discharged_kwh / kwh)
        )
    if cost.has_demand_charge:
        charges = cost.demand_charge, replay.cost.demand_charge
        pairs.insert(2, (f"Demand charge ({result.currency})", *charges))
    table = _comparison(["In a year", "On the typical days", "On every period"], pairs)
    return Section(heading, [words, table, *violations_table(replay.violations, "over the year")])
