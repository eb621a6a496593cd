"""A reproduction as files. They hold no times and no paths, so a rerun gives a small diff."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pvsize.core.atomic import map_values, strict_json
from pvsize.core.study import Study
from pvsize.experiments.compare.plan_text import plan_text
from pvsize.experiments.reproduce import wording
from pvsize.experiments.reproduce.figures import day_figure, feeder_figure, reduction_figure
from pvsize.experiments.reproduce.records import Reproduction, Table
from pvsize.outputs.csv_tables import to_csv
from pvsize.outputs.file_set import FileSet
from pvsize.reports.charts.render import Figure, to_svg

PAGE = "tables.md"

_CAPTIONS = {
    "figure3a.svg": "Figure 3a. The 33-bus feeder.",
    "figure3b.svg": "Figure 3b. The 69-bus feeder, with the plan for ieee69-3891kw.",
    "figure4.svg": "Figure 4. The fitted day. The dip at hour 10 is an artefact of the fit.",
    "figure5.svg": "Figure 5. Cost reductions on ieee33.",
    "figure6.svg": "Figure 6. Cost reductions on ieee69-3891kw.",
    "figure6-printed-feeder.svg": "Figure 6 again, on ieee69 as printed.",
}
REPRODUCTION_FILES = FileSet(
    "reproduce.json", (PAGE, "table4.csv", "table5.csv", "gains.csv", *_CAPTIONS)
)


def reproduction_files(reproduction: Reproduction, studies: Mapping[str, Study]) -> dict[str, str]:
    # Every file comes from the figures as stored, or a half unit could round two ways.
    reproduction = Reproduction.model_validate(_rounded(reproduction.model_dump()))
    small, large, printed = tables = reproduction.tables
    figures: list[Figure] = [
        *(feeder_figure(studies[table.feeder].feeder, table) for table in (small, large)),
        day_figure(studies[small.feeder].profile),
        *map(reduction_figure, tables),
    ]
    gains = [{"feeder": table.feeder, **dict(table.gains or {})} for table in tables]
    return {
        "reproduce.json": strict_json(reproduction.model_dump()),
        PAGE: "\n\n".join(_page(reproduction)) + "\n",
        "table4.csv": to_csv(_rounded([*_csv_rows(small)])),
        "table5.csv": to_csv(_rounded([*_csv_rows(large), *_csv_rows(printed)])),
        "gains.csv": to_csv(_rounded(gains)),
        **dict(zip(_CAPTIONS, map(to_svg, figures), strict=True)),
    }


def _rounded(data: Any) -> Any:
    """Keep nine digits, which reach a cent. The rest is solver noise."""
    return map_values(data, lambda each: float(f"{each:.9g}") if isinstance(each, float) else each)


def _csv_rows(table: Table) -> Iterator[dict[str, Any]]:
    rows = [
        {
            "feeder": table.feeder,
            "method": row.label,
            "dispatch": row.dispatch,
            "published_plan": plan_text(row.published_units),
            "published_total": row.published_total,
            "repriced_total": row.repriced and row.repriced.total,
            "violation": row.repriced and row.repriced.violation,
            "within_limits_total": row.comparable_total,
            "our_plan": plan_text(row.ours.units),
            "our_total": row.ours.total,
            "our_status": row.ours.status,
            "our_gap": row.ours.gap,
        }
        for row in table.rows
    ]
    no_pv = {"feeder": table.feeder, "method": "No PV", "published_total": table.published_baseline}
    yield dict.fromkeys(rows[0]) | no_pv | {"repriced_total": table.baseline}
    yield from rows


def _page(reproduction: Reproduction) -> Iterator[str]:
    yield "# The paper's study, recomputed"
    yield f"Written by `pvsize reproduce`. {reproduction.credit}"
    yield wording.CURVE_CAVEAT
    yield (
        f"For a metaheuristic, 'Ours' is the best of {reproduction.runs} runs of pvsize's own "
        f"implementation, of {reproduction.evaluations:,} evaluations each, with seed "
        f"{reproduction.seed}. {wording.SCALED_BACK}"
    )
    yield "## What curtailment gains, and what exact optimisation gains"
    yield _markdown(wording.gain_rows(reproduction.tables))
    yield "\n".join(
        f"- The best published plans on {table.feeder} are those of {gains.best_published_mppt} "
        f"and of {gains.best_published_curtailed}."
        for table in reproduction.tables
        if (gains := table.gains)
    )
    yield "## How far each published plan is from the proven optimum"
    yield (
        "Each plan is priced by us, within the limits, and set against the least annual cost for "
        "its own dispatch. A range runs from our plan down to the proven bound."
    )
    yield _markdown(wording.distance_rows(reproduction.tables))
    for table in reproduction.tables:
        yield f"## {wording.title(table)}"
        yield table.caveat
        yield _markdown(wording.cost_rows(table))
        yield _markdown(wording.plan_rows(table), align="---")
        yield "\n".join(f"- {note}" for note in [*wording.notes(table), *table.warnings])
    yield "## Figures"
    for name, caption in _CAPTIONS.items():
        yield f"![{caption}]({name})\n\n{caption}"


def _markdown(rows: Sequence[Sequence[str]], align: str = "---:") -> str:
    header, *body = rows
    rule = ["---", *[align] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))
