"""What was understood of a profile, in figures and in charts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.coded import WarningDetail
from pvsize.core.result import ProfileFacts
from pvsize.network.profile import Profile
from pvsize.network.profile_facts import average_day
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Band, Chart, Line, Series
from pvsize.reports.charts.style import BLUE, GREEN, INK, ORANGE
from pvsize.reports.curves import full_table
from pvsize.reports.page import Block, Exhibit, Fact, Facts, Notice, Page, Section, Tone
from pvsize.reports.warning_groups import invented

_HOURS = Axis("Time (hour)", ticks=[(hour, str(hour)) for hour in range(0, 25, 3)], limits=(0, 24))
_DAY_TICKS = 6


class Curve(NamedTuple):
    label: str
    unit: str
    values: Floats
    colour: str


def curves_of(profile: Profile, demand_kw: Floats | None) -> list[Curve]:
    """List the curves that the profile has."""
    curves = [
        ("Demand", *(("pu", profile.demand) if demand_kw is None else ("kW", demand_kw)), INK),
        ("Sun", "kW/kW", profile.solar, ORANGE),
        ("Import price", "per kWh", profile.import_price, BLUE),
        ("Export price", "per kWh", profile.export_price, GREEN),
    ]
    return [
        Curve(label, unit, values, colour)
        for label, unit, values, colour in curves
        if values is not None and values.any()
    ]


def span_facts(facts: ProfileFacts) -> list[Fact]:
    days = f"{facts.first_day} to {facts.last_day}" if facts.days > 1 else facts.first_day
    step = f"{facts.step_h:g} h" if facts.step_h >= 1 else f"{facts.step_h * 60:.3g} min"
    return [
        Fact("Span", formats.counted(facts.days, "day"), days * (days != "day")),
        Fact("Step", step, formats.counted(facts.periods, "period")),
    ]


def demand_facts(facts: ProfileFacts) -> list[Fact]:
    if facts.peak_hour is None:
        return []
    per_unit = formats.number(facts.peak_pu, 2, "pu")
    when = f"{facts.peak_day}, " * (facts.days > 1) + _clock_time(facts.peak_hour)
    load_factor = f"load factor {formats.percent(facts.load_factor, 0)}"
    if facts.peak_kw is None:
        mean = formats.number((facts.load_factor or 0) * (facts.peak_pu or 0), 2, "pu")
        return [Fact("Peak", per_unit, when), Fact("Mean demand", mean, load_factor)]
    return [
        Fact("Peak", formats.power(facts.peak_kw), f"{per_unit}, {when}"),
        Fact("Energy", formats.energy(facts.energy_kwh), f"a year, {load_factor}"),
    ]


def sun_facts(facts: ProfileFacts) -> list[Fact]:
    found = []
    if facts.yield_kwh_per_kw is not None:
        specific = formats.number(facts.yield_kwh_per_kw, 0, "kWh/kW")
        found.append(Fact("Solar yield", specific, "a year, before curtailment"))
    if facts.solar_noon_h is not None:
        found.append(Fact("Solar noon", _clock_time(facts.solar_noon_h), "on the profile's clock"))
    return found


def price_facts(facts: ProfileFacts) -> list[Fact]:
    means = {"import": facts.mean_import_price, "export": facts.mean_export_price}
    return [
        Fact(f"Mean {name} price", formats.significant(mean, 4), "per kWh")
        for name, mean in means.items()
        if mean is not None
    ]


def all_facts(facts: ProfileFacts) -> list[Fact]:
    return span_facts(facts) + demand_facts(facts) + sun_facts(facts) + price_facts(facts)


def _clock_time(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hour * 60), 60))


def profile_page(
    name: str,
    profile: Profile,
    curves: list[Curve],
    facts: ProfileFacts,
    details: Sequence[WarningDetail],
) -> Page:
    samples = invented(details)
    warnings = [each.message for each in details if not invented([each])]
    first: list[Block] = [Facts(span_facts(facts) + demand_facts(facts))]
    if others := sun_facts(facts) + price_facts(facts):
        first.append(Facts(others))
    first.append(full_table(facts.curves))
    if warnings:
        first.append(Notice("What was assumed", warnings))
    sections = [Section("As understood", first)]
    for curve in curves:
        exhibits = [_average_day(profile, curve)]
        if facts.days > 1:
            exhibits.append(_day_by_day(profile, curve))
        sections.append(Section(curve.label, exhibits))
    verdict = "Read, with " + (
        formats.counted(len(warnings), "warning") if warnings else "no warning"
    )
    tone: Tone = "caution" if warnings else "good"
    return Page("Profile", name, verdict, tone, sections, "Read by pvsize.", samples)


def _average_day(profile: Profile, curve: Curve) -> Exhibit:
    starts, means = average_day(profile, curve.values)
    edges = np.minimum(np.column_stack([starts, starts + profile.step_h]).ravel(), 24)
    line = Line("", edges, means.repeat(2), curve.colour)
    return _exhibit(curve, "the average day", _HOURS, [line])


def _day_by_day(profile: Profile, curve: Curve) -> Exhibit:
    first = np.flatnonzero(np.array(profile.day) != np.array(("", *profile.day[:-1])))
    low, high = (extreme.reduceat(curve.values, first) for extreme in (np.minimum, np.maximum))
    means = np.add.reduceat(curve.values, first) / np.diff(first, append=len(profile))
    edges = (np.arange(len(first))[:, None] + [-0.5, 0.5]).ravel()
    shown = range(0, len(first), -(-len(first) // _DAY_TICKS))
    ticks = [(day, profile.day[first[day]]) for day in shown]
    series: list[Series] = [
        Band("Lowest to highest", edges, low.repeat(2), high.repeat(2), curve.colour, 0.25),
        Line("Mean", edges, means.repeat(2), curve.colour, width=1.2),
    ]
    return _exhibit(curve, "day by day", Axis("Day", ticks=ticks, limits=(-0.5, edges[-1])), series)


def _exhibit(curve: Curve, view: str, x: Axis, series: list[Series]) -> Exhibit:
    title = f"{curve.label}: {view}"
    chart = Chart(title, x, Axis(f"{curve.label} ({curve.unit})", zero=True), series, height=130)
    return Exhibit(title.lower().replace(": ", "-").replace(" ", "-"), chart)
