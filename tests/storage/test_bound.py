"""The site bound with batteries, against the optimum of every site set that it covers."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.placement.grid import Exchange, GridCost
from pvsize.solvers.placement.placement import Placement
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode
from pvsize.solvers.tree.site_bound import bound_sites
from tests.solvers.trees import FEATURES, day, enumerate_sites, random_study, study_of

# Compensators and modules multiply the site sets, so only the slow test mixes them in.
QUICK = [each for each in FEATURES if each not in ("compensators", "modules")]


def battery_study(seed, features, buses, units):
    """Eight periods, in which a battery can idle, charge in the sun and discharge in it."""
    base, rng = (
        random_study(seed, {*features, "storage"}, buses, units),
        np.random.default_rng(seed),
    )
    demand = np.array([0.45, 0.5, 0.6, 0.7, 0.7, 0.9, 1.0, 0.6]) * rng.uniform(0.9, 1, 8)
    solar = np.array([0, 0.1, 0.6, 0.95, 0.8, 0.3, 0, 0]) * rng.uniform(0.85, 1.05, 8)
    prices = {"import_price": rng.uniform(0.08, 0.25, 8)} if "prices" in features else {}
    sections = base.scenario.model_dump(exclude={"feeder", "profile"})
    return study_of(base.feeder, day(demand, solar, **prices), **sections)


def shares_of_gap_closed(seed, features, units, buses):
    """At the root, and with the battery at each of two buses."""
    study = battery_study(seed, features, buses, units)
    everything, problem = enumerate_sites(study), Problem(study)
    root = Node(
        -np.inf, tuple(SubtreeUnitBounds.of(study.feeder, each) for each in problem.sitings)
    )
    last, closed = len(root.counts) - 1, []
    for bus in (None, 1, buses - 1):
        node = root if bus is None else root.narrowed(last, root.counts[last].with_site(bus, True))
        optima = {
            sites: value
            for sites, value in everything.items()
            if value < np.inf and (bus is None or sites.of(last) == (bus,))
        }
        source, values = NodeProgram(problem, node), sorted(optima.values())
        found = relax(source.program, problem.box)
        for cutoff in (values[len(values) // 2] + 1, values[0] + 1) if values else ():
            relaxed = RelaxedNode(source, found.optimum, found.bound)
            if (bounded := bound_sites(relaxed, node.counts[0], cutoff)) is None:
                continue
            marginals = bounded.marginals
            for sites, value in optima.items():
                built, ceiling = np.isin(np.arange(buses), sites.pv), value + 1e-7 * abs(value)
                by_count = marginals.by_count[np.arange(buses), study.feeder.sum_below(built)]
                assert np.where(built, marginals.if_built, marginals.if_not_built).max() <= ceiling
                assert by_count.max() <= ceiling
            closed.append((marginals.least - found.bound) / (cutoff - found.bound))
    return closed


def features(among):
    return st.sets(st.sampled_from(among), max_size=3).map(sorted)


@settings(max_examples=5)
@given(st.integers(0, 100_000), features(QUICK), st.integers(1, 2))
def test_no_marginal_exceeds_an_optimum(seed, features, units):
    shares_of_gap_closed(seed, features, units, buses=5)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.integers(0, 100_000), features(FEATURES), st.integers(1, 2))
def test_no_marginal_exceeds_an_optimum_on_many_trees(seed, features, units):
    shares_of_gap_closed(seed, features, units, buses=7 if set(features) <= set(QUICK) else 5)


def test_it_closes_much_of_the_gap():
    assert max(shares_of_gap_closed(4, (), 1, buses=8)) > 0.5


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_the_dynamic_programme_is_exact_with_an_exchange(seed):
    rng, buses, zero, steps = np.random.default_rng(seed), 5, 4, 13
    study, sites = random_study(seed, (), buses, 2), rng.permutation(buses - 1)[:2] + 1
    feeder, exchange = study.feeder, Exchange(*np.full((2, buses), np.inf))
    for price in exchange:
        price[sites] = rng.uniform(0, 1, 2)
    # Each branch is drawn to a total near zero, so no better plan lies beyond those tried below.
    by_total = 9 * (np.arange(steps) - zero - rng.uniform(-0.7, 0.7, (buses, 1))) ** 2
    sizes = np.zeros(buses, int), np.full(buses, 2)
    cost = GridCost(*sizes, *rng.normal(size=(3, buses)), by_total, zero, exchange)

    least, if_built = np.inf, np.full(buses, np.inf)
    for choice in itertools.product([None], *[[None, 0, 1, 2]] * (buses - 1)):
        built, size = np.not_equal(choice, None), np.array([each or 0 for each in choice])
        if built.sum() > 2:
            continue
        moved = np.zeros((49, buses), int)
        moved[:, sites] = list(itertools.product(range(-4, 3), repeat=2))
        totals = feeder.sum_below(size + moved) + zero
        in_use = feeder.sum_below(built + np.isin(np.arange(buses), sites) * 1) > 0
        branches = np.where(in_use, by_total[np.arange(buses), totals.clip(0)], cost.if_empty)
        paid = moved.clip(0)[:, sites] @ exchange.giving[sites]
        paid += (-moved).clip(0)[:, sites] @ exchange.taking[sites]
        value = (branches.sum(axis=1) + paid)[totals.min(axis=1) >= 0].min()
        value += cost.per_step @ size + cost.per_unit @ built
        least, if_built[built] = min(least, value), np.minimum(if_built[built], value)
    placement = Placement(SubtreeUnitBounds.of(feeder, study.pv), cost)
    assert placement.marginals().least == pytest.approx(least)
    assert placement.marginals().if_built == pytest.approx(if_built)
    assert if_built[list(placement.best_sites())] == pytest.approx(least)
