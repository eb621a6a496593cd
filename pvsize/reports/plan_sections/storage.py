"""What the batteries do: their state of charge, their cycles, and the peak that is left."""

import pandas as pd

from pvsize.core.result import Result
from pvsize.devices.storage.device import STORAGE
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Band, Chart, Rule, Series
from pvsize.reports.charts.style import GREY
from pvsize.reports.page import Block, Exhibit
from pvsize.reports.plan_sections.timeline import Timeline
from pvsize.reports.units import symbol_of
from pvsize.reports.wording import capital


def storage_and_peak(result: Result, periods: pd.DataFrame) -> list[Block]:
    """Describe the batteries' use and the peak import, over the whole year if it was replayed."""
    replay = result.replay
    energy, sentences = replay.energy if replay else result.energy, []
    if energy and (capacity := _capacity_kwh(result)):
        sentences.append(
            f"storage delivers {formats.energy(energy.discharged_kwh)} a year, which is "
            f"{formats.number(energy.discharged_kwh / capacity)} full cycles of its capacity."
        )
    if sentences or (result.cost and result.cost.has_demand_charge):
        before, after = periods["baseline_substation_kw"].max(), periods["substation_kw"].max()
        if replay and replay.monthly_peak_kw:
            before, after = max(replay.baseline_monthly_peak_kw), max(replay.monthly_peak_kw)
        sentences.append(
            f"the highest import is {formats.power(before)} without the plan, "
            f"and {formats.power(after)} with it."
        )
    if sentences and replay:
        sentences[0] = f"run over the whole year, {sentences[0]}"
    return [" ".join(map(capital, sentences))] if sentences else []


def charge_exhibit(result: Result, time: Timeline, name: str) -> list[Exhibit]:
    """Chart the state of charge, to stand under a chart of power over the same `time`."""
    if not (capacity := _capacity_kwh(result)):
        return []
    soc = time.take(result.dispatch.groupby("period")["soc_kwh"].sum().to_numpy(float))
    series: list[Series] = [
        Band("State of charge", time.x, 0 * soc, soc, symbol_of(STORAGE)[0], 0.5),
        Rule("Capacity", capacity, GREY),
    ]
    chart = Chart("State of charge", time.axis, Axis("Energy (kWh)", zero=True), series, height=100)
    return [Exhibit(name, chart, "At the end of each period. Each day ends where it began.")]


def _capacity_kwh(result: Result) -> float:
    return sum(unit.size_kwh for unit in result.storage)
