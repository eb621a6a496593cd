"""Ranked site sets against enumeration."""

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

from pvsize.planning.steps import solve_study
from tests.solvers.trees import enumerate_sites, random_study


def ranked(study):
    alternatives = solve_study(study).alternatives
    assert all(each.proven for each in alternatives)
    sites = [sorted(study.feeder.index[unit.bus] for unit in each.units) for each in alternatives]
    assert len(set(map(tuple, sites))) == len(sites)
    return alternatives, sites


@pytest.mark.parametrize("feature", ["export", "site_terms", "physics"])
@pytest.mark.parametrize(
    ("seed", "buses"), [(0, 6), *(pytest.param(n, 7, marks=pytest.mark.slow) for n in range(1, 6))]
)
def test_the_ranking_is_that_of_enumeration(seed, buses, feature):
    study = random_study(seed, ("min_size", feature), buses, alternatives={"count": 5})
    alternatives, _ = ranked(study)
    expected = sorted(enumerate_sites(study).values())[:5]
    assert [each.objective for each in alternatives] == pytest.approx(expected, rel=3e-6)
    extra = np.subtract(expected, expected[0])
    assert [each.extra_objective for each in alternatives] == pytest.approx(extra, abs=10)


@pytest.mark.parametrize("distance", [2, 3])
def test_each_rank_is_the_best_set_with_a_site_far_from_every_better_one(distance):
    wanted = {"count": 3, "min_distance": distance}
    study = random_study(1, ("min_size",), 11, alternatives=wanted)
    buses = np.arange(1, len(study.feeder))
    links = csr_array((np.ones(len(buses)), (buses, study.feeder.parent[1:])), (11, 11))
    apart = csgraph.shortest_path(links, directed=False)
    alternatives, sites = ranked(study)
    optima = enumerate_sites(study)
    assert len(alternatives) == 3
    for rank, alternative in enumerate(alternatives):
        eligible = [
            value
            for each, value in optima.items()
            if all(
                any(apart[bus, better].min() >= distance for bus in each.pv)
                for better in sites[:rank]
            )
        ]
        assert alternative.objective == pytest.approx(min(eligible), rel=3e-6)


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_a_size_that_means_no_limit_is_ranked_and_proven_like_an_ample_one(objective):
    def objectives(max_kw):
        keys = {"objective": objective, "alternatives": {"count": 3}}
        study = random_study(6, (), 6, pv={"min_kw": 50, "max_kw": max_kw}, **keys)
        return [each.objective for each in ranked(study)[0]]

    assert objectives(1e12) == pytest.approx(objectives(20_000), rel=3e-6)


def test_asking_for_more_sets_than_exist_says_so():
    study = random_study(2, ("min_size",), 3, 1, alternatives={"count": 9})
    result = solve_study(study)
    assert len(result.alternatives) == len(enumerate_sites(study)) == 3
    assert "only 3 of 9 alternatives" in result.warnings[-1]


def test_an_empty_unit_does_not_make_a_set_new():
    alternatives, sites = ranked(random_study(6, (), 6, 3, alternatives={"count": 6}))
    assert len(sites) == 6
    assert all(unit.size_kw > 0.5 for each in alternatives for unit in each.units)
