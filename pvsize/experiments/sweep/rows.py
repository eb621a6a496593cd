"""A run as one row, and the rows as sweep.csv and sweep.json."""

import csv
import io
import json
import sys
from collections.abc import Sequence
from typing import Any

from pvsize.core.coded import Coded
from pvsize.core.result import FORMAT_VERSION, Summary
from pvsize.core.safe_text import guard_cell
from pvsize.experiments.sweep.runs import value_text
from pvsize.reports.objective import hours_a_year
from pvsize.reports.units import total_columns

PENDING = "pending"
ANSWERED = ("optimal", "feasible", "infeasible")

Row = dict[str, Any]

_COSTS = (
    "total", "energy", "demand_charge", "investment", "om", "loss_penalty", "objective", "baseline",
    "saving",
)  # fmt: skip
_WARNINGS = {
    "warnings": "message",
    "warning_codes": "code",
    "warning_places": "place",
    "warning_subjects": "subject",
}
_LISTS = ("buses", "sizes_kw", *_WARNINGS)
RESULT_COLUMNS = (
    "status", "reason", "units", "buses", "sizes_kw", "capacity_kw",
    *(column.name for column in total_columns()),
    *_COSTS, "minimised", "mean_loss_kw", "baseline_mean_loss_kw",
    "lower", "gap", "v_min_pu", "v_max_pu", "currency", "stopped_by", "time_s",
    *_WARNINGS, "cause_code", "cause_place",
)  # fmt: skip


def without_result(status: str, reason: Coded) -> Row:
    empty: dict[str, Any] = dict.fromkeys(("run", *RESULT_COLUMNS)) | {name: [] for name in _LISTS}
    return empty | {
        "status": status,
        "reason": str(reason),
        "cause_code": reason.code,
        "cause_place": reason.place,
    }


def from_summary(stored: str | bytes, run: str) -> Row:
    """Return the columns that come from a run's summary.json. `run` is the name of its folder."""
    summary = Summary.model_validate(json.loads(stored))
    reason = Coded(summary.cause_code, summary.message, summary.cause_place)
    row = without_result(summary.status, reason) | {
        "run": run,
        "minimised": summary.objective,
        **summary.bound.model_dump(include={"lower", "gap"}),
        **summary.verification.model_dump(include={"v_min_pu", "v_max_pu"}),
        "currency": summary.currency,
        "stopped_by": summary.search.stopped_by,
        "time_s": summary.timing.total_s,
    }
    for name, field in _WARNINGS.items():
        row[name] = [sys.intern(getattr(each, field)) for each in summary.warning_details]
    if (cost := summary.cost) and (energy := summary.energy):
        sizes, hours = [unit.size_kw for unit in summary.units], hours_a_year(summary.provenance)
        row |= {name: getattr(cost, name) for name in _COSTS} | {
            "units": len(sizes),
            "buses": [unit.bus for unit in summary.units],
            "sizes_kw": sizes,
            "capacity_kw": float(sum(sizes)),
            "mean_loss_kw": energy.lost_kwh / hours,
            "baseline_mean_loss_kw": energy.baseline_lost_kwh and energy.baseline_lost_kwh / hours,
        }
        for column in total_columns():
            units = column.device.records(summary)
            row[column.name] = float(sum(getattr(unit, column.rating) for unit in units))
    return row


def is_finished(row: Row) -> bool:
    """Whether solving it again would only repeat the answer."""
    return row["status"] in ANSWERED and row["stopped_by"] not in ("interrupt", "error")


def sweep_document(varied: Sequence[str], rows: Sequence[Row]) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "varied": varied, "runs": rows}


def rows_as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    # With this line end, a cell that holds either character is quoted.
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow(map(guard_cell, rows[0]))
    writer.writerows([_cell(name, value) for name, value in row.items()] for row in rows)
    return text.getvalue()


def _cell(column: str, value: Any) -> object:
    if column in _LISTS:
        # Each item is guarded, as some spreadsheets split at semicolons.
        return ";".join(guard_cell(str(item)) for item in value)
    if isinstance(value, str | list | dict):
        return guard_cell(value_text(value))
    return value
