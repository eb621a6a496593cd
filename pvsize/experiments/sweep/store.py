"""A sweep's folder: one subfolder a run, named by its key, and the tables over them."""

import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pvsize.core.atomic import (
    TEMPORARY_PREFIX,
    WriteError,
    check_replaceable,
    check_writable,
    strict_json,
    write_atomically,
    writing_to,
)
from pvsize.core.coded import Coded
from pvsize.core.result import FORMAT_VERSION
from pvsize.experiments.sweep.key import KEY_DIGITS
from pvsize.experiments.sweep.question import Files
from pvsize.experiments.sweep.rows import (
    Row,
    blank_result,
    is_finished,
    outcome_columns,
    rows_as_csv,
)
from pvsize.experiments.sweep.runs import RunList, SweepRun
from pvsize.outputs.file_set import current_path, refuse_to_replace, replace_set, settled
from pvsize.outputs.files import REPORT, UNVERIFIED
from pvsize.outputs.folder_lock import locked

SWEEP_JSON = "sweep.json"
SWEEP_CSV = "sweep.csv"
_TABLES = (SWEEP_JSON, SWEEP_CSV, REPORT)
_SWEEP_LOCK = ".sweep.lock"


class Store:
    def __init__(self, folder: Path, listed: RunList) -> None:
        self.folder, self._listed, self._question = folder, listed, listed.question

    @contextmanager
    def opened(self, waiting: Callable[[], None]) -> Iterator[None]:
        """Hold the folder against other sweeps."""
        check_writable(self.folder)
        with writing_to(self.folder):
            self._refuse_to_replace_foreign_files()
            self.folder.mkdir(parents=True, exist_ok=True)
        with locked(self.folder, _SWEEP_LOCK, waiting):
            with writing_to(self.folder):
                self._clear_up_after_kill()
            yield

    def without_result(self, status: str, reason: Coded) -> Row:
        return self._row(None, outcome_columns(status, reason))

    def finished(self, run: SweepRun) -> Row | None:
        """The stored run, unless it is missing, damaged or worth another try."""
        folder, question = self.folder / run.key, self._question
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            summary = current_path(folder, question.summary).read_bytes()
            row = self._row(run.key, question.read(summary))
            if is_finished(row) and question.is_whole(folder, run.columns):
                return row
        return None

    def put(self, run: SweepRun, files: Files) -> Row:
        """Store a run. Only a finished run replaces a finished one."""
        summary = self._question.summary
        row = self._row(run.key, self._question.read(files[summary]))
        if not is_finished(row) and (earlier := self.finished(run)):
            if row["stopped_by"] == "interrupt":
                return earlier
            row["run"] = f"{run.key}/{UNVERIFIED}"
        folder = self.folder / row["run"]
        with writing_to(folder):
            folder.mkdir(exist_ok=True)
            try:
                with settled(folder, summary):
                    replace_set(folder, files, self._question.optional - files.keys(), summary)
            except WriteError:
                with suppress(OSError):
                    folder.rmdir()  # only if it is empty
                raise
        shutil.rmtree(folder / UNVERIFIED, ignore_errors=True)
        return row

    def write_tables(self, rows: Sequence[Row]) -> None:
        """Write sweep.json and sweep.csv, and remove the files that describe older rows."""
        stale = (REPORT, *self._question.combined)
        check_replaceable(self.folder, (*_TABLES, *stale))
        write_atomically(self.folder / SWEEP_JSON, strict_json(self._document(rows)))
        write_atomically(self.folder / SWEEP_CSV, rows_as_csv(rows, self._question.list_columns))
        for name in stale:
            with writing_to(self.folder / name):
                (self.folder / name).unlink(missing_ok=True)

    def write_combined(self, rows: Sequence[Row]) -> None:
        for name, content in self._question.combine(self.folder, self._listed.varied, rows):
            write_atomically(self.folder / name, content)

    def write_page(self, rows: Sequence[Row]) -> None:
        from pvsize.outputs.rebuild import page_of_sweep
        from pvsize.reports.page import render_page

        page = page_of_sweep(self._document(rows), self.folder)
        write_atomically(self.folder / REPORT, render_page(page))

    def _row(self, run: str | None, columns: Row) -> Row:
        question = self._question
        return {"run": run} | blank_result(question.result_columns, question.list_columns) | columns

    def _document(self, rows: Sequence[Row]) -> dict[str, Any]:
        listed = self._listed
        head = {"format_version": FORMAT_VERSION, "question": self._question.name}
        return head | {"varied": listed.varied, "left_out": listed.left_out, "runs": rows}

    def _refuse_to_replace_foreign_files(self) -> None:
        question, stored = self._question, {}
        with suppress(OSError, ValueError, TypeError, RecursionError):
            stored = dict(json.loads((self.folder / SWEEP_JSON).read_bytes()))
        has_runs = any(self.folder.glob(f"*-{'[0-9a-f]' * KEY_DIGITS}/{question.summary}"))
        is_single_study = (self.folder / question.summary).exists()
        is_ours = has_runs and not is_single_study
        if not (is_ours or {"varied", "runs"} <= stored.keys()):
            refuse_to_replace(self.folder, _TABLES, "sweep")
        if is_single_study or not (has_runs or stored.get("question") == question.name):
            refuse_to_replace(self.folder, question.combined, "sweep")

    def _clear_up_after_kill(self) -> None:
        for leftover in self.folder.glob(f"{TEMPORARY_PREFIX}*.tmp"):
            leftover.unlink(missing_ok=True)
        for folder in {half.parent for half in self.folder.glob(f"*/{TEMPORARY_PREFIX}*")}:
            with settled(folder, self._question.summary):
                pass
