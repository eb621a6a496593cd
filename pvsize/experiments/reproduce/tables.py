"""One printed table beside its plans repriced, and our own results."""

from collections.abc import Mapping, Sequence

from pvsize.core.study import Study
from pvsize.experiments.compare.exact import Dispatch, solve_or_stop, variant
from pvsize.experiments.compare.records import Comparison, Reference
from pvsize.experiments.reproduce.published import Case, Printed, printed_table
from pvsize.experiments.reproduce.records import Gains, Ours, Row, Table
from pvsize.experiments.reproduce.repricing import reprice

MPPT_SOLVE = "MPPT solve"


def build_table(case: Case, study: Study, comparison: Comparison) -> Table:
    published_baseline, printed = printed_table(case.printed_feeder)
    optima = {0.0: comparison.curtailed}
    for beta in sorted({plan.beta for plan in printed} - {0.0}):
        optima[beta] = Reference.of(solve_or_stop(variant(study, "curtail", beta)))

    rows = [
        Row(
            method=plan.method,
            dispatch=plan.dispatch,
            damage=plan.damage,
            repair=plan.repair,
            published_units=plan.units,
            published_total=plan.cost,
            repriced=reprice(variant(study, plan.dispatch, plan.beta), plan.units),
            ours=_counterpart(plan, comparison, optima),
        )
        for plan in printed
    ]
    solved = Row(method=MPPT_SOLVE, dispatch="mppt", ours=_exact(comparison.mppt))
    rows.insert(sum(row.dispatch == "mppt" for row in rows), solved)
    return Table(
        number=case.table,
        feeder=case.scenario,
        caveat=case.caveat,
        published_baseline=published_baseline,
        baseline=comparison.baseline,
        rows=rows,
        gains=separate_gains(rows, comparison.mppt, comparison.curtailed),
        warnings=comparison.warnings,
        provenance={key: comparison.provenance[key] for key in ("inputs", "versions")},
    )


def _exact(solved: Reference) -> Ours:
    return Ours(status=solved.status, units=solved.units, total=solved.total, gap=solved.gap)


def _counterpart(plan: Printed, comparison: Comparison, optima: Mapping[float, Reference]) -> Ours:
    if plan.dispatch == "curtail":
        return _exact(optima[plan.beta])
    summary = next(one for one in comparison.methods if one.method == plan.method.lower())
    status = "failed" if summary.best is None else "feasible"
    return Ours(status=status, units=summary.units, total=summary.best)


def separate_gains(rows: Sequence[Row], mppt: Reference, curtailed: Reference) -> Gains | None:
    """Each gain changes one thing: the way to search, or the freedom to curtail."""
    best_mppt, best_curtailed = _cheapest(rows, "mppt"), _cheapest(rows, "curtail")
    if not (best_mppt and best_curtailed and mppt.total and curtailed.total):
        return None
    bound = mppt.lower_bound
    return Gains(
        best_published_mppt=best_mppt[1],
        best_published_curtailed=best_curtailed[1],
        optimisation_mppt=best_mppt[0] - mppt.total,
        curtailment=mppt.total - curtailed.total,
        curtailment_at_least=None if bound is None else max(bound - curtailed.total, 0),
        optimisation_curtailed=best_curtailed[0] - curtailed.total,
    )


def _cheapest(rows: Sequence[Row], dispatch: Dispatch) -> tuple[float, str] | None:
    priced = [
        (total, f"{row.label} (scaled back)" if row.repriced.violation else row.label)
        for row in rows
        if row.dispatch == dispatch and row.repriced and (total := row.comparable_total)
    ]
    return min(priced, default=None)
