"""What the screen and the page both say of a hosting study."""

from collections import Counter
from math import isclose
from statistics import median

from pvsize.checks.existing import NO_WORSE_FLAG
from pvsize.core.hosting import LIMITS, OF_ROOM, BusCapacity, Hosting, HostingLimit
from pvsize.core.volt_var import CATEGORY_B
from pvsize.reports import formats
from pvsize.reports.wording import limit_name, listed, margin_words, sentence, setting, size

CAVEATS = (
    "The capacities do not add up: each is for one plant, with none at any other bus.",
    "Protection and flicker are not studied.",
)
ESTIMATE = "~"
_OF_ALL_LIMITS = ("capacity_kw", "with_power_factor_kw", "with_curtailment_kw", "with_volt_var_kw")
_MOST_NAMED = 12
_NOISE = 2e-3  # of a capacity: two figures that are each found to 0.1 % may differ by this
_MORE_TIME = "raise solver.time_limit_s or name fewer pv.candidates"


def noun(study: Hosting) -> str:
    return "new load" if study.capacity_of == "load" else "PV"


def _unit(study: Hosting) -> str:
    return "new load" if study.capacity_of == "load" else "plant"


def caveats(study: Hosting) -> list[str]:
    return [each.replace("plant", _unit(study)) for each in CAVEATS]


def little_room(study: Hosting) -> tuple[list[str], Hosting]:
    """The warning that is said before the figures, and the study with only its other warnings."""
    first = [each.message for each in study.warning_details if each.code in OF_ROOM]
    rest = [warning for warning in study.warnings if warning not in first]
    return [sentence(each) for each in first], study.model_copy(update={"warnings": rest})


def ranked(study: Hosting) -> list[BusCapacity]:
    """From the most capacity to the least. Estimates count only where there is nothing else."""
    found = [bus for bus in study.buses if bus.confirmed is not False] or study.buses
    return sorted(found, key=lambda bus: bus.capacity_kw, reverse=True)


def headline(study: Hosting) -> str:
    if study.violations:
        return f"no bus can take {noun(study)}, as the feeder violates a limit with nothing built"
    found = ranked(study)
    high, low = found[0], min(found, key=lambda bus: bus.capacity_kw)
    among = ""
    if len(found) < len(study.buses):
        among = f"of the {len(found):,} of {_buses(len(study.buses))} that were confirmed, "
    if len(found) == 1:
        return f"{among}bus {low.bus} can take {in_words(low)} of {noun(study)}"
    return (
        f"{among}a bus alone can take from {in_words(low)} (bus {low.bus}) "
        f"to {in_words(high)} (bus {high.bus}) of {noun(study)}"
    )


def in_words(bus: BusCapacity) -> str:
    estimated = "an estimated " * bus.is_estimate("capacity_kw")
    return "over " * (bus.limit == "none") + estimated + size(bus.capacity_kw)


def cause(bus: BusCapacity) -> str:
    return "no limit" if bus.limit == "none" else f"the {limit_name(bus.limit)}"


def set_by(study: Hosting) -> list[str]:
    """Which limits set the capacities, and what to do where that hides the feeder's own."""
    found = ranked(study)
    counts = Counter(map(cause, found))
    lines = [sentence(listed([f"{each} at {_buses(n)}" for each, n in counts.most_common()]))]
    exporting = sum(bus.limit == "export" for bus in found)
    if study.violations:
        lines.append(f"To hold the feeder only to what it does today, add {NO_WORSE_FLAG}")
    elif exporting and setting(study, "limits.export_kw") == 0:
        lines.append(
            f"No export is allowed (limits.export_kw is 0). That sets {exporting:,} of "
            f"{len(found):,} capacities, which therefore follow the demand in the sun and "
            "say little of the bus. Raise limits.export_kw, or read the other limits alone."
        )
    if eased := len(study.existing_violations):
        limits = formats.counted(eased, "limit")
        rule = "" if study.no_worse_margin else f" A {_unit(study)} may not make that worse."
        lines.append(f"The feeder violates {limits} already.{rule}")
    if study.no_worse_margin:
        lines.append(sentence(margin_words(study.no_worse_margin)))
    return lines


