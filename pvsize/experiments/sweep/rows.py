"""A run as one row, and the rows as sweep.csv and sweep.json."""

import csv
import io
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from pvsize.core.coded import Coded
from pvsize.core.safe_text import guard_cell
from pvsize.experiments.sweep.runs import value_text
from pvsize.reports.objective import hours_a_year
from pvsize.reports.units import total_columns

FORMAT_VERSION = 1
PENDING = "pending"
ANSWERED = ("optimal", "feasible", "infeasible")

Row = dict[str, Any]

_COSTS = (
    "total", "energy", "demand_charge", "investment", "om", "loss_penalty", "objective", "baseline",
)  # fmt: skip
_DETAILS = {"warning_codes": "code", "warning_places": "place", "warning_subjects": "subject"}
_LISTS = ("buses", "sizes_kw", "warnings", *_DETAILS)
RESULT_COLUMNS = (
    "status", "reason", "units", "buses", "sizes_kw", "capacity_kw",
    *(column.name for column in total_columns()),
    *_COSTS, "saving", "minimised", "mean_loss_kw", "baseline_mean_loss_kw",
    "lower", "gap", "v_min_pu", "v_max_pu", "currency", "stopped_by", "time_s",
    "warnings", *_DETAILS, "cause_code", "cause_place",
)  # fmt: skip


def without_result(status: str, reason: Coded) -> Row:
    empty: dict[str, Any] = dict.fromkeys(("run", *RESULT_COLUMNS)) | {name: [] for name in _LISTS}
    return empty | {
        "status": status,
        "reason": str(reason),
        "cause_code": reason.code,
        "cause_place": reason.place,
    }


def from_summary(summary: Mapping[str, Any], run: str) -> Row:
    """The columns that depend on the result. `run` is its folder, within the sweep's."""
    reason = Coded(summary["cause_code"], summary["message"], summary["cause_place"])
    row = without_result(summary["status"], reason) | {
        "run": run,
        "minimised": summary.get("objective", "cost"),
        "lower": summary["bound"]["lower"],
        "gap": summary["bound"]["gap"],
        "v_min_pu": summary["verification"]["v_min_pu"],
        "v_max_pu": summary["verification"]["v_max_pu"],
        "currency": summary["currency"],
        "stopped_by": summary["search"]["stopped_by"],
        "time_s": summary["timing"]["total_s"],
        "warnings": [sys.intern(warning) for warning in summary["warnings"]],
    }
    for name, key in _DETAILS.items():
        row[name] = [sys.intern(each[key]) for each in summary["warning_details"]]
    if cost := summary["cost"]:
        sizes = [unit["size_kw"] for unit in summary["units"]]
        row |= {name: cost.get(name, 0.0) for name in _COSTS} | {
            "units": len(sizes),
            "buses": [unit["bus"] for unit in summary["units"]],
            "sizes_kw": sizes,
            "capacity_kw": float(sum(sizes)),
            "saving": None if cost["baseline"] is None else cost["baseline"] - cost["total"],
        }
        hours = hours_a_year(summary["provenance"])
        for prefix in ("", "baseline_"):
            lost = summary["energy"][f"{prefix}lost_kwh"]
            row[f"{prefix}mean_loss_kw"] = None if lost is None else lost / hours
        for column in total_columns():
            units = summary.get(column.result_field, [])
            row[column.name] = float(sum(unit[column.rating] for unit in units))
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
