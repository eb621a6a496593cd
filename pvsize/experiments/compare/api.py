"""`pvsize.compare`."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from pvsize.checks.existing import with_existing_violations
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.progress import Progress, ProgressCallback
from pvsize.core.result import Result
from pvsize.core.study import Study
from pvsize.experiments.compare import defaults
from pvsize.experiments.compare.exact import solve_or_stop, variant
from pvsize.experiments.compare.files import COMPARISON_FILES, comparison_files
from pvsize.experiments.compare.metaheuristics.encoding import refuse_inexpressible, widest_angle
from pvsize.experiments.compare.metaheuristics.methods import Methods, NamedMethod, choose_methods
from pvsize.experiments.compare.records import Comparison, MethodRun, MethodSummary, Reference
from pvsize.experiments.compare.runs import run_all
from pvsize.experiments.compare.statistics import by_method, convergence, summarise
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.loading import ScenarioSource, load_scenario
from pvsize.planning.assembly.provenance import provenance_of, warning_details
from pvsize.reports import formats
from pvsize.simulation.opening import has_circuit

# Far above any published study, so that only a slip of the keyboard is refused.
_MAX_RUNS = 10_000
_MAX_EVALUATIONS = 10**9
_NOT_REPLAYED = Coded(
    "compared_without_replay",
    "methods are compared on the balanced model with fixed taps, and no replay",
)
_TYPICAL_DAYS = Coded(
    "compared_on_typical_days", "every cost and check is on the typical days, not on the whole year"
)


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
    """Run metaheuristics on the scenario's objective under MPPT, beside the solver's plans.

    Args:
        scenario: A path, a bundled name, a mapping of scenario keys or a `Scenario`. Its `beta`,
            `pv.dispatch` and `alternatives` are ignored.
        methods: One method, a list of them, or a mapping of names to them. A method is a built-in
            name, `"file.py:function"`, or a function of a `SearchProblem` and a
            `numpy.random.Generator`. By default, the six built-in ones.
        runs: Runs of each method.
        seed: Fixes every random draw, whatever `jobs` is.
        evaluations: How many plans one run may price.
        jobs: Runs at once; by default, one a core. With 1, they run in this process.
        overrides: Values by dotted scenario key.
        out: The folder for the tables and the figure. Without it, nothing is written.
        progress: Called with a `Progress` at each stage, and as runs end.

    Returns:
        A `Comparison`. A method that raises or crashes gives runs with the status "error".

    Raises:
        InputError: On bad input, a method that cannot be loaded or sent to a worker, a scenario
            that the methods' encoding cannot express, or a folder that cannot be written.

    Example:
        >>> comparison = pvsize.compare("ieee33", ["gndo", "cbga"], runs=3)
        >>> above_mppt = {summary.method: summary.to_mppt for summary in comparison.methods}
    """
    _check_count("runs", runs, 1, _MAX_RUNS)
    _check_count("seed", seed, 0, 2**128)
    _check_count("evaluations", evaluations, 1, _MAX_EVALUATIONS)
    _check_count("jobs", 1 if jobs is None else jobs, 1, _MAX_RUNS)
    chosen = choose_methods(methods)
    if out is not None:
        COMPARISON_FILES.check(Path(out))
    study = prepare_study(load_scenario(scenario, overrides))
    comparison = compare_study(study, chosen, runs, seed, evaluations, jobs, progress)
    if out is not None:
        COMPARISON_FILES.write(Path(out), comparison_files(comparison))
    return comparison


def _check_count(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{value!r} is not a whole number from {least} to {most:,}", place=name)


def compare_study(
    study: Study,
    methods: Sequence[NamedMethod],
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

    warnings = []
    if has_circuit(study.feeder):
        warnings.append(_NOT_REPLAYED)
        study = replace(study, feeder=replace(study.feeder, origin=None, regulators={}))
    study = with_existing_violations(study)
    if study.profile.year is not None:
        warnings.append(_TYPICAL_DAYS)
        study = replace(study, profile=replace(study.profile, year=None))
    hashes = {method.name: method.file_hash() for method in methods}

    report("solving with curtailment")
    solved = solve_or_stop(variant(study, "curtail"))
    curtailed = Reference.of(solved)
    # At nominal load, a unit that curtails is only a smaller one, which the methods can encode.
    any_size = not (study.pv.min_size.any() or study.scenario.pv.module_kw)
    is_one_problem = widest_angle(study) or (study.scenario.profile is None and any_size)
    study = variant(study, "curtail" if widest_angle(study) else "mppt")
    done: list[MethodRun] = []
    # MPPT is one way to dispatch, so it cannot succeed where curtailment is proven to fail.
    if curtailed.status == "infeasible":
        mppt = curtailed
    else:
        report("solving under MPPT")
        mppt = curtailed if is_one_problem else Reference.of(solve_or_stop(study))
        report("starting the runs")
        for run in run_all(study, methods, runs, seed, evaluations, jobs):
            done.append(run)
            report(f"{len(done)} of {runs * len(methods)} runs done")

    summaries = [summarise(own, mppt, curtailed) for own in by_method(done).values()]
    warnings += [*_run_warnings(done), *_cheaper_warnings(study, summaries, mppt)]
    details = warning_details(study, warnings, priced=True)
    return Comparison(
        name=study.scenario.name,
        objective=study.scenario.objective,
        currency=study.scenario.economics.currency,
        seed=seed,
        evaluations=evaluations,
        baseline=_baseline(solved),
        mppt=mppt,
        curtailed=curtailed,
        methods=summaries,
        runs=done,
        warnings=[each.message for each in details],
        warning_details=details,
        provenance=provenance_of(study) | {"methods": hashes},
        convergence=convergence(done, evaluations),
    )


def _baseline(solved: Result) -> float | None:
    if solved.cost is None or solved.energy is None:
        return None
    return solved.energy.baseline_lost_kwh if solved.objective == "losses" else solved.cost.baseline


def _run_warnings(runs: Sequence[MethodRun]) -> list[Coded]:
    groups: dict[tuple[str, str], list[MethodRun]] = {}
    for run in runs:
        if run.status != "verified":
            groups.setdefault((run.method, run.status), []).append(run)
    return [
        Coded(
            "method_without_plan",
            f"{method} has no plan from {formats.counted(len(own), 'run')}; "
            f"in run {own[0].run}, {own[0].message}",
            method,
        )
        for (method, _), own in groups.items()
    ]


def _cheaper_warnings(
    study: Study, methods: Sequence[MethodSummary], mppt: Reference
) -> list[Coded]:
    return [
        Coded(
            "method_beats_solver",
            f"{method.method} found a plan {formats.gap(-method.to_mppt)} cheaper than the "
            f"solver's MPPT plan, whose gap is {formats.gap(mppt.gap)}",
            method.method,
        )
        for method in methods
        if method.to_mppt is not None and -method.to_mppt > max(study.scenario.solver.gap, 1e-7)
    ]
