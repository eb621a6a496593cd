"""Cost or losses, and capacity, against each varied key."""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.safe_text import file_name
from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Chart, Line, Points, Series
from pvsize.reports.charts.style import DASHES, MARKERS, PALETTE
from pvsize.reports.page import Block, Exhibit, Section
from pvsize.reports.sweep_sections.runs import SCENARIO, Sweep, grouped

_UNITS = {
    "_per_kwh": "{currency}/kWh",
    "_per_kw": "{currency}/kW",
    "_per_kvar": "{currency}/kvar",
    "_price": "{currency}/kWh",
    "_cost": "{currency}",
    "budget": "{currency}",
    "_kw": "kW",
    "_kvar": "kvar",
    "_kva": "kVA",
    "_kv": "kV",
    "_pu": "pu",
    "_s": "s",
    "_growth": "share a year",
    "_rate": "share a year",
    "_escalation": "share a year",
    "_units": "count",
    "beta": "weight of the penalty on losses",
}
_NOT_MONEY = {"kg_per_kwh": "kg/kWh", "kva_per_kw": "kVA/kW"}
_MAX_MARKERS = 60
_FLAT = 1e-3  # a cost that changes by a smaller share than this is drawn as nearly level


class _Curves(NamedTuple):
    """Runs that differ in one key alone form a curve, and curves are coloured by family."""

    axis: Axis
    x: Floats  # by run
    families: dict[str, list[list[int]]]
    caption: str


def trend_sections(sweep: Sweep) -> list[Section]:
    planned = [run for run in sweep.runs if run.has_plan]
    if not planned:
        return []
    currencies = list(dict.fromkeys(run.currency or "" for run in planned))
    several = len(set(sweep.labels[SCENARIO])) > 1
    dimensions = [SCENARIO] * several + sweep.keys
    capacity = np.array([run.capacity_kw if run.has_plan else None for run in sweep.runs], float)
    sections = []
    for key in sweep.keys or dimensions:
        others = [other for other in dimensions if other != key]
        curves = _curves(sweep, key, others, currencies[0] if len(currencies) == 1 else "currency")
        blocks: list[Block] = []
        if sweep.shows_losses:
            lost = np.array(
                [run.mean_loss_kw if run.has_plan else None for run in sweep.runs], float
            )
            chart = _chart(
                f"Losses against {key}", curves, Axis("Mean losses (kW)", zero=True), lost
            )
            blocks.append(Exhibit(f"losses-{file_name(key)}", chart, curves.caption))
        for number, currency in enumerate(currencies * sweep.shows_cost, 1):
            priced = [run.has_plan and (run.currency or "") == currency for run in sweep.runs]
            cost = np.where(priced, np.array([run.total for run in sweep.runs], float), np.nan)
            span = _FLAT * np.nan_to_num(abs(cost)).max()
            axis = Axis(f"Cost ({currency or 'currency'} a year)", min_span=span)
            chart = _chart(f"Annual cost against {key}", curves, axis, cost)
            name = f"cost-{file_name(key)}" + (f"-{number}" if len(currencies) > 1 else "")
            blocks.append(Exhibit(name, chart, curves.caption))
        axis = Axis("PV capacity (kW)", zero=True)
        chart = _chart(f"PV capacity against {key}", curves, axis, capacity)
        blocks.append(Exhibit(f"capacity-{file_name(key)}", chart))
        sections.append(Section(f"Against {key}", blocks))
    return sections


def _curves(sweep: Sweep, key: str, others: list[str], currency: str) -> _Curves:
    axis, x = _key_axis(sweep, key, currency)
    everyone = np.argsort(x, kind="stable").tolist()
    planned = [number for number, run in enumerate(sweep.runs) if run.has_plan]
    coloured: list[str] = []
    for other in others:
        if len(grouped(sweep, [*coloured, other], planned)) <= len(PALETTE):
            coloured.append(other)
    rest = [other for other in others if other not in coloured]
    members = grouped(sweep, coloured, everyone)
    families = {
        label: list(grouped(sweep, rest, members[label]).values())
        for label in grouped(sweep, coloured, planned)
    }
    mark = "point" if axis.categories else "line"
    caption = f"Each {mark} holds {', '.join(rest)} fixed at one setting. " if rest else ""
    if missing := sum(not run.has_plan for run in sweep.runs):
        caption += f"Not drawn: {formats.counted(missing, 'run')} without a verified plan."
    return _Curves(axis, x, families, caption.strip())


def _key_axis(sweep: Sweep, key: str, currency: str) -> tuple[Axis, Floats]:
    values, labels = sweep.values[key], sweep.labels[key]
    unit = next((unit for end, unit in (_NOT_MONEY | _UNITS).items() if key.endswith(end)), "")
    label = f"{key} ({unit.replace('{currency}', currency)})" if unit else key
    if not all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        places = {text: place for place, text in enumerate(dict.fromkeys(labels))}
        x = np.array([places[text] for text in labels], float)
        return Axis(label, categories=list(places)), x
    x = np.array(values, float)
    wide = x.min() > 0 and x.max() >= 1000 * x.min()
    return Axis(label, log=bool(wide), integer=bool((x % 1 == 0).all())), x


def _chart(title: str, curves: _Curves, axis: Axis, values: Floats) -> Chart:
    x, y = np.append(curves.x, np.nan), np.append(values, np.nan)
    series: list[Series] = []
    for number, (label, family) in enumerate(curves.families.items()):
        runs = [run for curve in family for run in (*curve, -1)]
        colour = PALETTE[number]
        marker = MARKERS[number % len(MARKERS)]
        if not np.isfinite(y[runs]).any():
            continue
        if curves.axis.categories:
            aside = 0.06 * (number - (len(curves.families) - 1) / 2)
            series.append(Points(label, x[runs] + aside, y[runs], colour, marker, 4.5))
        elif len(runs) > _MAX_MARKERS:
            dash = list(DASHES)[number % len(DASHES)]
            series.append(Line(label, x[runs], y[runs], colour, dash, width=1.0))
        else:
            series.append(Line(label, x[runs], y[runs], colour, marker=marker, width=1.4))
    return Chart(title, curves.axis, axis, series, height=170)
