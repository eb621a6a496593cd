"""The question `solve`: each run's best plan."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pvsize.core.coded import Coded
from pvsize.core.errors import import_extra
from pvsize.core.result import (
    TABLE_COLUMNS,
    VERIFIED,
    Result,
    Search,
    Summary,
    Timing,
    with_warnings,
)
from pvsize.core.study import Study
from pvsize.experiments.pool.worker import interruptible
from pvsize.experiments.sweep.question import Files, Question
from pvsize.experiments.sweep.rows import Row, outcome_columns, warning_columns
from pvsize.outputs.file_set import current_path
from pvsize.outputs.files import ALTERNATIVES, REPORT, SUMMARY, result_files
from pvsize.reports.objective import hours_a_year
from pvsize.reports.units import total_columns
from pvsize.solvers.outcome import Outcome

_COSTS = (
    "total", "energy", "demand_charge", "investment", "om", "loss_penalty", "objective", "baseline",
    "saving",
)  # fmt: skip


def solve_in_worker(study: Study) -> Result:
    """Call `solve_study`, which is imported late so that only workers load the solvers."""
    from pvsize.planning.steps import solve_study

    return solve_study(study)


@dataclass(frozen=True)
class Solving(Question):
    solve: Callable[[Study], Result] = solve_in_worker
    is_local: bool = True  # a cluster's workers may have solvers that this machine lacks

    name, summary, optional = "solve", SUMMARY, frozenset({REPORT, ALTERNATIVES})
    input_columns, list_columns = ("beta",), ("buses", "sizes_kw")
    result_columns = (
        "units", "buses", "sizes_kw", "capacity_kw",
        *(column.name for column in total_columns()),
        "upgrade_count", "upgrade_investment", "wires_only_total",
        *_COSTS, "minimised", "mean_loss_kw", "baseline_mean_loss_kw",
        "lower", "gap", "v_min_pu", "v_max_pu", "currency",
    )  # fmt: skip

    def check(self, study: Study) -> list[Any]:
        if self.is_local and study.scenario.solver.name == "gurobi":
            import_extra("gurobipy", "gurobi", "the gurobi solver")
        return []

    def describe(self, study: Study) -> Row:
        return {"beta": float(study.scenario.beta)}

    def answer(self, study: Study, report: bool) -> Files:
        with interruptible():
            result = self.solve(study)
        return _files_of(result, report)

    def failure(self, study: Study, reason: Coded, seconds: float, report: bool) -> Files:
        from pvsize.planning.assembly.result import build_result

        search = Search(solver=study.scenario.solver.name, stopped_by="error")
        outcome = Outcome("failed", search, Timing(total_s=seconds), reason)
        return _files_of(build_result(study, outcome), report)

    def read(self, summary: str | bytes) -> Row:
        result = Summary.model_validate(json.loads(summary))
        reason = Coded(result.cause_code, result.message, result.cause_place)
        row = outcome_columns(result.status, reason) | {
            "minimised": result.objective,
            **result.bound.model_dump(include={"lower", "gap"}),
            **result.verification.model_dump(include={"v_min_pu", "v_max_pu"}),
            "currency": result.currency,
            "stopped_by": result.search.stopped_by,
            "time_s": result.timing.total_s,
            **warning_columns(result.warning_details),
        }
        if (wires := result.wires_only) and wires.cost and wires.status in VERIFIED:
            row["wires_only_total"] = wires.cost.total
        if (cost := result.cost) and (energy := result.energy):
            sizes, hours = [unit.size_kw for unit in result.units], hours_a_year(result.provenance)
            lost_before = energy.baseline_lost_kwh
            row |= {name: getattr(cost, name) for name in _COSTS} | {
                "units": len(sizes),
                "buses": [unit.bus for unit in result.units],
                "sizes_kw": sizes,
                "capacity_kw": float(sum(sizes)),
                "upgrade_count": len(result.upgrades),
                "upgrade_investment": float(sum(each.investment for each in result.upgrades)),
                "mean_loss_kw": energy.lost_kwh / hours,
                "baseline_mean_loss_kw": lost_before and lost_before / hours,
            }
            for column in total_columns():
                units = column.device.records(result)
                row[column.name] = float(sum(getattr(unit, column.rating) for unit in units))
        return row

    def is_whole(self, folder: Path, columns: Row) -> bool:
        return all(current_path(folder, f"{table}.csv").stat().st_size for table in TABLE_COLUMNS)


def _files_of(result: Result, report: bool) -> Files:
    """A fault in the page must not cost the result."""
    try:
        return result_files(result, report)
    except Exception as error:
        if not report:
            raise
        warning = Coded("page_not_drawn", f"the page could not be drawn: {error!r}")
        return result_files(with_warnings(result, warning), report=False)
