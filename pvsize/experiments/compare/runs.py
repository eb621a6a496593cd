"""Seeded runs under one budget, in parallel, each rechecked."""

import os
import random
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from pickle import PicklingError

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from pvsize.checks.assessment import assess
from pvsize.core.errors import InputError
from pvsize.core.plan import Plan
from pvsize.core.result import Unit
from pvsize.core.study import Study
from pvsize.experiments.compare.metaheuristics.methods import Entrant, describe
from pvsize.experiments.compare.metaheuristics.problem import BudgetSpent, Ledger, SearchProblem
from pvsize.experiments.compare.records import Run


def run_all(
    study: Study, entrants: Sequence[Entrant], runs: int, seed: int, budget: int, jobs: int | None
) -> Iterator[Run]:
    """Each method's runs, in order."""
    calls = [
        joblib.delayed(run_once)(study, entrant, run, seed, budget)
        for entrant in entrants
        for run in range(1, runs + 1)
    ]
    workers = min(jobs or joblib.cpu_count(), len(calls))
    pool = joblib.Parallel(
        workers,
        batch_size=1,
        max_nbytes=None,
        return_as="generator",
        initializer=_start_worker,
        initargs=(os.getpid(),),
    )
    try:
        yield from pool(calls)
    except PicklingError as error:
        cause = "a method cannot be sent to another process; use jobs=1, or put it in a file"
        raise InputError(cause, place="methods") from error
    except BrokenExecutor as error:
        cause = "a worker process died: a method crashed it, or memory ran out (try fewer jobs)"
        raise InputError(cause, place="methods") from error


def _start_worker(parent: int) -> None:
    """The parent takes Ctrl-C and ends the workers. If it is killed, they end themselves."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def run_once(study: Study, entrant: Entrant, run: int, seed: int, budget: int) -> Run:
    """The stream depends on `seed` and `run` alone: not on the method, the order or the process."""
    ledger = Ledger(study, budget)
    seeds = np.random.SeedSequence([seed, run])
    failure, started = "", time.perf_counter()
    try:
        with _global_streams(seeds), entrant.loaded() as method, threadpool_limits(1):
            started = time.perf_counter()
            with suppress(BudgetSpent):
                method(SearchProblem(ledger), np.random.default_rng(seeds))
    except (Exception, SystemExit) as error:
        failure = describe(error)
    unchecked = Run(
        method=entrant.name,
        run=run,
        status="error" if failure else "no feasible plan",
        message=failure or "it evaluated no plan that keeps every limit",
        evaluations=ledger.spent,
        time_s=time.perf_counter() - started,
    )
    if failure or ledger.best_sizes is None:
        return unchecked
    plan = Plan.at_full_output(ledger.best_sizes, study.solar)
    return _recheck(study, plan, unchecked, ledger.improvements)


def _recheck(study: Study, plan: Plan, run: Run, improvements: list[tuple[int, float]]) -> Run:
    assessment = assess(study, plan)
    if assessment.violations or assessment.cost is None:
        message = f"its best plan failed the recheck: {assessment.violations[0].message}"
        return run.model_copy(update={"status": "error", "message": message})
    feeder = study.feeder
    units = [
        Unit(bus=feeder.buses[bus], size_kw=plan.pv.size[bus] * feeder.base_kva)
        for bus in np.flatnonzero(plan.pv.size)
    ]
    found = {"units": units, "total": assessment.cost.total, "improvements": improvements}
    return run.model_copy(update={"status": "verified", "message": "", **found})


@contextmanager
def _global_streams(seeds: np.random.SeedSequence) -> Iterator[None]:
    """Seed `random` and `numpy.random` for methods that use them, and put them back after."""
    before = random.getstate(), np.random.get_state()
    first, second = seeds.generate_state(2).tolist()
    random.seed(first)
    np.random.seed(second)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])
