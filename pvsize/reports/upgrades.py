"""Upgrades and growth in words, for the screen and the page alike."""

from collections.abc import Sequence

from pvsize.core.result import FirstViolation, Result, Upgrade
from pvsize.reports import formats
from pvsize.reports.wording import is_given, limit_name, listed, setting


def place_of(upgrade: Upgrade) -> str:
    is_substation = upgrade.from_bus == upgrade.to_bus
    return "substation" if is_substation else f"{upgrade.from_bus}-{upgrade.to_bus}"


def reason_for(upgrade: Upgrade) -> str:
    """The limit that it relieves, with its place unless that is the branch itself."""
    if upgrade.limit is None:
        return "losses only"
    if upgrade.where in ("substation", f"branch {place_of(upgrade)}"):
        return "own rating"
    words = {"v_min": "low voltage", "v_max": "high voltage", "power_flow": "voltage collapse"}
    return f"{words.get(upgrade.limit, 'rating')}, {upgrade.where}".removesuffix(", feeder")


def upgrade_rows(upgrades: Sequence[Upgrade]) -> list[list[str]]:
    """Branch, option, ratings, investment, what it relieves, and from which year."""
    return [
        [
            place_of(each),
            each.option,
            _ratings(each),
            formats.money(each.investment),
            reason_for(each),
            str(each.first_year or "-"),
        ]
        for each in upgrades
    ]


def _ratings(upgrade: Upgrade) -> str:
    if upgrade.rating is None:
        return "unrated"
    old = "unrated" if upgrade.old_rating is None else formats.number(upgrade.old_rating)
    return f"{old} to {formats.number(upgrade.rating, 0, upgrade.unit)}"


def counted_upgrades(upgrades: Sequence[Upgrade]) -> str:
    """As in `5 lines and 1 transformer`."""
    kinds = [each.kind for each in upgrades]
    return listed([formats.counted(kinds.count(kind), kind) for kind in sorted(set(kinds))])


def invested_in(upgrades: Sequence[Upgrade]) -> float:
    return sum(each.investment for each in upgrades)


def wires_comparison(result: Result) -> list[list[str]]:
    """Rows of a label, wires alone and the plan. There are none unless both plans exist."""
    wires, cost, finance = result.wires_only, result.cost, result.finance
    if not (wires and wires.cost and cost and finance and result.verification.passed):
        return []
    own, alone = invested_in(result.upgrades), invested_in(wires.upgrades)
    return [
        ["Upgrades", *(formats.number(len(each.upgrades)) for each in (wires, result))],
        ["Invested in upgrades", formats.money(alone), formats.money(own)],
        ["Invested in devices", "0", formats.money(finance.investment - own)],
        ["Annual cost", formats.money(wires.cost.total), formats.money(cost.total)],
        ["Gap", formats.gap(wires.bound.gap), formats.gap(result.bound.gap)],
    ]


def against_wires(result: Result) -> list[str]:
    """What the devices change, against the plan of wires alone."""
    wires, cost, currency = result.wires_only, result.cost, result.currency
    if wires is None or not result.verification.passed or cost is None:
        return []
    if wires.cost is None:
        return [f"wires alone give no plan: {wires.message}"]
    if result.plan.empty:
        return []
    saving = wires.cost.total - cost.total
    extra = invested_in(result.upgrades) - invested_in(wires.upgrades)
    effect = "need the same investment in upgrades"
    if round(extra):
        side = "more" if extra > 0 else "less"
        effect = f"need {formats.money(abs(extra), currency)} {side} in upgrades"
    lines = [
        f"against wires alone, the devices {'save' if saving >= 0 else 'cost an extra'} "
        f"{formats.money(abs(saving), currency)} a year, and {effect}"
    ]
    is_cut = result.energy and result.energy.curtailed_kwh > 1e-3 * result.energy.pv_kwh
    if is_given(result) and is_cut:
        lines.append(
            "the PV is curtailed where that costs less than an upgrade. For a connection that is "
            "never curtailed, set pv.dispatch to mppt"
        )
    return lines


def earliest_of_each_kind(result: Result) -> list[FirstViolation]:
    by_limit = {each.violation.limit: each for each in reversed(result.first_violations)}
    return sorted(by_limit.values(), key=lambda each: each.year)


def unbuilt_words(result: Result) -> list[str]:
    """When the feeder first violates each kind of limit with nothing built."""
    if result.growth and not result.first_violations:
        return ["with nothing built, every limit holds in every year"]
    lines = []
    for first in earliest_of_each_kind(result):
        found = first.violation
        count = sum(each.violation.limit == found.limit for each in result.first_violations)
        what = (
            "power flow fails"
            if found.limit == "power_flow"
            else f"{limit_name(found.limit)} is violated"
        )
        when = f" from year {first.year}" * bool(result.growth)
        where = f" at {found.where}" * (found.where not in ("feeder", "substation"))
        others = f" ({count:,} places in all)" * (count > 1)
        lines.append(f"with nothing built, the {what}{when}{where}{others}")
    return lines


def growth_words(result: Result) -> list[str]:
    if (growth := result.growth) is None:
        return []
    years = setting(result, "economics.years")
    total = formats.percent((1 + growth.rate) ** (years - 1) - 1, 0, signed=True)
    lines = [f"demand changes by {100 * growth.rate:+.3g} % a year, to {total} in year {years}"]
    if growth.years and len(growth.modelled_years) < years:
        modelled = listed([str(year) for year in growth.modelled_years])
        error = f"{100 * growth.aggregation_error:+.2g} %" if growth.aggregation_error else "0"
        lines.append(
            f"every year is checked and priced; the search used years {modelled}, whose error of "
            f"{error} is part of the gap"
        )
    return lines
