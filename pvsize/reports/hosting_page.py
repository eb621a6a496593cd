"""A hosting study's page."""

import numpy as np

from pvsize.core.hosting import Hosting
from pvsize.reports import formats
from pvsize.reports import hosting_words as words
from pvsize.reports.charts.chart import Axis, Chart, Line, Points
from pvsize.reports.charts.feeder_map import BusValues, FeederMap
from pvsize.reports.charts.style import INK
from pvsize.reports.curves import brief_tables
from pvsize.reports.geography import NOT_TO_SCALE, Geography, geography_of
from pvsize.reports.page import Block, Exhibit, Fact, Facts, Notice, Page, Section, Table, Tone
from pvsize.reports.plan_sections.assumptions import data_caveats
from pvsize.reports.plan_sections.labels import LABELS
from pvsize.reports.warning_groups import invented, leading_warnings, warnings_section
from pvsize.reports.wording import (
    capital,
    each_kind_first,
    left_out,
    limit_name,
    sentence,
    setting,
    size,
    value_text,
)

_MOST_ROWS = 300
_MOST_VIOLATIONS = 10
_MOST_DRAWN = 10  # times the largest capacity; higher points would flatten the chart
_SETTINGS = (
    "feeder.path", "profile.path", "limits.v_min_pu", "limits.v_max_pu",
    "limits.max_voltage_change_pu", "limits.export_kw", "limits.existing_violations",
    "limits.no_worse_margin", "pv.min_power_factor", "pv.inverter_kva_per_kw",
)  # fmt: skip
_LABELS = LABELS | {  # in words that suit a new load too
    "limits.max_voltage_change_pu": "Largest voltage step on tripping (pu)",
    "limits.no_worse_margin": "How far a value may pass its worst with nothing built",
}


def hosting_page(study: Hosting) -> Page:
    cramped, warned = words.little_room(study)
    first = [Notice("Almost no room to begin with", cramped)] if cramped else []
    sections = [
        Section("", [*first, *_summary(study), *leading_warnings(warned)]),
        Section("The feeder", [] if study.violations else [_map(study)]),
        Section("What sets the capacity", [*words.set_by(study), *_by_limit(study)]),
        Section("What flexibility buys", words.flexibility(study)),
        Section("Bus by bus", [_table(study)]),
        Section(
            "Assumptions",
            [_assumptions(study), *brief_tables(study.curves), *data_caveats(study.provenance)],
        ),
        warnings_section(warned, "hosting.json"),
    ]
    return Page(
        f"Hosting capacity of {study.name}" + " for new load" * (study.capacity_of == "load"),
        capital(words.headline(study)),
        *_verdict(study),
        sections,
        f"Computed by pvsize {study.provenance['versions']['pvsize']}.",
        invented(study.warning_details),
    )


def _verdict(study: Hosting) -> tuple[str, Tone]:
    marks = {bus.confirmed for bus in study.buses}
    if study.violations:
        return "Violates limits already", "bad"
    if False in marks:
        return (
            f"{'Partly' if True in marks else 'Not'} confirmed in {study.confirmed_in}",
            "caution",
        )
    return "Verified" if None in marks else f"Confirmed in {study.confirmed_in}", "good"


def geography(study: Hosting) -> Geography | None:
    feeder = study.feeder
    return geography_of(feeder.buses, feeder.parent.tolist(), feeder.coordinates, feeder.geographic)


