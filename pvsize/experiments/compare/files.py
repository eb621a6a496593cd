"""A comparison as files."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from pvsize.core.atomic import strict_json
from pvsize.experiments.compare.plan_text import kvar_text, plan_text
from pvsize.experiments.compare.records import Comparison, MethodRun, MethodSummary
from pvsize.outputs.csv_tables import to_csv
from pvsize.outputs.file_set import FileSet
from pvsize.reports.charts.chart import Axis, Chart, Line
from pvsize.reports.charts.render import to_svg
from pvsize.reports.charts.style import DASHES

COMPARISON_FILES = FileSet(
    "compare.json", ("compare.csv", "runs.csv", "convergence.csv", "convergence.svg")
)

_CLOSEST_PERCENT = 1e-3  # the logarithmic axis ends here: lower shows only the solver's tolerance


def comparison_files(comparison: Comparison) -> dict[str, str]:
    return {
        "compare.json": strict_json(comparison.model_dump()),
        "compare.csv": _csv(comparison.methods),
        "runs.csv": _csv(comparison.runs),
        "convergence.csv": to_csv(comparison.convergence),
        "convergence.svg": to_svg(convergence_chart(comparison)),
    }


def _csv(records: Sequence[MethodSummary | MethodRun]) -> str:
    reactive = any(record.kvar for record in records)
    return to_csv(
        [
            record.model_dump(exclude={"units", "kvar"})
            | {"plan": plan_text(record.units, 3)}
            | ({"kvar": kvar_text(record.kvar, 3)} if reactive else {})
            for record in records
        ]
    )


def convergence_chart(comparison: Comparison) -> Chart:
    """Each method's median run, above the cheapest MPPT plan that anything found."""
    costs = [comparison.mppt.total, *(method.best for method in comparison.methods)]
    cheapest = min((cost for cost in costs if cost is not None), default=0.0)
    curves = comparison.convergence.groupby("method", sort=False)
    lines = []
    for (name, curve), dash in zip(curves, cycle(DASHES)):
        above = 100 * (curve["median"].to_numpy() - cheapest) / (abs(cheapest) or np.nan)
        spent = curve["evaluations"].to_numpy()
        lines.append(Line(str(name), spent, np.maximum(above, _CLOSEST_PERCENT), dash=dash))
    return Chart(
        f"Convergence on {comparison.name}",
        Axis("Evaluations", zero=True, integer=True),
        Axis("Median run above the best MPPT plan, %", log=True),
        lines,
        height=320,
    )
