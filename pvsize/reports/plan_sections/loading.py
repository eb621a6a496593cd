"""How hard the lines and the substation work."""

import numpy as np

from pvsize.core.result import Result
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Bars, Chart, Rule, Series
from pvsize.reports.charts.style import BLUE, SILVER
from pvsize.reports.page import Exhibit, Section
from pvsize.reports.plan_sections.network import Network, highest
from pvsize.reports.wording import labels

_MAX_BRANCHES = 32


def loading_section(result: Result, network: Network) -> Section:
    before, after = labels(result)
    rated = network.rating > 0
    scale = 100 / np.where(rated, network.rating, np.nan) if rated.any() else 1.0
    old, new = highest(network.baseline_current) * scale, highest(network.current) * scale
    for each in result.upgrades if rated.any() else ():  # the old branch had its own rating
        if each.to_bus in network.buses and each.rating:
            old[network.buses.index(each.to_bus)] *= each.rating / (each.old_rating or np.nan)
    known = np.flatnonzero(np.isfinite(new))
    if not known.size:
        return Section("Loading", [])
    shown = known[np.argsort(-np.fmax(old, new)[known], kind="stable")][:_MAX_BRANCHES]

    def name(branch: int) -> str:
        return f"{network.buses[network.parent[branch]]}-{network.buses[branch]}"

    series: list[Series] = [Bars(before, old[shown], SILVER)] if before else []
    series.append(Bars(after, new[shown], BLUE))
    busiest = int(np.nanargmax(new))
    if rated.any():
        quantity, axis = "loading", Axis("Peak current (% of rating)", zero=True)
        series.append(Rule("Rating", 100, dash="dash-dot"))
        peak = f"{formats.number(new[busiest], 1, '%')} of its rating"
        unrated = len(network.buses) - 1 - int(rated.sum())
        verb = "has" if unrated == 1 else "have"
        caveat = f" {formats.counted(unrated, 'branch', 'branches')} {verb} no rating."
        caveat = caveat if unrated else ""
    else:
        quantity, axis = "current", Axis("Peak current (A)", zero=True)
        peak = formats.significant(new[busiest], 3, "A")
        caveat = " The feeder gives no line ratings, so currents were not limited."
    supply, supply_before = (
        formats.power(highest(network.periods[column].to_numpy(float)))
        for column in ("substation_kw", "baseline_substation_kw")
    )
    words = (
        f"{after}, the busiest branch, {name(busiest)}, peaks at {peak}.{caveat} "
        f"The substation supplies at most {supply}"
    )
    if before and supply_before == supply:
        words += f", the same as {before.lower()}"
    elif before and supply_before != formats.MISSING:
        words += f", against {supply_before} {before.lower()}"
    branches = Axis("Branch", categories=[name(branch) for branch in shown.tolist()])
    chart = Chart(f"Peak {quantity} by branch", branches, axis, series, height=160)
    caption = "Highest first."
    if len(shown) < len(known):
        caption = f"The {len(shown)} highest of {len(known):,}."
    return Section("Loading", [f"{words}.", Exhibit("loading", chart, caption)])
