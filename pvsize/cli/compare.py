"""`pvsize compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pvsize
from pvsize.cli import exit_codes
from pvsize.cli.delivery import default_folder
from pvsize.cli.layout import table, warn
from pvsize.cli.live import live_progress
from pvsize.cli.options import out_option, set_option
from pvsize.core.safe_text import terminal_text
from pvsize.experiments.compare import defaults
from pvsize.reports import formats

if TYPE_CHECKING:
    from pvsize.experiments.compare.records import Comparison, Reference
    from pvsize.reports.objective import Measure

jobs_option = click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Runs at once.  [default: every core]"
)


@click.command(context_settings={"show_default": True})
@click.argument("source", metavar="SCENARIO")
@click.option(
    "--methods",
    metavar="A,B,...",
    multiple=True,
    help="Any of cbga, nma, mgbmo, gndo, maoa and dcvsa, or your own as FILE.py:FUNCTION.  "
    "[default: those six]",
)
@click.option("--runs", default=defaults.RUNS, metavar="N", help="Runs of each method.")
@click.option("--seed", default=defaults.SEED, metavar="S", help="Fixes every random draw.")
@click.option(
    "--evaluations", default=defaults.EVALUATIONS, metavar="N", help="Plans that a run may price."
)
@jobs_option
@set_option
@out_option
def compare(
    source: str,
    methods: tuple[str, ...],
    overrides: dict[str, Any],
    out: Path | None,
    **options: Any,
) -> None:
    """Compare metaheuristics with the proven optimum.

    The methods minimise the scenario's objective, annual cost or losses, with every unit at full
    output, whatever its beta and dispatch.
    """
    with live_progress("reading the scenario") as progress:
        scenario = pvsize.load_scenario(source, overrides)
        folder = out or default_folder(scenario.name, "-compare")
        chosen = ",".join(methods) if methods else None
        comparison = pvsize.compare(scenario, chosen, out=folder, progress=progress, **options)
    warn(*comparison.warnings)
    click.echo("\n".join(_screen(comparison, folder)))
    click.get_current_context().exit(_exit_code(comparison))


def _exit_code(comparison: Comparison) -> int:
    if comparison.mppt.status == "infeasible":
        return exit_codes.INFEASIBLE
    costs = [comparison.mppt.total, comparison.curtailed.total]
    costs += [method.best for method in comparison.methods]
    failed = None in costs or any(run.status == "error" for run in comparison.runs)
    return exit_codes.FAILED if failed else 0


def _screen(comparison: Comparison, folder: Path) -> list[str]:
    if not comparison.methods:
        return [terminal_text(f"{comparison.name}: infeasible: {comparison.curtailed.message}")]
    subject = f"annual cost in {comparison.currency} under MPPT"
    references = {"pvsize, MPPT": comparison.mppt, "pvsize, curtailed": comparison.curtailed}
    if comparison.objective == "losses":
        subject = f"losses in {_measure(comparison).unit} at full output"
    if _has_one_reference(comparison):
        references = {"pvsize": comparison.mppt}
    heading = (
        f"{comparison.name}: {subject}; "
        f"{formats.counted(comparison.methods[0].runs, 'run')} of "
        f"{formats.counted(comparison.evaluations, 'evaluation')}, seed {comparison.seed}"
    )
    return [
        click.style(terminal_text(heading), bold=True),
        "",
        *table(_method_rows(comparison)),
        "",
        *table(_plan_rows(comparison, references), left=(0, 2, 3, 4)),
        *(
            terminal_text(f"{name}: {reference.message}")
            for name, reference in references.items()
            if reference.total is None
        ),
        "",
        "Distances are those of the best run. Every plan was rechecked on the exact power flow.",
        terminal_text(f"Files: {folder} (the curves are in convergence.svg)"),
    ]


def _measure(comparison: Comparison) -> Measure:
    from pvsize.reports.objective import measure_of

    return measure_of(comparison)


def _has_one_reference(comparison: Comparison) -> bool:
    return comparison.objective == "losses" and comparison.mppt == comparison.curtailed


def _method_rows(comparison: Comparison) -> list[list[str]]:
    number = _measure(comparison).number
    distances = {"to_mppt": "To MPPT", "to_curtailed": "To curtailed"}
    if _has_one_reference(comparison):
        distances = {"to_mppt": "To optimum"}
    return [
        ["Method", "Runs", "Best", "Mean", "Worst", "Deviation", *distances.values(), "A run"],
        *(
            [
                method.method,
                f"{method.verified_runs}/{method.runs}",
                *map(number, (method.best, method.mean, method.worst, method.deviation)),
                *(formats.percent(getattr(method, key), 3, signed=True) for key in distances),
                formats.duration(method.time_s),
            ]
            for method in comparison.methods
        ),
    ]


def _plan_rows(comparison: Comparison, references: dict[str, Reference]) -> list[list[str]]:
    from pvsize.experiments.compare.plan_text import kvar_text, plan_text

    number, of_losses = _measure(comparison).number, comparison.objective == "losses"
    rows = [
        [method.method, number(method.best), plan_text(method.units), kvar_text(method.kvar), ""]
        for method in comparison.methods
    ]
    for name, solved in references.items():
        proof = f"{solved.status}, gap {formats.gap(solved.gap)}, {formats.duration(solved.time_s)}"
        plan = plan_text(solved.units), kvar_text(solved.kvar)
        rows.append([name, number(solved.total), *plan, proof])
    rows.append(
        ["nothing built" if of_losses else "no PV", number(comparison.baseline), "", "", ""]
    )
    size = "Bus:kVA" if comparison.mppt.kvar else "Bus:kW"
    header = ["Best plan of", "Losses" if of_losses else "Cost", size, "Bus:kvar", "Proof"]
    shown = [column for column in range(5) if any(row[column] for row in rows)]
    return [[row[column] for column in shown] for row in (header, *rows)]
