"""A bipolar feeder's two poles and its neutral."""

import numpy as np

from pvsize.core.result import WIRE_COLUMNS, Result
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Chart, Line, Rule, Series
from pvsize.reports.charts.style import BLUE, GREY, ORANGE
from pvsize.reports.page import Exhibit, Section, Table
from pvsize.reports.plan_sections.network import Network, grids, highest, lowest
from pvsize.reports.plan_sections.timeline import days_of, timeline_of
from pvsize.reports.wording import capital, labels, setting

_NAMES, _COLOURS = ("Positive pole", "Negative pole", "Neutral"), (ORANGE, BLUE, GREY)


def wire_rows(result: Result) -> list[list[str]]:
    """The header, and each wire's extremes. A pole's voltage is to the neutral."""
    rows = [
        [
            capital(wire.name),
            *(
                f"{formats.number(pu, 4)} at bus {bus}"
                for pu, bus in ((wire.v_min_pu, wire.v_min_bus), (wire.v_max_pu, wire.v_max_bus))
            ),
            formats.number(wire.max_i_a, 1, "A"),
        ]
        for wire in result.wires
    ]
    return [["Wire", "Lowest (pu)", "Highest (pu)", "Peak current"], *rows] if rows else []


def poles_section(result: Result, network: Network) -> Section:
    heading, periods = "The poles and the neutral", network.periods
    if not result.wires or not set(WIRE_COLUMNS["voltages"]) <= set(result.voltages):
        return Section(heading, [])
    header, *rows = wire_rows(result)
    neutral = (
        "is earthed at every bus" if setting(result, "feeder.neutral") == "earthed" else "floats"
    )
    caption = (
        f"{labels(result)[1]}. A pole's voltage is to the neutral, and the neutral's to earth. "
        f"The neutral {neutral}."
    )
    blocks: list[Table | Exhibit] = [Table(header, rows, "lllr", caption)]
    if len(periods) == 1:
        return Section(heading, blocks)
    time, numbers = timeline_of(periods, days_of(periods)), periods["period"]
    voltages = grids(result.voltages, numbers, "bus", network.buses, WIRE_COLUMNS["voltages"])
    currents = grids(result.branches, numbers, "to_bus", network.buses, WIRE_COLUMNS["branches"])
    series: list[Series] = [
        Line(name * (end is lowest), time.x, time.take(end(pole, axis=1)), colour)
        for name, pole, colour in zip(_NAMES[:2], voltages, _COLOURS, strict=False)
        for end in (lowest, highest)
    ]
    if np.nanmin(voltages[:2]) - (limit := highest(network.v_min)) < 0.05:
        series.append(Rule("Lower limit", limit))
    chart = Chart(
        "Each pole's voltages", time.axis, Axis("Voltage (pu)", min_span=0.005), series, height=170
    )
    blocks.append(Exhibit("pole-voltages", chart, "The lowest and the highest bus in each period."))
    series = [
        Line(name, time.x, time.take(highest(wire, axis=1)), colour)
        for name, wire, colour in zip(_NAMES, currents, _COLOURS, strict=True)
    ]
    chart = Chart(
        "Each wire's highest current", time.axis, Axis("Current (A)", zero=True), series, height=170
    )
    return Section(heading, [*blocks, Exhibit("wire-currents", chart, "Over all branches.")])
