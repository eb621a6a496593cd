"""Solves the runs that a folder lacks, and stores each as it ends."""

import errno
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pvsize.core.atomic import FileInUseError, WriteError
from pvsize.core.coded import Coded
from pvsize.experiments.pool.local import LocalPool, Pool, PoolLostError, worker_count
from pvsize.experiments.pool.worker import Attempt
from pvsize.experiments.sweep.progress import SweepCallback, SweepProgress
from pvsize.experiments.sweep.rows import ANSWERED, PENDING, Row
from pvsize.experiments.sweep.runs import BadRun, RunList, SweepRun
from pvsize.experiments.sweep.store import Store

TABLES_EVERY_S = 5.0  # how stale the tables may be, against the time spent writing them
_TABLES_TIME_SHARE = 0.02  # in a large sweep they are written more seldom, to stay within this
INTERRUPT_GRACE_S = 15.0  # longer keeps more plans after Ctrl-C, and the user waiting
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_NOT_SOLVED = Coded("pending", "not solved yet")


@dataclass(frozen=True)
class Options:
    jobs: int | None = None
    scheduler: str | None = None
    force: bool = False
    report: bool = True


class Runner:
    """After `run`, `rows()` is the table and `fault` says what stopped the sweep, if anything."""

    def __init__(
        self, listed: RunList, folder: Path, options: Options, progress: SweepCallback | None = None
    ) -> None:
        self.listed, self.options, self.progress = listed, options, progress
        self.store = Store(folder, listed)
        self.interrupts = 0
        self.fault = ""
        self.reused = self.solved = self.failed = 0
        self._runs = {run.key: run for run in reversed(listed.runs) if isinstance(run, SweepRun)}
        self._bad = [run for run in listed.runs if isinstance(run, BadRun)]
        self._results: dict[str, Row] = {}
        self._waiting: deque[str] = deque()
        self._running: dict[str, float] = {}  # since when
        self._busy_s = 0.0

    def run(self) -> None:
        with self.store.opened(lambda: self._tell("waiting for another sweep in this folder")):
            for key in dict.fromkeys(run.key for run in self.listed.runs if run.key in self._runs):
                if stored := self.store.finished(self._runs[key]):
                    self._results[key] = stored
                if self.options.force or not stored:
                    self._waiting.append(key)
            self.reused = len(self._runs) - len(self._waiting)
            for bad in self._bad:
                self._record(bad, self.store.without_result("failed", bad.reason))
            if self._waiting:
                with closing(self._pool()) as pool, self._counting_interrupts():
                    self._write_tables()
                    try:
                        self._solve(pool)
                    except (PoolLostError, WriteError) as error:
                        self.fault = str(error)
            try:
                self._write_tables()
                if self.interrupts < 2:
                    self.store.write_combined(self.rows())
                    if self.options.report:
                        self.store.write_page(self.rows())
            except WriteError as error:
                self.fault = self.fault or str(error)

    def rows(self) -> list[Row]:
        return [self._row(run) for run in self.listed.runs]

    @property
    def complete(self) -> bool:
        """Whether every run has its answer, and all is stored."""
        return not self.fault and all(row["status"] in ANSWERED for row in self.rows())

    def _row(self, run: SweepRun | BadRun) -> Row:
        result = self._results.get(run.key) or self.store.without_result(PENDING, _NOT_SOLVED)
        return {"run": None} | run.columns | result

    def _pool(self) -> Pool:
        if self.options.scheduler:
            from pvsize.experiments.sweep.cluster import ClusterPool

            self._tell("connecting to the Dask scheduler")
            return ClusterPool(self.options.scheduler, self.options.jobs)
        return LocalPool(worker_count(self.options.jobs, len(self._waiting)))

    def _solve(self, pool: Pool) -> None:
        tables_due = time.monotonic()
        unwritten = False
        while (self._waiting or self._running) and not self.interrupts:
            self._fill(pool)
            self._tell("" if pool.capacity() else "waiting for Dask workers")
            unwritten |= self._collect(pool)
            if unwritten and (started := time.monotonic()) >= tables_due:
                with suppress(FileInUseError):  # a look at the table must not end the sweep
                    self._write_tables()
                spent = time.monotonic() - started
                tables_due = started + max(TABLES_EVERY_S, spent / _TABLES_TIME_SHARE)
                unwritten = False
        if self._running:
            pool.interrupt()
        give_up = time.monotonic() + INTERRUPT_GRACE_S
        while self._running and self.interrupts < 2 and time.monotonic() < give_up:
            self._tell("keeping the best plans so far; Ctrl-C again stops at once")
            self._collect(pool)

    def _fill(self, pool: Pool) -> None:
        question = self.listed.question
        while self._waiting and len(self._running) < pool.capacity() and not self.interrupts:
            key = self._waiting[0]
            study = self._runs[key].study()
            task = partial(question.answer, study, self.options.report)
            pool.start(key, task, question.deadline_s(study))
            self._running[self._waiting.popleft()] = time.monotonic()

    def _collect(self, pool: Pool) -> bool:
        """Store a run that has ended, and return whether there was one."""
        if (ended := pool.collect(timeout_s=0.2)) is None:
            return False
        key, attempt = ended
        seconds = time.monotonic() - self._running.pop(key)
        if self.interrupts and not (attempt.value or attempt.error):
            return False
        with suppress(PoolLostError):  # the next call raises it again, once this run is stored
            self._fill(pool)  # the worker need not wait for the disk
        self._busy_s += seconds
        run = self._runs[key]
        try:
            self._record(run, self._stored(run, attempt, seconds))
        except WriteError as error:
            reason = Coded("not_stored", f"not stored: {error.cause}")
            self._record(run, self.store.without_result("failed", reason))
            if getattr(error.__cause__, "errno", None) in _DISK_FULL:
                raise  # the runs after it would be solved and lost too
        return True

    def _stored(self, run: SweepRun, attempt: Attempt, seconds: float) -> Row:
        reason = Coded("worker_failed", attempt.error or "stopped from outside the sweep")
        question, report = self.listed.question, self.options.report
        if files := attempt.value or question.failure(run.study(), reason, seconds, report):
            return self.store.put(run, files)
        return self.store.without_result("failed", reason) | {"time_s": seconds}

    def _record(self, run: SweepRun | BadRun, result: Row) -> None:
        self._results[run.key] = result
        if result["status"] in ANSWERED:
            self.solved += 1
        else:
            self.failed += 1
        self._tell(row=self._row(run))

    def _write_tables(self) -> None:
        self.store.write_tables(self.rows())

    def _tell(self, note: str = "", row: Row | None = None) -> None:
        if self.progress:
            total = len(self._runs) + len(self._bad)
            counts = self.reused + self.solved, self.failed, self.reused, len(self._running)
            self.progress(SweepProgress(total, *counts, self._left_s(), note, row))

    def _left_s(self) -> float | None:
        """Estimate the time left, as if each remaining run took the mean time so far."""
        if (ended := self.solved + self.failed - len(self._bad)) <= 0:
            return None
        mean, now = self._busy_s / ended, time.monotonic()
        remaining = [max(0.0, mean - (now - since)) for since in self._running.values()]
        work = mean * len(self._waiting) + sum(remaining)
        return max([work / max(1, len(remaining)), *remaining])

    @contextmanager
    def _counting_interrupts(self) -> Iterator[None]:
        """Ctrl-C is noted, not raised, so that it never lands between a result and the disk."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def count(*_: object) -> None:
            self.interrupts += 1

        signal.signal(signal.SIGINT, count)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
