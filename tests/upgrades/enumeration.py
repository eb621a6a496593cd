"""A random study with growth and upgrades, against an enumeration of every choice.

`python -m tests.upgrades.enumeration FIRST LAST` runs those seeds, and counts them by status.
"""

import itertools
import sys
import traceback
from collections import Counter
from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.checks.existing import with_existing_violations
from pvsize.core.monitor import Monitor
from pvsize.core.tuning import Tuning
from pvsize.network.growth import over_years
from pvsize.network.reinforcement import reinforced
from pvsize.solvers.dispatch import with_sizes_fixed
from pvsize.solvers.siting import find_plan
from pvsize.solvers.upgrades.price_bound import price_bound
from pvsize.solvers.upgrades.questions import find_mix
from tests.solvers.trees import FEATURES, SUBSTATION_FEATURES, random_plan, random_study, study_of

GAP, EFFORT, YEARS = 1e-5, 0.03, 3


def upgrade_study(seed, solver="auto", features=None):
    """Two or three branches have options, priced so that some pay and some do not."""
    rng = np.random.default_rng([seed, 2])
    if features is None:
        features = {
            *rng.choice(
                ["v_min", "current", "substation", "paid_export", "mppt"], rng.integers(1, 3)
            ),
            *rng.choice(FEATURES, rng.integers(3)),
            *rng.choice(SUBSTATION_FEATURES, rng.integers(2)),
        }
    units = int(rng.integers(1 if "required" in features else 0, 3))
    base = random_study(seed, features, int(rng.integers(4, 7)), units)
    feeder, keys = base.feeder, base.scenario.model_dump(exclude={"feeder", "profile"})
    ohms, branches = 1e3 * feeder.base_kv**2 / feeder.base_kva, {}
    nearest_first = np.argsort(feeder.depth + 2 * rng.random(len(feeder)) * (feeder.depth > 0))
    for bus in nearest_first[1 : rng.integers(3, 5)]:
        amperes = feeder.i_max[bus] * feeder.base_amperes[bus]
        branches[feeder.branch_name(bus)] = [
            {
                "name": f"size {size}",
                "r_ohm": max(feeder.r[bus] * ohms[bus] * rng.uniform(0.5, 0.8) ** (2 * size), 1e-9),
                "x_ohm": feeder.x[bus] * ohms[bus] * rng.uniform(0.6, 1.05),
                "i_max_a": amperes * rng.uniform(1.1, 1.6) ** size if amperes < np.inf else None,
                "cost": size * 10 ** rng.uniform(3.5, 5.7),
            }
            for size in range(1, rng.integers(2, 4))
        ]
    kva = feeder.substation_s_max * feeder.base_kva
    larger = [{"name": "larger", "kva": 1.7 * kva, "cost": 10 ** rng.uniform(4, 6)}]
    keys["upgrades"] = {"branches": branches, "transformers": larger * bool(kva < np.inf)}
    keys["economics"] |= {"years": YEARS, "demand_growth": rng.choice([-0.05, 0.02, 0.08])}
    # As if the plan lasted its usual twenty years.
    keys["economics"]["pv_capex_per_kw"] /= 4
    keys["pv"]["sites"] = {
        bus: terms | {"capex_per_kw": terms["capex_per_kw"] / 4}
        for bus, terms in keys["pv"]["sites"].items()
    }
    keys["solver"] = {"gap": GAP, "effort": EFFORT, "name": solver}
    study = over_years(study_of(feeder, base.profile, **keys), range(1, YEARS + 1))
    if rng.random() < 0.3 and not {"huge", "budget"} & features:  # as `evaluate` has it
        study, features = (
            with_sizes_fixed(study, random_plan(rng, study, 1.5)),
            {*features, "given"},
        )
    return with_existing_violations(study), sorted(map(str, features))


def every_choice(study):
    """Each choice with its best plan's objective and bound, on a feeder that is edited by hand."""
    options, feeder, economics = study.upgrades, study.feeder, study.scenario.economics
    for choice in itertools.product(*map(np.flatnonzero, options.offered.T)):
        at = list(choice), np.arange(len(feeder))
        price, ratings = options.price[at].sum(), options.rating[at]
        if economics.budget is not None and price > economics.budget:
            continue
        changed = replace(
            feeder,
            r=options.r[at],
            x=options.x[at],
            i_max=np.append(np.inf, ratings[1:]),
            substation_s_max=ratings[0],
        )
        eased = study.eased and study.eased._replace(
            i_max=np.where(choice, changed.i_max, study.eased.i_max),
            substation_s_max=ratings[0] if choice[0] else study.eased.substation_s_max,
        )
        plain = replace(study, feeder=changed, upgrades=None, eased=eased)
        plain = plain.with_keys("solver", name="tree", effort=0.002)
        if economics.budget is not None:
            plain = plain.with_keys("economics", budget=economics.budget - price)
        outcome = find_plan(plain, Monitor())
        if outcome.status in ("optimal", "feasible"):
            annuity = price / sum((1 + economics.discount_rate) ** -t for t in range(1, 41))
            annuity *= not study.scenario.minimises_losses
            yield (
                np.array(choice),
                outcome.plan,
                assess(plain, outcome.plan).cost.objective + annuity,
            )


def check_against_enumeration(study):
    """Every choice's plan is a witness, so a step that cuts one off raises ProofError."""
    found = list(every_choice(study))
    best = min((objective for *_, objective in found), default=np.inf)
    for choice, plan, _ in found[:: len(found) // 3 + 1]:
        at_any_size = replace(reinforced(study, choice), tuning=Tuning(reduced_from_cones=0))
        assert price_bound(at_any_size, plan.injection) <= best + 3e-6 * max(abs(best), 1e3)
    chosen, outcome = find_mix(study, Monitor(), witnesses=[each[:2] for each in found])
    assert not [each for each in outcome.warnings if each.code == "proof_contradicted"]
    if outcome.status not in ("optimal", "feasible"):
        assert best == np.inf
        return outcome.status
    assessment, noise = assess(chosen, outcome.plan), 3e-6 * max(abs(best), 1e3)
    assert assessment.passed
    assert outcome.bound.lower is None or outcome.bound.lower <= best + noise
    if outcome.status == "optimal":
        assert assessment.cost.objective <= best + GAP * abs(best) + noise
    return outcome.status + " with upgrades" * chosen.is_reinforced


def main(first, last, solver="auto"):
    counts = Counter()
    for seed in range(int(first), int(last)):
        study, features = upgrade_study(seed, solver)
        try:
            status = check_against_enumeration(study)
        except Exception:
            status = "WRONG"
            traceback.print_exc(limit=-3, file=sys.stdout)
        counts[status] += 1
        if not status.startswith(("optimal", "infeasible")):
            print(seed, status, *features, flush=True)
    print(dict(counts))
    return counts["WRONG"]


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])))
