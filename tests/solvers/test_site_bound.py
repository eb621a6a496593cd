"""Each pruning rule's bound lies under the true optimum of every site set that it covers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.placement.grid import GridCost
from pvsize.solvers.placement.placement import Marginals, Placement
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.tree import site_bound
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode
from tests.solvers.trees import FEATURES, enumerate_sites, random_study

# The stretch thresholds that leave only one of the two costs.
COSTS = {"near": (np.inf, np.inf), "far": (0.0, 0.0)}
cases = {
    "seed": st.integers(0, 100_000),
    "features": st.sets(st.sampled_from(FEATURES), max_size=3).map(sorted),
    "weakness": st.sampled_from([0.3, 1, 2]),
    "units": st.integers(1, 3),
}


def share_of_gap_closed(seed, features, weakness, units, buses=7):
    """Checks all marginals of both costs. Returns what each closes of the root's gap."""
    if {"modules", "compensators"} & set(features):
        buses, units = 5, min(units, 2)
    study = random_study(seed, features, buses, units)
    feeder = replace(study.feeder, r=weakness * study.feeder.r, x=weakness * study.feeder.x)
    study = replace(study, feeder=feeder)
    optima = {sites: value for sites, value in enumerate_sites(study).items() if value < np.inf}
    if not optima:
        return {}
    problem = Problem(study)
    root = Node(-np.inf, tuple(SubtreeUnitBounds.of(feeder, each) for each in problem.sitings))
    source = NodeProgram(problem, root)
    found = relax(source.program, problem.box)
    relaxed, values = RelaxedNode(source, found.optimum, found.bound), sorted(optima.values())
    closed = {}
    for (name, (far_from, near_up_to)), cutoff in itertools.product(
        COSTS.items(), (values[len(values) // 2] + 1, values[0] + 1)
    ):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(site_bound, "_FAR_FROM", far_from)
            patch.setattr(site_bound, "_NEAR_UP_TO", near_up_to)
            bounded = site_bound.bound_sites(relaxed, root.counts[0], cutoff)
        if bounded is None:
            continue
        marginals = bounded.marginals
        for sites, value in optima.items():
            built = np.isin(np.arange(buses), sites.pv)
            ceiling = value + 1e-7 * abs(value)
            assert (np.where(built, marginals.if_built, marginals.if_not_built) <= ceiling).all()
            assert (marginals.by_count[np.arange(buses), feeder.sum_below(built)] <= ceiling).all()
        closed[name] = (marginals.least - found.bound) / (cutoff - found.bound)
    return closed


@settings(max_examples=12)
@given(**cases)
def test_no_marginal_exceeds_an_optimum(seed, features, weakness, units):
    share_of_gap_closed(seed, features, weakness, units, buses=5)


@pytest.mark.slow
@settings(max_examples=400)
@given(**cases)
def test_no_marginal_exceeds_an_optimum_on_many_trees(seed, features, weakness, units):
    share_of_gap_closed(seed, features, weakness, units, buses=9)


def test_an_overstated_bound_is_caught(monkeypatch):
    true = Placement.marginals

    def overstated(placement):
        return Marginals(*(1.001 * each for each in vars(true(placement)).values()))

    monkeypatch.setattr(Placement, "marginals", overstated)
    with pytest.raises(AssertionError):
        share_of_gap_closed(4, (), 1, 1)


def test_both_costs_close_much_of_the_gap():
    closed = share_of_gap_closed(4, (), 1, 1, buses=10)
    assert closed["near"] > 0.6 and closed["far"] > 0.6


@settings(max_examples=30)
@given(seed=st.integers(0, 1000), units=st.integers(1, 3))
def test_the_dynamic_programme_is_exact_on_its_grid(seed, units):
    rng, buses, steps = np.random.default_rng(seed), 6, 5
    study = random_study(seed, (), buses, units)
    cost = GridCost(
        rng.integers(0, 2, buses),
        rng.integers(1, 4, buses),
        *rng.normal(size=(3, buses)),
        rng.normal(size=(buses, steps)),
    )
    least, if_built = np.inf, np.full(buses, np.inf)
    options = [[None, *range(cost.smallest[j], cost.largest[j] + 1)] for j in range(1, buses)]
    for choice in itertools.product([None], *options):
        built, size = np.not_equal(choice, None), np.array([each or 0 for each in choice])
        if built.sum() <= units and size.sum() < steps:
            by_total = cost.by_total[np.arange(buses), study.feeder.sum_below(size)]
            value = np.where(study.feeder.sum_below(built) > 0, by_total, cost.if_empty).sum()
            value += cost.per_step @ size + cost.per_unit @ built
            least, if_built[built] = min(least, value), np.minimum(if_built[built], value)
    marginals = Placement(SubtreeUnitBounds.of(study.feeder, study.pv), cost).marginals()
    assert marginals.least == pytest.approx(least)
    assert marginals.if_built == pytest.approx(if_built)
