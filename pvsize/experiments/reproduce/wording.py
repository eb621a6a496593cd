"""The tables as rows of text, for Markdown and the terminal alike. Row 0 is the header."""

from collections.abc import Sequence

from pvsize.experiments.compare.plan_text import plan_text
from pvsize.experiments.compare.statistics import share_above
from pvsize.experiments.reproduce.records import Row, Table
from pvsize.reports import formats

CURVE_CAVEAT = (
    "The paper gives its day only as a picture. Ours is fitted to Table 4: it is not measured "
    "data. Compare 'Priced by us' with 'Ours', which share a curve and a feeder; never compare "
    "'Ours' with 'Published'."
)
SCALED_BACK = "A cost after 'no:' is that of the plan scaled back to the limits."


def title(table: Table) -> str:
    return f"Table {table.number} on {table.feeder}, USD a year"


def cost_rows(table: Table) -> list[list[str]]:
    rows = [
        ["Method", "Published", "Priced by us", "Difference", "Within limits", "Ours", "Gap"],
        ["No PV", *_agreement(table.published_baseline, table.baseline), "", "", ""],
    ]
    for row in table.rows:
        published = ["", "", "", ""]
        if row.repriced:
            published = [*_agreement(row.published_total, row.repriced.total), _within_limits(row)]
        gap = "" if row.ours.gap is None else formats.gap(row.ours.gap)
        rows.append([row.label, *published, formats.money(row.ours.total), gap])
    return rows


def _agreement(published: float | None, priced: float | None) -> list[str]:
    difference = formats.percent(share_above(priced, published), 3, signed=True)
    return [formats.money(published), formats.money(priced), difference]


def _within_limits(row: Row) -> str:
    if not (row.repriced and row.repriced.violation):
        return "yes"
    return "no" if row.comparable_total is None else f"no: {formats.money(row.comparable_total)}"


def plan_rows(table: Table) -> list[list[str]]:
    return [
        ["Method", "Published plan, bus:kW", "Our plan, bus:kW"],
        *(
            [row.label, plan_text(row.published_units), plan_text(row.ours.units)]
            for row in table.rows
        ),
    ]


def notes(table: Table) -> list[str]:
    """What is wrong with each published row that has a fault."""
    found = []
    for row in table.rows:
        if row.damage:
            found.append(f"{row.method} is damaged and enters no comparison: {row.damage}.")
        if row.repriced and row.repriced.violation:
            note = f"{row.label} violates a limit here ({row.repriced.violation})."
            if row.comparable_total is not None:
                note += f" It keeps them at {formats.percent(row.repriced.scale, 2)} of its sizes."
            found.append(note)
    return found


def gain_rows(tables: Sequence[Table]) -> list[list[str]]:
    columns = [
        [
            "Gain, USD a year",
            "Curtailment: our MPPT plan less the curtailed optimum",
            "Curtailment, proven from the MPPT bound",
            "Optimisation under MPPT: best published less ours",
            "Optimisation with curtailment: best published less ours",
        ]
    ]
    for table in tables:
        if gains := table.gains:
            curtailment = (gains.curtailment, gains.curtailment_at_least)
            optimisation = (gains.optimisation_mppt, gains.optimisation_curtailed)
            columns.append([table.feeder, *map(formats.money, (*curtailment, *optimisation))])
    return [list(row) for row in zip(*columns, strict=True)]


def distance_rows(tables: Sequence[Table]) -> list[list[str]]:
    """How much more each published plan costs than the proven optimum for its dispatch."""
    cells: dict[str, dict[str, str]] = {}
    for table in tables:
        for row in table.rows:
            if distance := table.above_optimum(row):
                ends = dict.fromkeys(map(formats.money, distance))
                cells.setdefault(row.method, {})[table.feeder] = " to ".join(ends)
    feeders = [table.feeder for table in tables]
    body = [[method, *(found.get(each, "") for each in feeders)] for method, found in cells.items()]
    return [["Above the optimum, USD a year", *feeders], *body]
