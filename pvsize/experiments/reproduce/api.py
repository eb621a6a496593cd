"""Runs the paper's three cases, and writes them."""

import time
from pathlib import Path

from pvsize.core.progress import Progress, ProgressCallback
from pvsize.core.study import Study
from pvsize.experiments.compare import defaults
from pvsize.experiments.compare.api import compare_study
from pvsize.experiments.compare.metaheuristics.methods import choose_methods
from pvsize.experiments.reproduce.files import REPRODUCTION_FILES, reproduction_files
from pvsize.experiments.reproduce.published import CASES, CREDIT
from pvsize.experiments.reproduce.records import Reproduction
from pvsize.experiments.reproduce.tables import build_table
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.inputs.scenario.locating import bundled_configs


def paper_study(name: str) -> Study:
    """Load a bundled case by its full path, so that no file of that name can stand in for it."""
    return prepare_study(load_scenario(bundled_configs()[name]))


def reproduce(
    out: Path,
    jobs: int | None = None,
    progress: ProgressCallback | None = None,
    runs: int = defaults.RUNS,
    evaluations: int = defaults.EVALUATIONS,
) -> Reproduction:
    REPRODUCTION_FILES.check(out)
    started, methods = time.perf_counter(), choose_methods(None)
    studies = {case.scenario: paper_study(case.scenario) for case in CASES}
    tables = []
    for case, study in zip(CASES, studies.values(), strict=True):
        compared = compare_study(study, methods, runs, defaults.SEED, evaluations, jobs, progress)
        if progress:
            stage = f"{case.scenario}: solving each beta and pricing the published plans"
            progress(Progress(stage, time.perf_counter() - started))
        tables.append(build_table(case, study, compared))
    reproduction = Reproduction(
        credit=CREDIT, runs=runs, seed=defaults.SEED, evaluations=evaluations, tables=tables
    )
    REPRODUCTION_FILES.write(out, reproduction_files(reproduction, studies))
    return reproduction
