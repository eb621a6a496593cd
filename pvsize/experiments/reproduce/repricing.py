"""A published plan, priced on our curve and feeder."""

from collections.abc import Sequence

import numpy as np

from pvsize.checks.assessment import Assessment, assess
from pvsize.core.plan import Plan
from pvsize.core.result import VERIFIED, Unit
from pvsize.core.study import Study
from pvsize.experiments.reproduce.records import Repriced
from pvsize.planning.bisection import bisect
from pvsize.planning.steps import evaluate_study

_HALVINGS = 30  # a power flow each; this finds the scale to 1e-9


def reprice(study: Study, units: Sequence[Unit]) -> Repriced:
    """An MPPT plan that violates a limit is also priced at the largest scale that does not."""
    result = evaluate_study(study, {unit.bus: unit.size_kw for unit in units})
    total = result.cost.total if result.cost else None
    if result.status in VERIFIED:
        return Repriced(total=total, scale=1.0, feasible_total=total)
    violations = result.verification.violations
    scale, feasible_total = None, None
    if study.scenario.pv.dispatch == "mppt":
        scale, feasible_total = _scaled_back(study, units)
    return Repriced(
        total=total,
        violation=violations[0].message if violations else result.message,
        scale=scale,
        feasible_total=feasible_total,
    )


def _scaled_back(study: Study, units: Sequence[Unit]) -> tuple[float | None, float | None]:
    feeder = study.feeder
    size = np.zeros(len(feeder))
    for unit in units:
        size[feeder.index[unit.bus]] = unit.size_kw / feeder.base_kva

    def at(scale: float) -> Assessment:
        return assess(study, Plan.at_full_output(scale * size, study.solar))

    fits, _ = bisect(lambda scale: at(scale).passed, 0.0, 1.0, _HALVINGS)
    scaled = at(fits)
    return (fits, scaled.cost.total) if scaled.passed and scaled.cost else (None, None)
