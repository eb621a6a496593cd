"""A run as one row, and the rows as CSV."""

import csv
import io
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from pvsize.core.coded import Coded, WarningDetail
from pvsize.core.safe_text import guard_cell
from pvsize.experiments.sweep.values import value_text

PENDING = "pending"
ANSWERED = ("optimal", "feasible", "infeasible", "verified", "partial")

Row = dict[str, Any]

_WARNINGS = {
    "warnings": "message",
    "warning_codes": "code",
    "warning_places": "place",
    "warning_subjects": "subject",
}


def blank_result(columns: Sequence[str], lists: Sequence[str]) -> Row:
    """Return a question's own result columns among those of every sweep, in order and empty."""
    before, after = ("status", "reason"), ("stopped_by", "time_s", *_WARNINGS)
    names = (*before, *columns, *after, "cause_code", "cause_place")
    return dict.fromkeys(names) | {name: [] for name in (*lists, *_WARNINGS)}


def outcome_columns(status: str, reason: Coded) -> Row:
    return {
        "status": status,
        "reason": str(reason),
        "cause_code": reason.code,
        "cause_place": reason.place,
    }


def warning_columns(details: Sequence[WarningDetail]) -> Row:
    return {
        name: [sys.intern(getattr(each, field)) for each in details]
        for name, field in _WARNINGS.items()
    }


def is_finished(row: Row) -> bool:
    """Whether solving it again would only repeat the answer."""
    return row["status"] in ANSWERED and row["stopped_by"] not in ("interrupt", "error")


def rows_as_csv(rows: Sequence[Row], lists: Collection[str]) -> str:
    joined = {*lists, *_WARNINGS}
    cells = ([cell(value, name in joined) for name, value in row.items()] for row in rows)
    return csv_lines([map(guard_cell, rows[0]), *cells])


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    # With this line end, a cell that holds either character is quoted.
    csv.writer(text, lineterminator="\r\n").writerows(rows)
    return text.getvalue()


def cell(value: Any, is_joined: bool = False) -> object:
    if is_joined:
        # Each item is guarded, as some spreadsheets split at semicolons.
        return ";".join(guard_cell(str(item)) for item in value)
    if isinstance(value, str | list | dict):
        return guard_cell(value_text(value))
    return value
