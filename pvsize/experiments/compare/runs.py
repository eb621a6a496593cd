"""Seeded runs with the same number of evaluations, in parallel, each rechecked."""

import random
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from pickle import PicklingError

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from pvsize.checks.assessment import assess
from pvsize.core.errors import InputError
from pvsize.core.plan import Plan
from pvsize.core.result import Unit
from pvsize.core.study import Study
from pvsize.experiments.compare.metaheuristics.encoding import plan_of
from pvsize.experiments.compare.metaheuristics.methods import NamedMethod, error_text
from pvsize.experiments.compare.metaheuristics.problem import (
    EvaluationLog,
    OutOfEvaluations,
    SearchProblem,
)
from pvsize.experiments.compare.records import MethodRun, minimised
from pvsize.experiments.pool.local import LocalPool, worker_count
from pvsize.experiments.pool.worker import Attempt

_POLL_S = 0.2  # Windows hears Ctrl-C only between waits


def run_all(
    study: Study,
    methods: Sequence[NamedMethod],
    runs: int,
    seed: int,
    evaluations: int,
    jobs: int | None,
) -> Iterator[MethodRun]:
    """Each method's runs, in order. One job runs in this process, where a debugger can follow."""
    listed = [(method, run) for method in methods for run in range(1, runs + 1)]
    calls = [partial(run_once, study, method, run, seed, evaluations) for method, run in listed]
    if (workers := worker_count(jobs, len(calls))) == 1:
        yield from (call() for call in calls)
        return
    try:
        cloudpickle.dumps(methods)
    except (PicklingError, TypeError, ValueError) as error:
        cause = f"a method cannot be sent to another process ({error})"
        raise InputError(f"{cause}; use jobs=1, or put it in a file", place="methods") from error
    with closing(LocalPool(workers, echo=True)) as pool:
        for number, call in enumerate(calls):
            pool.start(str(number), call)
        ended: dict[str, Attempt] = {}
        for number, (method, run) in enumerate(listed):
            while str(number) not in ended:
                ended.update(filter(None, [pool.collect(_POLL_S)]))
            attempt = ended.pop(str(number))
            yield attempt.value or MethodRun(
                method=method.name,
                run=run,
                status="error",
                message=attempt.error or "stopped from outside the comparison",
                evaluations=0,
                time_s=0,
            )


def run_once(study: Study, method: NamedMethod, run: int, seed: int, evaluations: int) -> MethodRun:
    """The stream depends on `seed` and `run` alone: not on the method, the order or the process."""
    log = EvaluationLog(study, evaluations)
    seeds = np.random.SeedSequence([seed, run])
    failure, started = "", time.perf_counter()
    try:
        with _global_streams(seeds), method.loaded() as function, threadpool_limits(1):
            started = time.perf_counter()
            with suppress(OutOfEvaluations):
                function(SearchProblem(log), np.random.default_rng(seeds))
    except (Exception, SystemExit) as error:
        failure = error_text(error)
    unchecked = MethodRun(
        method=method.name,
        run=run,
        status="error" if failure else "no feasible plan",
        message=failure or "it evaluated no plan that keeps every limit",
        evaluations=log.spent,
        time_s=time.perf_counter() - started,
    )
    if failure or log.best_sizes is None:
        return unchecked
    plan = plan_of(study, log.best_sizes)
    return _recheck(study, plan, unchecked, log.improvements)


def _recheck(
    study: Study, plan: Plan, run: MethodRun, improvements: list[tuple[int, float]]
) -> MethodRun:
    assessment = assess(study, plan)
    if assessment.violations or assessment.cost is None:
        message = f"its best plan failed the recheck: {assessment.violations[0].message}"
        return run.model_copy(update={"status": "error", "message": message})
    feeder = study.feeder
    units = [
        Unit(bus=feeder.buses[bus], size_kw=plan.pv.size[bus] * feeder.base_kva)
        for bus in np.flatnonzero(plan.pv.size)
    ]
    reactive = plan.injection[0].imag * feeder.base_kva
    kvar = {feeder.buses[bus]: float(reactive[bus]) for bus in np.flatnonzero(reactive)}
    total = minimised(study.scenario.objective, assessment.cost)
    found = {"units": units, "kvar": kvar, "total": total, "improvements": improvements}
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
