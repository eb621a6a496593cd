"""How the plan runs: demand, output and curtailment, and reactive power."""

import math

import numpy as np
import pandas as pd

from pvsize.core.arrays import Floats
from pvsize.core.result import Result
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Band, Chart, Line, Series
from pvsize.reports.charts.style import BLUE, GREEN, GREY, INK, ORANGE
from pvsize.reports.page import Block, Exhibit, Facts, Section, Table
from pvsize.reports.plan_sections.network import Network, highest, lowest
from pvsize.reports.plan_sections.storage import charge_exhibit, storage_and_peak
from pvsize.reports.plan_sections.timeline import Day, Timeline, days_of, timeline_of
from pvsize.reports.profile_page import demand_facts, sun_facts
from pvsize.reports.units import symbol_of
from pvsize.reports.wording import capital, left_out

_DAYS_A_CHART = 8
_MAX_CHARTS = 4
_NOISE = 1e-4  # of the peak demand


def operation_section(result: Result, network: Network) -> Section:
    periods = network.periods
    days = days_of(periods)
    blocks: list[Block] = []
    if facts := result.profile:
        blocks.append(Facts(demand_facts(facts) + sun_facts(facts)))
    if (energy := result.energy) and energy.pv_kwh > 0 and energy.demand_kwh > 0:
        unused = energy.curtailed_kwh / (energy.pv_kwh + energy.curtailed_kwh)
        blocks.append(
            f"The plants deliver {formats.energy(energy.pv_kwh)} a year, equal to "
            f"{formats.percent(energy.pv_kwh / energy.demand_kwh)} of demand. "
            + (
                f"They curtail {formats.percent(unused)} of what the sun makes available."
                if unused >= 5e-4
                else "They use all that the sun makes available."
            )
        )
    blocks += storage_and_peak(result, periods)
    blocks += _power_exhibits(result, periods, days)
    if len(days) > 1:
        blocks.append(_days_table(periods, days))
    blocks += _reactive_exhibit(result, periods, timeline_of(periods, days))
    if result.growth:
        return Section("The first and the last year", blocks)
    if len(days) == 1:
        return Section("The day", blocks)
    typical = result.replay or result.bound.scope == "reduced year"
    return Section("The typical days" if typical else "The days", blocks)


def _power_exhibits(result: Result, periods: pd.DataFrame, days: list[Day]) -> list[Exhibit]:
    demand, supply, existing, pv, curtailed = (
        periods[f"{name}_kw"].to_numpy(float)
        for name in ("demand", "substation", "existing_generation", "pv", "curtailed")
    )
    noise = _NOISE * np.abs(demand).max()
    floors = np.cumsum([0 * pv, existing, pv, curtailed], axis=0)
    layers = [
        ("Existing generation", GREEN, 0.6),
        ("PV output", ORANGE, 0.9),
        ("Curtailed", ORANGE, 0.3),
    ]
    others = {one: kw for one, kw in _outputs(result, periods, "p_kw").items() if not one.generates}
    supply = np.where(abs(supply) < noise, 0, supply)
    in_view = np.concatenate([demand, supply, *floors, *others.values()])
    axis = Axis("Power (kW)", zero=True, include=(lowest(in_view), highest(in_view)))
    count = min(math.ceil(len(days) / _DAYS_A_CHART), _MAX_CHARTS)
    each = math.ceil(len(days) / count)
    exhibits = []
    for number, first in enumerate(range(0, len(days), each), 1):
        shown = days[first : first + each]
        time = timeline_of(periods, shown)
        series: list[Series] = [
            Band(label, time.x, time.take(low), time.take(high), colour, opacity)
            for (label, colour, opacity), low, high in zip(layers, floors, floors[1:], strict=False)
            if (high - low).max() > noise
        ]
        series += [
            Line("Demand", time.x, time.take(demand), INK),
            Line("From the substation", time.x, time.take(supply), BLUE, "dashed"),
            *_device_lines(others, time),
        ]
        title = "Demand, output and curtailment" if pv.max() > noise else "Demand and supply"
        title += f", days {first + 1} to {first + len(shown)}" if count > 1 else ""
        chart = Chart(title, time.axis, axis, series, height=190 if count == 1 else 150)
        caption = "The substation also supplies the losses."
        caption += " Below zero, it exports." if lowest(supply) < -noise else ""
        for device in (one for one in others if others[one].min() < -noise):
            caption += f" {capital(device.in_bulk)} draws power where its line is below zero."
        name = "power" if count == 1 else f"power-{number}"
        exhibits.append(Exhibit(name, chart, caption if number == 1 else ""))
        exhibits += charge_exhibit(result, time, name.replace("power", "state-of-charge"))
    return exhibits


def _days_table(periods: pd.DataFrame, days: list[Day]) -> Table:
    hours, demand, pv, curtailed, voltage = (
        periods[column].to_numpy(float)
        for column in ("hours_per_year", "demand_kw", "pv_kw", "curtailed_kw", "v_min_pu")
    )
    unit, kwh = formats.energy_unit(hours @ demand)
    shown = days[: _DAYS_A_CHART * _MAX_CHARTS]
    rows = [
        [
            name,
            formats.spans(periods["period"].iloc[at].tolist()),
            formats.number(hours[at].sum() / 24, 1),
            formats.power(highest(demand[at]), ""),
            formats.number(hours[at] @ pv[at] / kwh),
            formats.number(hours[at] @ curtailed[at] / kwh),
            formats.number(lowest(voltage[at]), 4),
        ]
        for name, at in shown
    ]
    header = [
        "Day", "Periods", "Counts as (days a year)", "Peak demand (kW)",
        f"PV output ({unit} a year)", f"Curtailed ({unit} a year)", "Lowest voltage (pu)",
    ]  # fmt: skip
    return Table(header, rows, "lsrrrrr", left_out(len(days), len(shown), "periods.csv").strip())


def _outputs(result: Result, periods: pd.DataFrame, column: str) -> dict[Device, Floats]:
    """Sum each device's output over its sites, by period. Idle devices are left out."""
    noise, dispatch = _NOISE * periods["demand_kw"].abs().max(), result.dispatch
    outputs = {}
    for device in DEVICES:
        by_period = dispatch[dispatch["device"] == device.name].groupby("period")[column].sum()
        output = by_period.reindex(periods["period"], fill_value=0).to_numpy(float)
        if np.abs(output).max() > noise:
            outputs[device] = output
    return outputs


def _device_lines(outputs: dict[Device, Floats], time: Timeline) -> list[Series]:
    return [
        Line(capital(device.in_bulk), time.x, time.take(output), symbol_of(device)[0])
        for device, output in outputs.items()
    ]


def _reactive_exhibit(result: Result, periods: pd.DataFrame, time: Timeline) -> list[Exhibit]:
    if not (lines := _device_lines(_outputs(result, periods, "q_kvar"), time)):
        return []
    substation = time.take(periods["substation_kvar"].to_numpy(float))
    series = [Line("From the substation", time.x, substation, GREY, "dashed"), *lines]
    axis = Axis("Reactive power (kvar)", zero=True)
    chart = Chart("Reactive power supplied", time.axis, axis, series, height=170)
    caption = "Summed over sites; below zero, it is absorbed. dispatch.csv has each site's."
    return [Exhibit("reactive-power", chart, caption)]