def _summary(study: Hosting) -> list[Block]:
    if study.violations:
        worst = each_kind_first(study.violations)[:_MOST_VIOLATIONS]
        return [Notice("With nothing built", [sentence(each.message) for each in worst], "bad")]
    ranked = words.ranked(study)
    places = {"Least": ranked[-1], "Median": ranked[len(ranked) // 2], "Most": ranked[0]}
    facts = [
        Fact(label, capital(words.in_words(bus)), f"bus {bus.bus}, set by {words.cause(bus)}")
        for label, bus in places.items()
    ]
    reading = Notice("How to read these figures", words.caveats(study))
    return [Facts(facts), *words.method(study), reading]


def _map(study: Hosting) -> Exhibit:
    places, ranked = geography(study), words.ranked(study)
    positions = places and places.positions()
    label = "Estimated capacity" if ranked[0].confirmed is False else "Hosting capacity"
    colours = BusValues(f"{label} (kW)", {bus.bus: bus.capacity_kw for bus in ranked})
    title = f"The feeder, coloured by its capacity for {words.noun(study)}"
    scale = places.caption() if places and positions is not None else NOT_TO_SCALE
    grey = "are not candidates" + ", or were not confirmed" * (len(ranked) < len(study.buses))
    caption = f"Fed from bus {study.feeder.buses[0]}. Grey buses {grey}. {scale}"
    diagram = FeederMap.of(title, study.feeder)._replace(colours=colours, positions=positions)
    return Exhibit("hosting-map", diagram, caption)


def _by_limit(study: Hosting) -> list[Block]:
    ranked = [bus for bus in words.ranked(study) if size(bus.capacity_kw) != size(0)]
    if len(ranked) < 2 or ranked[0].confirmed is False:
        return []
    rank = np.arange(1, len(ranked) + 1)
    points = []
    for limit in words.binding_alone(study):
        alone = np.array([bus.alone(limit) for bus in ranked], float)
        alone[[bus.is_estimate(f"{limit}_kw") for bus in ranked]] = np.nan
        alone[alone > _MOST_DRAWN * ranked[0].capacity_kw] = np.nan
        if not np.isnan(alone).all():
            points.append(Points(capital(limit_name(limit)), rank, alone, radius=2.5))
    chart = Chart(
        "The capacity under each kind of limit alone",
        Axis("Buses, from the most capacity to the least", integer=True),
        Axis("Capacity (kW)", log=True),
        [*points, Line("Hosting capacity", rank, [bus.capacity_kw for bus in ranked], INK)],
    )
    caption = "The lowest sets the hosting capacity. Those far above it are not drawn."
    caption += " Nor are estimates." * any(bus.others_confirmed is False for bus in ranked)
    return [Exhibit("hosting-limits", chart, caption)]


def _table(study: Hosting) -> Table:
    flexible = words.flexible_columns(study)
    alone = {f"{limit}_kw": capital(limit_name(limit)) for limit in words.binding_alone(study)}
    figures = flexible | alone
    in_order = sorted(study.buses, key=lambda bus: (bus.confirmed is False, -bus.capacity_kw))
    rows = [
        [
            bus.bus,
            words.cell(bus, "capacity_kw"),
            "No limit"
            if bus.limit == "none"
            else f"{capital(limit_name(bus.limit))}, {bus.where}, {bus.when}",
            *(words.cell(bus, field) for field in figures),
        ]
        for bus in in_order[:_MOST_ROWS]
    ]
    caption = (
        "All in kW. A column with a limit's name is the capacity under that limit alone, with a "
        "dash where that is far beyond the feeder or was not found."
    )
    if any(bus.is_estimate("with_curtailment_kw") for bus in in_order[:_MOST_ROWS]):
        caption += f" {words.ESTIMATE} marks an estimate, not found in {study.confirmed_in}."
    caption += left_out(len(study.buses), len(rows), "hosting.csv")
    header = ["Bus", "Capacity", "Set by", *figures.values()]
    return Table(header, rows, "srl" + "r" * len(figures), caption)


def _assumptions(study: Hosting) -> Table:
    rows = [
        [_LABELS[key], key, value_text(value)]
        for key in _SETTINGS
        if (value := setting(study, key)) is not None
        and (study.capacity_of == "pv" or not key.startswith("pv."))
    ]
    if study.capacity_of == "load":
        rows.append(["Shape of the new load", "--load-curve", study.load_curve or "constant"])
    if study.volt_var:
        points = ", ".join(f"{100 * share:g} % at {volts:g} pu" for volts, share in study.volt_var)
        rows.append(["Vars supplied, as a share of the inverter's kVA", "--volt-var-curve", points])
    caption = f"{formats.counted(study.periods, 'period')}. hosting.json has every key."
    return Table(["Assumption", "Scenario key or flag", "Value"], rows, "lsl", caption)
