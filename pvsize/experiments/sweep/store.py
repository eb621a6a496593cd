"""A sweep's folder: one subfolder a run, named by its key, and the tables over them."""

import json
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pvsize.core.atomic import (
    TEMPORARY_PREFIX,
    WriteError,
    check_replaceable,
    check_writable,
    strict_json,
    write_atomically,
    writing_to,
)
from pvsize.core.result import TABLE_COLUMNS
from pvsize.experiments.sweep.key import KEY_DIGITS
from pvsize.experiments.sweep.rows import (
    Row,
    from_summary,
    is_finished,
    rows_as_csv,
    sweep_document,
)
from pvsize.outputs.file_set import current_path, refuse_to_replace, replace_set, settled
from pvsize.outputs.files import ALTERNATIVES, REPORT, SUMMARY, UNVERIFIED
from pvsize.outputs.folder_lock import locked

SWEEP_JSON = "sweep.json"
SWEEP_CSV = "sweep.csv"
_TABLES = (SWEEP_JSON, SWEEP_CSV, REPORT)
_SWEEP_LOCK = ".sweep.lock"


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @contextmanager
    def opened(self, waiting: Callable[[], None]) -> Iterator[None]:
        """Hold the folder against other sweeps."""
        check_writable(self.folder)
        with writing_to(self.folder):
            if not self._has_held_a_sweep():
                refuse_to_replace(self.folder, _TABLES, "sweep")
            self.folder.mkdir(parents=True, exist_ok=True)
        with locked(self.folder, _SWEEP_LOCK, waiting):
            with writing_to(self.folder):
                self._clear_up_after_kill()
            yield

    def finished(self, key: str) -> Row | None:
        """The stored run, unless it is missing, damaged or worth another try."""
        folder = self.folder / key
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            row = from_summary(current_path(folder, SUMMARY).read_bytes(), key)
            tables = (current_path(folder, f"{table}.csv") for table in TABLE_COLUMNS)
            if is_finished(row) and all(table.stat().st_size for table in tables):
                return row
        return None

    def put(self, key: str, files: Mapping[str, str | bytes]) -> Row:
        """Store a run. Only a finished run replaces a finished one."""
        row = from_summary(files[SUMMARY], key)
        if not is_finished(row) and (earlier := self.finished(key)):
            if row["stopped_by"] == "interrupt":
                return earlier
            row["run"] = f"{key}/{UNVERIFIED}"
        folder = self.folder / row["run"]
        with writing_to(folder):
            folder.mkdir(exist_ok=True)
            try:
                with settled(folder, SUMMARY):
                    replace_set(folder, files, {REPORT, ALTERNATIVES} - files.keys(), SUMMARY)
            except WriteError:
                with suppress(OSError):
                    folder.rmdir()  # only if it is empty
                raise
        shutil.rmtree(folder / UNVERIFIED, ignore_errors=True)
        return row

    def write_tables(self, varied: Sequence[str], rows: Sequence[Row]) -> None:
        """Write sweep.json and sweep.csv, and remove the page, which describes older rows."""
        check_replaceable(self.folder, _TABLES)
        write_atomically(self.folder / SWEEP_JSON, strict_json(sweep_document(varied, rows)))
        write_atomically(self.folder / SWEEP_CSV, rows_as_csv(rows))
        with writing_to(self.folder / REPORT):
            (self.folder / REPORT).unlink(missing_ok=True)

    def write_page(self, varied: Sequence[str], rows: Sequence[Row]) -> None:
        from pvsize.reports.sweep_page import render_sweep_page

        write_atomically(self.folder / REPORT, render_sweep_page(sweep_document(varied, rows)))

    def _has_held_a_sweep(self) -> bool:
        with suppress(OSError, ValueError, AttributeError, RecursionError):
            if {"varied", "runs"} <= json.loads((self.folder / SWEEP_JSON).read_bytes()).keys():
                return True
        runs = self.folder.glob(f"*-{'[0-9a-f]' * KEY_DIGITS}/{SUMMARY}")
        return any(runs) and not (self.folder / SUMMARY).exists()

    def _clear_up_after_kill(self) -> None:
        for leftover in self.folder.glob(f"{TEMPORARY_PREFIX}*.tmp"):
            leftover.unlink(missing_ok=True)
        for folder in {half.parent for half in self.folder.glob(f"*/{TEMPORARY_PREFIX}*")}:
            with settled(folder, SUMMARY):
                pass
