"""Voltages before and after, against their limits."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.result import Result
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Band, Chart, Line, Rule, Series
from pvsize.reports.charts.style import BLUE, GREY, SKY, VERMILION
from pvsize.reports.page import Block, Exhibit, Section
from pvsize.reports.plan_sections.network import Network, highest, lowest
from pvsize.reports.plan_sections.timeline import days_of, period_name, timeline_of
from pvsize.reports.plan_sections.voltage_profile import distance_axis, profile_lines
from pvsize.reports.wording import labels

_AXIS = Axis("Voltage (pu)", min_span=0.005)
_FAR_PU = 0.15  # a limit further than this from every voltage would flatten the curves
_NOISE_PU = 1e-5
_MOST_IN_ORDER = 100  # buses; with more, their order makes a scribble


def voltage_section(result: Result, network: Network) -> Section:
    if not np.isfinite(network.voltage).any():
        return Section("Voltages", [])
    before, after = labels(result)
    words = f"{after}, voltages run {_range(network, network.voltage)}."
    if before and np.isfinite(network.baseline_voltage).any():
        same = np.allclose(_ends(network.voltage), _ends(network.baseline_voltage), 0, 5e-5)
        extent = "over the same range" if same else _range(network, network.baseline_voltage)
        outside = _excess(network, network.baseline_voltage).max() > _NOISE_PU
        words += f" {before}, they run {extent}{', outside the limits' * bool(outside)}."
    if _is_unbalanced(network):
        low, high = map(
            formats.voltage, _ends(np.append(network.lowest_phase, network.highest_phase))
        )
        phases = network.phases_name
        words += (
            f" Those figures are each bus's mean over its {phases}. {after}, "
            f"single {phases} run from {low} to {high}, and they are what the limits apply to."
        )
    if unsolved := np.isnan(network.voltage + network.baseline_voltage).any(axis=1).sum():
        words += f" Gaps mark {formats.counted(int(unsolved), 'period')} with no power flow."
    along = _by_distance if len(network.buses) > _MOST_IN_ORDER else _by_bus
    blocks: list[Block] = [words, along(network, before, after)]
    if len(network.periods) > 1:
        blocks.append(_by_time(network, before, after))
    return Section("Voltages", blocks)


def _is_unbalanced(network: Network) -> bool:
    return bool((network.highest_phase - network.lowest_phase > _NOISE_PU).any())


def _ends(voltage: Floats) -> list[float]:
    return [np.nanmin(voltage), np.nanmax(voltage)]


def _excess(network: Network, voltage: Floats) -> Floats:
    """By period, how far the worst bus is outside its limits."""
    excess = np.fmax(network.v_min - voltage, voltage - network.v_max)
    return np.nan_to_num(highest(excess, axis=1))


def _range(network: Network, voltage: Floats) -> str:
    row, bus = divmod(int(np.nanargmin(voltage)), len(network.buses))
    low, high = map(formats.voltage, _ends(voltage))
    when = f", {period_name(network.periods, row)}" * (len(network.periods) > 1)
    return f"from {low} (bus {network.buses[bus]}{when}) to {high}"


def _limits(network: Network, by_bus: bool, may_zoom: bool = False) -> tuple[list[Series], str]:
    """The limits as series, and a sentence for each that is not drawn."""
    low, high = _ends(
        np.array([network.lowest_phase, network.highest_phase, network.baseline_voltage])
    )
    series: list[Series] = []
    note = ""
    for side, limit in (("lower", network.v_min), ("upper", network.v_max)):
        uniform = lowest(limit) == highest(limit)
        values, counts = np.unique(limit[1:], return_counts=True)
        if not (uniform or by_bus) and 2 * counts.max() > counts.sum():
            note += f" The {side} limit differs from bus to bus, and most have the one shown."
            limit, uniform = values[[counts.argmax()]], True
        # Where the chart over time shows a limit, the one by bus may zoom in.
        zoom = (by_bus or may_zoom) and uniform and len(network.periods) > 1
        reach = min(_FAR_PU, 2 * (high - low) + 0.01) if zoom else _FAR_PU
        near = (limit > low - reach) & (limit < high + reach)
        if not near.any():
            value = f", {lowest(limit):g} pu," if uniform else ""
            note += f" The {side} limit{value} is off the scale."
        elif uniform:
            series.append(Rule("Limits", float(lowest(limit)), dash="dash-dot"))
        elif by_bus:
            edges = (np.arange(len(limit))[:, None] + [-0.5, 0.5]).ravel()
            steps = np.repeat(np.where(near, limit, np.nan), 2)
            series.append(Line("Limits", edges, steps, VERMILION, "dash-dot", width=1.3))
        else:
            note += f" The {side} limit differs from bus to bus."
    return series, note


def _labelled(series: list[Series]) -> list[Series]:
    return [one for one in series if one.label]


def _telling_period(network: Network) -> tuple[int, str]:
    """Its row, and a sentence that says why it is drawn."""
    change = np.nan_to_num(highest(abs(network.voltage - network.baseline_voltage), axis=1))
    excess = _excess(network, network.voltage)
    if excess.max() > _NOISE_PU:
        row, reason = int(excess.argmax()), "voltage is furthest outside its limits"
    elif change.max() > _NOISE_PU:
        row, reason = int(change.argmax()), "the two differ most"
    else:
        row, reason = int(np.nanargmin(lowest(network.voltage, axis=1))), "voltage is lowest"
    words = f"The lines are for {period_name(network.periods, row)}, when {reason}."
    return row, words * (len(network.periods) > 1)


def _by_distance(network: Network, before: str, after: str) -> Exhibit:
    (row, when), (axis, distance) = _telling_period(network), distance_axis(network)
    limits, note = _limits(network, by_bus=False, may_zoom=True)
    series = [*profile_lines(network, row, distance, before, after), *limits]
    chart = Chart("Voltage along the feeder", axis, _AXIS, series, height=260)
    upright = "" if axis.integer else ", and an upright one a transformer"
    mean = f" {before}, a bus is drawn at the mean of its {network.phases_name}." * _is_unbalanced(
        network
    )
    words = f"{when} Each stroke is a branch{upright}.{mean * bool(before)}{note}"
    return Exhibit("voltage-by-bus", chart, words.strip())


def _by_bus(network: Network, before: str, after: str) -> Exhibit:
    (row, when), count = _telling_period(network), len(network.buses)
    breaks = [bus for bus in range(1, count) if network.parent[bus] != bus - 1]

    def split(values: Floats) -> Floats:
        return np.insert(values, breaks, np.nan)

    x = split(np.arange(count, dtype=float))
    edges = (np.arange(count)[:, None] + [-0.5, 0.5]).ravel()
    low, high = np.repeat([lowest(network.lowest_phase), highest(network.highest_phase)], 2, axis=1)
    limits, note = _limits(network, by_bus=True)
    spread = ["periods"] * (len(network.periods) > 1) + [network.phases_name] * _is_unbalanced(
        network
    )
    series: list[Series] = [
        Band(f"{after}, all {' and '.join(spread)}" * bool(spread), edges, low, high, SKY, 0.25),
        Line(before, x, split(network.baseline_voltage[row]), GREY, "dashed"),
        Line(after, x, split(network.voltage[row]), BLUE),
        *limits,
    ]
    buses = Axis("Bus, one lateral after another", categories=network.buses)
    chart = Chart("Voltage along the feeder", buses, _AXIS, _labelled(series), height=190)
    return Exhibit("voltage-by-bus", chart, f"{when}{note}".strip())


def _by_time(network: Network, before: str, after: str) -> Exhibit:
    time = timeline_of(network.periods, days_of(network.periods))
    series: list[Series] = []
    if _is_unbalanced(network):
        low, high = lowest(network.lowest_phase, 1), highest(network.highest_phase, 1)
        series.append(
            Band(
                f"{after}, all {network.phases_name}",
                time.x,
                time.take(low),
                time.take(high),
                SKY,
                0.25,
            )
        )
    for end in (lowest, highest):
        series += [
            Line(
                before,
                time.x,
                time.take(end(network.baseline_voltage, 1)),
                GREY,
                "dashed",
                width=1.4,
            ),
            Line(after, time.x, time.take(end(network.voltage, 1)), BLUE, width=1.4),
        ]
    limits, note = _limits(network, by_bus=False)
    chart = Chart("Voltage over time", time.axis, _AXIS, _labelled(series + limits), height=170)
    return Exhibit("voltage-by-time", chart, f"The lowest and highest of any bus.{note}")
