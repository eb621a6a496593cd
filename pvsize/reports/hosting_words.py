"""What the screen and the page both say of a hosting study."""

from collections import Counter
from statistics import median

from pvsize.checks.existing import NO_WORSE_FLAG
from pvsize.core.hosting import LIMITS, BusCapacity, Hosting, HostingLimit
from pvsize.reports import formats
from pvsize.reports.wording import limit_name, listed, margin_words, sentence, setting, size

CAVEATS = (
    "The capacities do not add up: each is for one plant, with none at any other bus.",
    "Protection and flicker are not studied.",
)
_MOST_NAMED = 12


def headline(study: Hosting) -> str:
    if study.violations:
        return "no bus can take PV, as the feeder violates a limit with nothing built"
    low, high = (pick(study.buses, key=_capacity) for pick in (min, max))
    if len(study.buses) == 1:
        return f"bus {low.bus} can take {size(low.capacity_kw)} of PV"
    return (
        f"a bus alone can take from {size(low.capacity_kw)} (bus {low.bus}) "
        f"to {size(high.capacity_kw)} (bus {high.bus}) of PV"
    )


def _capacity(bus: BusCapacity) -> float:
    return bus.capacity_kw


def ranked(study: Hosting) -> list[BusCapacity]:
    return sorted(study.buses, key=_capacity, reverse=True)


def set_by(study: Hosting) -> list[str]:
    """Which limits set the capacities, and what to do where that hides the feeder's own."""
    counts = Counter(bus.limit for bus in study.buses)
    parts = [f"{limit_name(limit)} at {_buses(count)}" for limit, count in counts.most_common()]
    lines = [f"The {listed(parts)}."]
    if study.violations:
        lines.append(f"To hold the feeder only to what it does today, add {NO_WORSE_FLAG}")
    elif counts["export"] and setting(study, "limits.export_kw") == 0:
        lines.append(
            f"No export is allowed (limits.export_kw is 0). That sets {counts['export']:,} of "
            f"{len(study.buses):,} capacities, which therefore follow the demand in the sun and "
            "say little of the bus. Raise limits.export_kw, or read the other limits alone."
        )
    if eased := len(study.existing_violations):
        limits = formats.counted(eased, "limit")
        rule = "" if study.no_worse_margin else " A plant may not make that worse."
        lines.append(f"The feeder violates {limits} already.{rule}")
    if study.no_worse_margin:
        lines.append(sentence(margin_words(study.no_worse_margin)))
    return lines


def flexibility(study: Hosting) -> list[str]:
    def gain(field: str) -> str:
        more = median(getattr(bus, field) - bus.capacity_kw for bus in study.buses)
        return f"adds {size(more)} at the median bus"

    if study.violations:
        return []
    lines = [f"Curtailing {curtailed(study)} of the yearly energy {gain('with_curtailment_kw')}."]
    if study.power_factor < 1:
        factor = f"{study.power_factor:g}"
        lines.append(f"A power factor down to {factor} {gain('with_power_factor_kw')}.")
    elif study.feeder.kind == "ac":
        lines.append("Set pv.min_power_factor below 1 to see what reactive power adds.")
    return lines


def curtailed(study: Hosting) -> str:
    return f"{100 * study.curtailed_share:g} %"


def method(study: Hosting) -> list[str]:
    periods = formats.counted(study.periods, "period")
    if study.year_periods:
        periods += f" of {study.year_periods:,}: the year's typical days and its extremes"
    claim = "An uncurtailed plant at unity power factor, and every smaller one, keeps all limits"
    if not study.confirmed_in:
        return [f"{claim} in {periods}. Capacities are found to 0.1 % on the exact power flow."]
    names = [bus.bus for bus in study.buses if bus.confirmed]
    phases = ", on every phase" * (study.confirmed_in == "OpenDSS")
    where = (
        f"confirmed in {study.confirmed_in}: a fresh run of your model, with a plant of that size "
        f"added and its controls as you set them, keeps every limit{phases}"
    )
    lines = [f"{claim} in {periods}.", f"Every bus was {where}."]
    if len(names) < len(study.buses):
        which = "see the column 'confirmed'"
        if 0 < len(names) <= _MOST_NAMED:
            which = f"bus{'es' * (len(names) > 1)} {listed(names)}"
        lines[1] = f"{len(names):,} of {_buses(len(study.buses))} were {where} ({which})."
    if any(bus.others_confirmed is False for bus in study.buses):
        rest = sum(bool(bus.others_confirmed) for bus in study.buses)
        lines.append(
            f"The columns after the capacity were found in the circuit at {_buses(rest)}. The "
            "rest are estimates from the balanced model with its taps fixed: to confirm them, "
            "raise solver.time_limit_s or name fewer pv.candidates."
        )
    elif any(bus.confirmed is False for bus in study.buses) and study.timing.cut_short:
        lines.append("To confirm the rest, raise solver.time_limit_s or name fewer pv.candidates.")
    return lines


def _buses(count: int) -> str:
    return formats.counted(count, "bus", "buses")


def binding_alone(study: Hosting) -> list[HostingLimit]:
    """The kinds of limit that are worth a column: those that could bind at some bus."""
    setting_any = {bus.limit for bus in study.buses}
    return [
        limit
        for limit in LIMITS
        if any(bus.alone(limit) is not None for bus in study.buses)
        and (limit != "power_flow" or limit in setting_any)
    ]


def flexible_columns(study: Hosting) -> dict[str, str]:
    """Headings by field."""
    factor = (
        {"with_power_factor_kw": f"PF {study.power_factor:g}"} if study.power_factor < 1 else {}
    )
    return factor | {"with_curtailment_kw": f"{curtailed(study)} curtailed"}


def marked_name(bus: BusCapacity) -> str:
    """With * where the circuit has not confirmed its capacity."""
    return bus.bus + "*" * (bus.confirmed is False)


def kw(value: float | None) -> str:
    """A cell of a table."""
    return "-" if value is None else size(value, "").strip()
