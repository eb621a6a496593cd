"""Loose cones, impossible limits and early stops: the status and the gap stay true."""

import signal
from dataclasses import replace

import numpy as np
import pytest

import pvsize
from pvsize.checks.assessment import assess
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.network.conditions import Conditions
from pvsize.planning.steps import evaluate_study, solve_study
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from tests.solvers.trees import enumerate_sites, random_study, site_sets, study_of


def best_on_the_exact_equations(study):
    """Ipopt on every site set, from no PV."""
    problem = Problem(study)
    start = problem.point_of(Plan.at_full_output(0 * study.pv.max_size, study.profile.solar))
    found = (solve_exact(problem.at_sites(Sites(buses)), start) for buses in site_sets(study.pv))
    assessments = [assess(study, problem.plan_of(each.x)) for each in found if each is not None]
    return min(each.cost.objective for each in assessments if each.passed)


def with_prices(study, prices):
    return replace(study, profile=replace(study.profile, import_price=np.array(prices)))


LOOSE = {
    "mppt": lambda: random_study(1, (), 5, beta=0, pv={"dispatch": "mppt", "max_kw": 5000}),
    "paid export": lambda: random_study(
        1,
        (),
        7,
        beta=0,
        pv={"max_kw": 9000, "candidates": ["b4", "b5", "b6"]},
        limits={"export_kw": 20_000, "v_max_pu": 1.02},
        economics={"export_price": 0.139},
    ),
    "negative price": lambda: with_prices(random_study(1, (), 7), [0.2, 0.3, -0.05, 0.3]),
}


@pytest.mark.parametrize("case", LOOSE)
def test_a_loose_cone_gives_a_real_plan_and_a_proof(case):
    study = LOOSE[case]()
    result, best = solve_study(study), best_on_the_exact_equations(study)
    assert result.status == "optimal" and result.verification.max_cone_slack_pu > 1e-4
    assert result.verification.passed and result.verification.max_mismatch_pu < 1e-7
    assert result.bound.lower <= best
    assert result.cost.objective == pytest.approx(best, rel=1e-4)
    assert result.bound.absolute_gap == pytest.approx(result.cost.objective - result.bound.lower)


def test_free_energy_at_noon_keeps_the_plan_real():
    study = with_prices(random_study(1, (), 7), [0.2, 0.3, 0, 0.3])
    result = solve_study(study)
    assert result.status == "optimal" and result.verification.max_mismatch_pu < 1e-7
    assert result.cost.objective == pytest.approx(best_on_the_exact_equations(study), rel=1e-5)


def test_a_limit_that_fails_after_dark_is_named():
    result = pvsize.solve("ieee33", overrides={"limits.v_min_pu": 0.95})
    assert result.status == "infeasible" and not result.verification.passed
    assert "after dark" in result.message and "bus 18" in result.message
    assert (result.verification.violations[0].limit, result.search.relaxations) == ("v_min", 0)


def test_a_limit_that_the_largest_plants_cannot_meet_is_proven_and_named():
    study = random_study(0, ("v_min",), 6, pv={"max_kw": 10})
    result = solve_study(study)
    assert min(enumerate_sites(study).values()) == np.inf
    assert result.status == "infeasible"
    assert result.verification.violations[0].limit == "v_min"
    assert result.verification.violations[0].period == 3


def test_sweeps_that_do_not_converge_are_no_proof(monkeypatch):
    study = random_study(0, pv={"dispatch": "mppt"})
    collapsed = replace(
        study, profile=replace(study.profile, demand=study.profile.demand * [60, 1, 1, 1])
    )
    assert (
        solve_study(collapsed).status == evaluate_study(collapsed, {"b2": 1}).status == "infeasible"
    )

    # With one sweep, a feeder that is sound looks the same to the power flow.
    monkeypatch.setattr(Conditions.flow, "__defaults__", (0.0, 1e-11, 1))
    assert solve_study(study).status == evaluate_study(study, {"b2": 1}).status == "failed"


def test_a_load_that_the_feeder_cannot_carry_is_infeasible():
    study = random_study(0, pv={"max_kw": 100})
    heavy = replace(study.profile, demand=study.profile.demand * [1, 1, 60, 1])
    result = solve_study(replace(study, profile=heavy))
    assert result.status == "infeasible" and "carry" in result.message


@pytest.mark.parametrize(
    "change", [{"pv": {"max_units": 0}}, {"economics": {"energy_price": 0.01}}]
)
def test_building_nothing_can_be_optimal(change):
    result = solve_study(random_study(0, **change))
    assert (result.status, result.units) == ("optimal", [])
    assert result.cost.total == pytest.approx(result.cost.baseline)


def test_a_day_with_no_sun_builds_nothing():
    study = random_study(0)
    result = solve_study(study_of(study.feeder, replace(study.profile, solar=np.zeros(4))))
    assert (result.status, result.units) == ("optimal", [])


@pytest.mark.parametrize("relaxations", [1, 3])
def test_the_time_limit_keeps_a_verified_plan_and_a_true_bound(relaxations, monkeypatch):
    def elapsed(run):
        return 601 if run.incumbents and run.relaxations >= relaxations else 1

    monkeypatch.setattr(Monitor, "elapsed_s", property(elapsed))
    result = pvsize.solve("ieee33")
    assert (result.status, result.search.stopped_by) == ("feasible", "time limit")
    assert result.verification.passed and result.verification.max_mismatch_pu < 1e-8
    assert result.bound.lower < 2_675_882.82 if relaxations > 1 else result.bound.gap is None


def test_ctrl_c_keeps_the_plan_and_gives_the_signal_back():
    def press_once(progress):
        if progress.gap is not None and signal.getsignal(signal.SIGINT) is not usual:
            signal.raise_signal(signal.SIGINT)

    usual = signal.getsignal(signal.SIGINT)
    result = pvsize.solve("ieee33", progress=press_once)
    assert (result.status, result.search.stopped_by) == ("feasible", "interrupt")
    assert result.verification.passed and result.bound.gap > 1e-5
    assert signal.getsignal(signal.SIGINT) is usual


@pytest.mark.parametrize("feature", ["export", "inverter", "compensators"])
def test_evaluating_the_optimum_gives_its_cost_back(feature):
    study = random_study(2, (feature,))
    solved = solve_study(study)
    priced = evaluate_study(
        study,
        {unit.bus: unit.size_kw for unit in solved.units},
        compensators={each.bus: each.size_kvar for each in solved.compensators},
    )
    assert priced.cost.objective == pytest.approx(solved.cost.objective, rel=1e-7)


def test_an_objective_of_zero_is_proven_at_once():
    free = {"energy_price": 0, "pv_capex_per_kw": 0, "pv_om_per_kwh": 0}
    result = solve_study(random_study(0, (), 12, 3, economics=free))
    assert (result.status, result.cost.objective) == ("optimal", 0)
    assert result.search.relaxations < 5
