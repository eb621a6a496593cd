"""`pvsize.compare`."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.progress import Progress, ProgressCallback
from pvsize.core.study import Study
from pvsize.experiments.compare import defaults
from pvsize.experiments.compare.exact import solve_or_stop, variant
from pvsize.experiments.compare.files import COMPARISON_FILES, comparison_files
from pvsize.experiments.compare.metaheuristics.encoding import refuse_inexpressible
from pvsize.experiments.compare.metaheuristics.methods import Entrant, Methods, choose_methods
from pvsize.experiments.compare.records import Comparison, Reference, Run, Standing
from pvsize.experiments.compare.runs import run_all
from pvsize.experiments.compare.statistics import convergence, standings
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.loading import ScenarioSource, load_scenario
from pvsize.planning.assembly.provenance import provenance_of
from pvsize.reports import formats

_MAX_RUNS = 10_000
_MAX_EVALUATIONS = 10**9


def compare(
    scenario: ScenarioSource,
    methods: Methods | None = None,
    *,
    runs: int = defaults.RUNS,
    seed: int = defaults.SEED,
    evaluations: int = defaults.EVALUATIONS,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
) -> Comparison:
    """Run metaheuristics on the annual cost under MPPT, beside the exact solver's plans.

    A method is a built-in name, `"file.py:function"`, or a function of `(problem, rng)`.
    """
    _check_count("runs", runs, 1, _MAX_RUNS)
    _check_count("seed", seed, 0, 2**128)
    _check_count("evaluations", evaluations, 1, _MAX_EVALUATIONS)
    _check_count("jobs", 1 if jobs is None else jobs, 1, _MAX_RUNS)
    entrants = choose_methods(methods)
    if out is not None:
        COMPARISON_FILES.check(Path(out))
    study = prepare_study(load_scenario(scenario, overrides))
    comparison = compare_study(study, entrants, runs, seed, evaluations, jobs, progress)
    if out is not None:
        COMPARISON_FILES.write(Path(out), comparison_files(comparison))
    return comparison


def _check_count(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{value!r} is not a whole number from {least} to {most:,}", place=name)


def compare_study(
    study: Study,
    entrants: Sequence[Entrant],
    runs: int,
    seed: int,
    evaluations: int,
    jobs: int | None,
    progress: ProgressCallback | None = None,
) -> Comparison:
    refuse_inexpressible(study)
    started = time.perf_counter()

    def report(stage: str) -> None:
        if progress:
            progress(Progress(f"{study.scenario.name}: {stage}", time.perf_counter() - started))

    warnings = list(study.warnings)
    if study.profile.year is not None:
        warnings.append("every cost and check is on the typical days, not on the whole year")
        study = replace(study, profile=replace(study.profile, year=None))
    hashes = {entrant.name: entrant.file_hash() for entrant in entrants}

    report("solving with curtailment")
    solved = solve_or_stop(variant(study, "curtail"))
    curtailed = Reference.of(solved)
    study = variant(study, "mppt")
    done: list[Run] = []
    # MPPT is one way to dispatch, so it cannot succeed where curtailment is proven to fail.
    if curtailed.status == "infeasible":
        mppt = curtailed
    else:
        report("solving under MPPT")
        mppt = Reference.of(solve_or_stop(study))
        report("starting the runs")
        for run in run_all(study, entrants, runs, seed, evaluations, jobs):
            done.append(run)
            report(f"{len(done)} of {runs * len(entrants)} runs done")

    methods = standings(done, mppt, curtailed)
    return Comparison(
        name=study.scenario.name,
        currency=study.scenario.economics.currency,
        seed=seed,
        evaluations=evaluations,
        baseline=solved.cost.baseline if solved.cost else None,
        mppt=mppt,
        curtailed=curtailed,
        methods=methods,
        runs=done,
        warnings=[*warnings, *_run_warnings(done), *_cheaper_warnings(study, methods, mppt)],
        provenance=provenance_of(study) | {"methods": hashes},
        convergence=convergence(done, evaluations),
    )


def _run_warnings(runs: Sequence[Run]) -> list[str]:
    groups: dict[tuple[str, str], list[Run]] = {}
    for run in runs:
        if run.status != "verified":
            groups.setdefault((run.method, run.status), []).append(run)
    return [
        f"{method} has no plan from {formats.counted(len(own), 'run')}; "
        f"in run {own[0].run}, {own[0].message}"
        for (method, _), own in groups.items()
    ]


def _cheaper_warnings(study: Study, methods: Sequence[Standing], mppt: Reference) -> list[str]:
    return [
        f"{method.method} found a plan {formats.gap(-method.to_mppt)} cheaper than the solver's "
        f"MPPT plan, whose gap is {formats.gap(mppt.gap)}"
        for method in methods
        if method.to_mppt is not None and -method.to_mppt > max(study.scenario.solver.gap, 1e-7)
    ]
