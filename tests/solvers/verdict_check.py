"""One random study's verdict, against enumeration and with the enumerated plans as witnesses.

`python -m tests.solvers.verdict_check FIRST LAST` runs those seeds, and counts them by status.
"""

import sys
import traceback
from collections import Counter
from typing import NamedTuple

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.checks.baseline import baseline_of
from pvsize.core.monitor import Monitor
from pvsize.solvers.program.affordable import with_usual_sizes
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.witness import Witness
from pvsize.solvers.siting import find_plan
from tests.solvers.exact_search import cheapest_on_grids, plans_by_ipopt
from tests.solvers.trees import (
    FEATURES,
    LOOSE_FEATURES,
    SUBSTATION_FEATURES,
    random_plan,
    random_study,
)

GAP = 1e-5
EFFORT = 0.02


class Checked(NamedTuple):
    status: str
    witnesses: int


def substation_study(seed, effort=EFFORT):
    """Half have a loose cone, and nearly all have something that a real substation has."""
    rng = np.random.default_rng([seed, 1])
    features = {
        *rng.choice(FEATURES, rng.integers(4)).tolist(),
        *rng.choice(SUBSTATION_FEATURES, rng.integers(1, 4)).tolist(),
        *rng.choice(LOOSE_FEATURES, rng.integers(2)).tolist(),
    }
    most_buses = 5 if {"modules", "compensators", "storage"} & features else 8
    buses, units = int(rng.integers(3, most_buses + 1)), int(rng.integers(1, 3))
    study = random_study(seed, features, buses, units, solver={"gap": GAP, "effort": effort})
    return study, sorted(features)


def check_verdict(study, seed=0):
    usual, rng = with_usual_sizes(study), np.random.default_rng(seed)
    drawn = (random_plan(rng, usual) for _ in range(6))
    plans = [
        *plans_by_ipopt(usual, most=2),
        *(plan for plan in drawn if assess(study, plan).passed),
    ]
    objectives = [assess(study, plan).cost.objective for plan in plans]
    best = min([cheapest_on_grids(usual), *objectives])

    outcome = find_plan(study, Monitor(), witnesses=plans)
    assert not [each for each in outcome.warnings if each.code == "proof_contradicted"]
    baseline = baseline_of(study)
    unbuilt = baseline.rates.operating_cost(baseline.flow.substation.real, baseline.flow.losses)
    turnover = abs(best) if study.scenario.minimises_losses else np.nansum(abs(unbuilt.objective))
    noise = 2e-6 * max(turnover, 1)
    if outcome.status == "infeasible":
        assert best == np.inf
    elif outcome.bound.lower is not None:
        assert outcome.bound.lower <= best + noise
    if outcome.status in ("optimal", "feasible"):
        assessment = assess(study, outcome.plan)
        assert assessment.passed
        assert (
            outcome.status == "feasible"
            or assessment.cost.objective <= best + GAP * max(abs(best), 1) + noise
        )
    problem = Problem(study)
    return Checked(outcome.status, sum(Witness.of(problem, plan) is not None for plan in plans))


def main(first, last):
    counts = Counter()
    for seed in range(first, last):
        study, features = substation_study(seed)
        try:
            status, witnesses = check_verdict(study, seed)
        except Exception:
            status, witnesses = "WRONG", 0
            traceback.print_exc(limit=-2, file=sys.stdout)
        counts[status] += 1
        counts["with a witness"] += witnesses > 0
        counts["witnesses"] += witnesses
        if status not in ("optimal", "infeasible"):
            print(seed, status, witnesses, *features, flush=True)
    print(dict(counts))
    return counts["WRONG"]


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
