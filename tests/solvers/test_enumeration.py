"""The search against every site set of small random trees, relaxed and on the exact equations."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.checks.assessment import assess
from pvsize.checks.baseline import baseline_of
from pvsize.core.monitor import Monitor
from pvsize.planning.steps import solve_study
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.outcome import Proof
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.site_search import search_sites
from pvsize.solvers.tree import search as tree
from tests.solvers.exact_search import best_real_objective
from tests.solvers.trees import FEATURES, enumerate_sites, random_study

GAP = 1e-6
mixes = {
    "seed": st.integers(0, 100_000),
    "features": st.sets(st.sampled_from(FEATURES), max_size=4).map(sorted),
    "units": st.integers(1, 3),
}


def small_study(seed, features, buses, units):
    if {"modules", "compensators"} & set(features):
        buses, units = min(buses, 5), min(units, 2)
    return random_study(seed, features, buses, units, solver={"gap": GAP})


def assert_search_agrees(study):
    """With no first plan, so that the search alone must reach the verdict."""
    by_sites = enumerate_sites(study)
    relaxed, real = min(by_sites.values()), best_real_objective(study, by_sites)
    incumbents = Incumbents(Problem(study), Monitor(), GAP)
    proof, best = search_sites(tree.search, incumbents), incumbents.best
    noise = 1e-6 * abs(
        np.nansum(baseline_of(study).flow.substation.real * baseline_of(study).rates.bought)
    )
    assert proof.bound <= real + noise
    if best is None:
        assert proof.bound == real == np.inf
        return np.inf
    assert assess(study, best.plan).passed
    assert incumbents.bounds.get(best.sites, -np.inf) <= best.objective + 10 * noise
    assert relaxed - 10 * noise <= best.objective <= real + GAP * abs(real) + 10 * noise
    assert best.objective - proof.bound <= GAP * abs(best.objective) + 10 * noise
    return best.objective


@pytest.mark.parametrize("buses", [5, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_is_solved_to_the_enumerated_optimum(feature, buses):
    # On fewer buses, a substation's rating leaves the solvers' precision just short of this gap.
    study = small_study(1, (feature,), 8 if feature == "substation" else buses, 2)
    result = solve_study(study)
    assert result.status == "optimal"
    assert result.cost.objective == pytest.approx(assert_search_agrees(study), rel=2 * GAP)


@pytest.mark.parametrize(("limit", "seed"), [("v_min", 0), ("v_max", 23), ("current", 45)])
def test_with_a_limit_that_binds(limit, seed):
    study = small_study(seed, (limit,), 6, 2)
    result = solve_study(study)
    assert any(each.limit == limit and each.worth > 0 for each in result.binding)
    assert result.cost.objective == pytest.approx(assert_search_agrees(study), rel=2 * GAP)


@settings(max_examples=15)
@given(buses=st.integers(2, 6), **mixes)
def test_random_mixes_of_features(seed, features, buses, units):
    assert_search_agrees(small_study(seed, features, buses, units))


@pytest.mark.slow
@settings(max_examples=100)
@given(buses=st.integers(6, 12), **mixes)
def test_many_larger_mixes(seed, features, buses, units):
    assert_search_agrees(small_study(seed, features, buses, units))


def test_required_excluded_and_candidate_sites():
    rules = {"candidates": ["b1", "b2", "b4", "b5", "b7"], "required": ["b1"], "excluded": ["b5"]}
    study = random_study(3, ("min_size",), 8, 2, pv=rules)
    result = solve_study(study)
    assert {"b1"} <= {unit.bus for unit in result.units} <= {"b1", "b2", "b4", "b7"}
    assert result.cost.objective == pytest.approx(assert_search_agrees(study), rel=1e-5)


def test_a_limit_with_a_high_price_is_proven_to_the_full_gap():
    assert_search_agrees(
        small_study(3, ("min_size", "mppt", "paid_export", "v_max", "zero_load"), 4, 3)
    )


def test_a_search_that_always_says_infeasible_is_caught(monkeypatch):
    monkeypatch.setattr(tree, "search", lambda _: Proof(np.inf, "exhausted"))
    with pytest.raises(AssertionError):
        assert_search_agrees(small_study(1, (), 6, 2))


def test_an_overstated_relaxation_is_caught(monkeypatch):
    def overstated(*arguments):
        found = relax(*arguments)
        return replace(found, bound=1.0001 * found.bound)

    monkeypatch.setattr("pvsize.solvers.search.incumbents.relax", overstated)
    with pytest.raises(AssertionError):
        assert_search_agrees(small_study(4, (), 6, 1))
