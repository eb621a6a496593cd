"""Every general solver agrees with exhaustive enumeration and with the tree search."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.network.power_flow import power_flow
from pvsize.planning.steps import solve_study
from tests.backends.solving import GAP, slow, solved
from tests.solvers.trees import TIGHT_FEATURES, day, enumerate_sites, random_study, study_of


@cache
def enumerated(seed, features, buses=6, units=2):
    study = random_study(seed, features, buses, units)
    return study, min(enumerate_sites(study).values())


@cache
def by_tree(seed, features, buses):
    return solved("tree", enumerated(seed, features, buses)[0])[1].best.objective


@cache
def result_of(name, seed, feature, buses, **alternatives):
    return solve_study(
        random_study(seed, (feature,), buses, alternatives=alternatives, solver={"name": name})
    )


def assert_proves(proof, incumbents, optimum):
    if optimum == np.inf:
        assert (proof.bound, incumbents.best) == (np.inf, None)
        return
    assert proof.bound <= optimum + 2e-7 * abs(optimum)
    if not incumbents.loose_cones:
        assert proof.stopped_by == "gap"
        assert incumbents.best.objective == pytest.approx(optimum, rel=1.5 * GAP)
        assert proof.bound == pytest.approx(optimum, rel=1.5 * GAP)


@pytest.mark.usefixtures("no_first_plan")
@pytest.mark.parametrize("feature", TIGHT_FEATURES)
@pytest.mark.parametrize("buses", [4, slow(5)])
def test_each_feature_reaches_the_enumerated_optimum(solver, feature, buses):
    case = 1, (feature,), buses - (feature in ("modules", "compensators"))
    study, optimum = enumerated(*case)
    proof, incumbents = solved(solver, study)
    assert optimum < np.inf and not incumbents.loose_cones
    assert_proves(proof, incumbents, optimum)
    assert by_tree(*case) == pytest.approx(optimum, rel=1.5 * GAP)


@pytest.mark.slow
@pytest.mark.parametrize("feature", ["min_size", "current", "modules"])
def test_the_solver_finds_the_optimum_with_no_first_cuts(solver, feature, monkeypatch):
    monkeypatch.setattr("pvsize.solvers.external.supervisor.Supervisor.find_start", lambda _: [])
    study, optimum = enumerated(2, (feature,), 5)
    assert_proves(*solved(solver, study), optimum)


@pytest.mark.parametrize("feature", ["v_min", "current", "export"])
@pytest.mark.slow
def test_the_plain_model_has_the_same_optimum(solver, feature):
    study, optimum = enumerated(1, (feature,), 6)
    assert_proves(*solved(solver, study, plain=True), optimum)


def test_mppt_with_a_tight_cone_is_proven(solver):
    study = random_study(2, (), 5, pv={"dispatch": "mppt", "max_kw": 600})
    proof, incumbents = solved(solver, study)
    assert not incumbents.loose_cones
    assert_proves(proof, incumbents, min(enumerate_sites(study).values()))


@pytest.mark.usefixtures("no_first_plan")
def test_a_voltage_limit_inside_the_tolerance_is_not_taken_for_infeasibility(solver):
    study, optimum = enumerated(1057, ("dc", "v_min", "tiny_impedance"), 4)
    assert 1 - study.v_min[-1] < 1e-8 and optimum < np.inf
    assert_proves(*solved(solver, study), optimum)


@pytest.mark.slow
def test_inverters_and_compensators_in_one_subtree(solver):
    study, optimum = enumerated(13, ("compensators", "modules", "inverter", "v_max"), 3)
    assert_proves(*solved(solver, study), optimum)


@pytest.mark.slow
@pytest.mark.usefixtures("no_first_plan")
@settings(max_examples=30)
@given(
    seed=st.integers(0, 10_000),
    features=st.sets(st.sampled_from(TIGHT_FEATURES), min_size=1, max_size=4),
    buses=st.integers(2, 6),
    units=st.integers(1, 3),
)
def test_random_mixes_of_features(solver, seed, features, buses, units):
    if solver == "gurobi" and "storage" in features:
        buses = min(buses, 4)  # more would pass the size limit of its free licence
    study, optimum = enumerated(seed, tuple(sorted(features)), buses, units)
    assert_proves(*solved(solver, study), optimum)


@pytest.mark.parametrize(("limit", "seed"), [slow("v_min", 0), slow("v_max", 23), ("current", 45)])
def test_a_binding_limit_is_priced_as_by_the_tree(solver, limit, seed):
    results = [result_of(name, seed, limit, 6) for name in (solver, "tree")]
    ours, trees = ({each.limit for each in result.binding} for result in results)
    assert limit in ours and ours == trees
    assert results[0].status == "optimal" and results[0].search.solver == solver
    assert results[0].cost.objective == pytest.approx(enumerated(seed, (limit,))[1], rel=1e-5)


def test_a_substation_rating_binds(solver):
    free = random_study(3, (), 5)
    peak = np.abs(power_flow(free.feeder, free.profile.net_load(free.feeder)).substation).max()
    feeder = replace(free.feeder, substation_s_max=0.85 * peak)
    study = study_of(
        feeder,
        free.profile,
        pv={"max_units": 2, "max_kw": 2000},
        economics={"pv_capex_per_kw": 6000},
    )
    proof, incumbents = solved(solver, study)
    assert_proves(proof, incumbents, min(enumerate_sites(study).values()))
    assert incumbents.best.plan.pv.size.any()  # at that price, only for the rating


@pytest.mark.parametrize("distance", [0, 2])
@pytest.mark.parametrize(("buses", "count"), [(5, 2), slow(7, 4)])
def test_alternatives_come_in_the_order_of_the_tree(solver, distance, buses, count):
    ours, trees = (
        result_of(name, 4, "min_size", buses, count=count, min_distance=distance).alternatives
        for name in (solver, "tree")
    )
    assert len(ours) == len(trees) > 1 and all(each.proven for each in ours)
    costs = [each.objective for each in ours]
    assert costs == pytest.approx([each.objective for each in trees], rel=3e-6)
    if not distance:
        ranking = sorted(enumerate_sites(random_study(4, ("min_size",), buses)).values())
        assert costs == pytest.approx(ranking[:count], rel=3e-6)


def test_an_impossible_voltage_is_proven_infeasible(solver):
    feeder = random_study(5, (), 5).feeder
    study = study_of(
        feeder,
        day([1.0, 0.9], [0.3, 0.9]),
        pv={"max_units": 1, "max_kw": 50},
        limits={"v_min_pu": 0.999},
        solver={"name": solver},
    )
    assert solved(solver, study)[0].bound == np.inf
    assert solve_study(study).status == "infeasible"


def _loose_studies():
    feeder = random_study(6, (), 6).feeder
    profile = day([0.5, 0.7, 0.9], [0.3, 1.0, 0.4])
    pv = {"max_units": 2, "max_kw": 6000}
    prices = np.array([0.15, -0.05, 0.15])
    return {
        "mppt": study_of(feeder, profile, beta=0, pv=pv | {"dispatch": "mppt"}),
        "paid export": study_of(
            feeder,
            profile,
            beta=0,
            pv=pv,
            limits={"export_kw": 20_000, "v_max_pu": 1.02},
            economics={"export_price": 0.13},
        ),
        "negative price": study_of(
            feeder, day([0.5, 0.7, 0.9], [0.3, 1.0, 0.4], import_price=prices), pv=pv
        ),
    }


@cache
def loose_case(case):
    study = _loose_studies()[case]
    return study, min(enumerate_sites(study).values())


@pytest.mark.parametrize("case", ["mppt", slow("paid export"), slow("negative price")])
def test_a_loose_cone_ends_with_a_real_plan_and_a_valid_bound(solver, case):
    study, relaxed = loose_case(case)
    proof, incumbents = solved(solver, study)
    held_open = incumbents.best.objective - relaxed
    assert held_open > 10 * GAP * abs(relaxed)
    assert proof.stopped_by in ("effort", "exhausted")
    assert -2 * GAP <= (proof.bound - relaxed) / abs(relaxed) <= 2e-7


@pytest.mark.slow
def test_a_long_search_gives_up_a_small_share_of_a_gap_that_cannot_close(solver, monkeypatch):
    monkeypatch.setattr("pvsize.solvers.external.supervisor._LOOSE_EFFORT", 0)
    study, relaxed = loose_case("mppt")
    proof, incumbents = solved(solver, study)
    assert proof.stopped_by == "effort"
    assert relaxed - 0.03 * (incumbents.best.objective - relaxed) < proof.bound < relaxed


def test_a_second_run_gives_the_same_plan_and_proof_and_prints_nothing(solver, capfd):
    study = random_study(7, ("site_terms", "current"), 5)
    (first, one), (second, other) = solved(solver, study), solved(solver, study)
    assert first == second and one.monitor.relaxations == other.monitor.relaxations
    assert np.array_equal(one.best.plan.pv.size, other.best.plan.pv.size)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scip", "highs"])
def test_the_papers_33_bus_optimum_is_proven(name):
    result = pvsize.solve("ieee33", overrides={"solver.name": name})
    assert result.status == "optimal"
    assert result.cost.objective == pytest.approx(2_675_882.82, rel=2e-5)