def flexibility(study: Hosting) -> list[str]:
    def gain(column: str) -> str:
        found = [bus for bus in study.buses if not bus.is_estimate(column)]
        more = median(getattr(bus, column) - bus.capacity_kw for bus in found or ranked(study))
        hedge = "" if found else "at least " if _is_only_a_floor(study, column) else "an estimated "
        change = f"{'adds' if more >= 0 else 'costs'} {hedge}"
        among = f" of the {len(found):,} that were tried" * (0 < len(found) < len(study.buses))
        is_nothing = abs(more) <= _NOISE * median(bus.capacity_kw for bus in found or ranked(study))
        return (
            f"{'adds nothing' if is_nothing else change + size(abs(more))} at the median bus{among}"
        )

    if study.violations:
        return []
    lines = [f"Curtailing {curtailed(study)} of the yearly energy {gain('with_curtailment_kw')}."]
    if study.volt_var:
        lines.append(f"{volt_var_name(study)} {gain('with_volt_var_kw')}.")
    if study.power_factor < 1:
        factor = f"{study.power_factor:g}"
        lines.append(f"A power factor down to {factor} {gain('with_power_factor_kw')}.")
    elif study.feeder.kind == "ac" and study.capacity_of == "pv" and not study.volt_var:
        lines.append(
            "Add --volt-var, or set pv.min_power_factor below 1, to see what reactive power adds."
        )
    return lines


def _is_only_a_floor(study: Hosting, column: str) -> bool:
    """Whether most confirmed buses have just the curtailed size that their capacity implies."""
    kept = 1 - study.curtailed_share
    floors = [
        bus.confirmed and isclose(bus.with_curtailment_kw * kept, bus.capacity_kw)
        for bus in ranked(study)
    ]
    return column == "with_curtailment_kw" and floors.count(True) > len(floors) / 2


def volt_var_name(study: Hosting) -> str:
    is_standard = tuple(study.volt_var or ()) == CATEGORY_B
    return "IEEE 1547's volt-var curve for category B" if is_standard else "Your volt-var curve"


def curtailed(study: Hosting) -> str:
    return f"{100 * study.curtailed_share:g} %"


def method(study: Hosting) -> list[str]:
    periods = formats.counted(study.periods, "period")
    if study.year_periods:
        periods += f" of {study.year_periods:,}: the year's typical days and its extremes"
    subject = "An uncurtailed plant"
    if study.capacity_of == "load":
        curve = study.load_curve
        subject = (
            f"A load with the shape of {curve}, whose peak is the capacity,"
            if curve
            else "A constant load"
        )
    claim = (
        f"{subject} at unity power factor, and every smaller one, keeps all limits in {periods}."
    )
    due = [bus for bus in study.buses if bus.confirmed is not None]
    if len(due) == len(study.buses):
        return [claim, *_confirmation(study, due), *_estimates(study)]
    exact = f"{claim} Capacities are found to 0.1 % on the exact power flow."
    return [exact, *_confirmation(study, due), *_estimates(study)] if due else [exact]


def _confirmation(study: Hosting, due: list[BusCapacity]) -> list[str]:
    names = [bus.bus for bus in due if bus.confirmed]
    near = " near a rating" * (len(due) < len(study.buses))
    phases = ", on every phase" * (study.confirmed_in == "OpenDSS")
    how = (
        f"confirmed in {study.confirmed_in}: a fresh run of your model, with a {_unit(study)} of "
        f"that size added and its controls as you set them, keeps every limit{phases}"
    )
    if len(names) == len(due):
        return [f"Every {'capacity' if near else 'bus'}{near} was {how}."]
    which = "see the column 'confirmed'"
    if 0 < len(names) <= _MOST_NAMED:
        which = f"bus{'es' * (len(names) > 1)} {listed(names)}"
    return [f"{len(names):,} of {_buses(len(due))}{near} were {how} ({which})."]


def _estimates(study: Hosting) -> list[str]:
    if not any(bus.is_estimate("with_curtailment_kw") for bus in study.buses):
        return []
    line = f"A figure with {ESTIMATE} is an estimate from the balanced model"
    if any(bus.others_confirmed is False for bus in study.buses):
        line += ", whose taps are fixed and whose phases are alike, and can be far off"
    return [
        f"{line}. To find it in the circuit, {_MORE_TIME}."
        if study.timing.cut_short
        else f"{line}."
    ]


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
    columns = {"with_volt_var_kw": "Volt-var"} if study.volt_var else {}
    if study.power_factor < 1:
        columns["with_power_factor_kw"] = f"PF {study.power_factor:g}"
    return columns | {"with_curtailment_kw": f"{curtailed(study)} curtailed"}


def cell(bus: BusCapacity, column: str) -> str:
    """A figure in kW for a table, marked if it is an estimate or only a lower bound."""
    if (value := getattr(bus, column)) is None:
        return "-"
    is_bound = bus.limit == "none" and value >= bus.capacity_kw and column in _OF_ALL_LIMITS
    return ">" * is_bound + ESTIMATE * bus.is_estimate(column) + size(value, "").strip()
