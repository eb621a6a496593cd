"""Verdicts where the cone is loose."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import pvsize
from pvsize.checks.assessment import assess
from pvsize.planning.steps import evaluate_study, solve_study
from pvsize.solvers.program.problem import Problem
from tests.solvers.trees import FEATURES, random_plan, random_study

VERDICTS = Path(__file__).parent / "verdicts"
mixes = {
    "seed": st.integers(0, 100_000),
    "features": st.sets(st.sampled_from(FEATURES), max_size=3),
    "setting": st.sampled_from([(), ("mppt",), ("paid_export",), ("mppt", "paid_export")]),
}


def holds(program, x, tolerance=1e-7):
    rows = program.matrix @ x
    scale = np.maximum(abs(program.matrix).max(axis=1).toarray(), 1)
    return bool(
        (rows >= program.row_lower - tolerance * scale).all()
        and (rows <= program.row_upper + tolerance * scale).all()
        and (x >= program.lower - tolerance).all()
        and (x <= program.upper + tolerance).all()
        and (program.cone_slack(x) >= -tolerance).all()
    )


@settings(max_examples=40)
@given(**mixes)
def test_the_model_and_the_check_agree_on_any_plan(seed, features, setting):
    study, rng = random_study(seed, {*features, *setting}), np.random.default_rng(seed)
    problem = Problem(study)
    nothing = assess(study, problem.plan_of(0 * problem.program.cost), given=True)
    if any(each.period - 1 not in problem.periods for each in nothing.violations):
        reject()  # the night is outside the model
    for overreach in (1, 1, 1, 1, 1.3):
        plan = random_plan(rng, study, overreach)
        assessment, x = assess(study, plan), problem.point_of(plan)
        assert holds(problem.program, x) == assessment.passed
        if assessment.passed:
            assert problem.program.objective(x) == pytest.approx(assessment.cost.objective)


@pytest.mark.parametrize(
    ("case", "known"),
    [
        ("false-infeasible", 43_039.94217),
        pytest.param("false-infeasible-dispatch", 483_211.737, marks=pytest.mark.slow),
        ("huge-limit", 3775.321042),
        pytest.param("modules-at-v-max", 3_297_998.348, marks=pytest.mark.slow),
        ("solar-above-1", 3_449_218.19),
        ("zero-resistance", 1_186_041.986),
    ],
)
def test_a_plan_that_an_independent_search_found_is_met_and_proven(case, known):
    overrides = {"solver.gap": 1e-5, "solver.time_limit_s": 300}
    result = pvsize.solve(VERDICTS / case / "scenario.yaml", overrides=overrides)
    assert result.status == "optimal"
    assert result.cost.objective <= known * (1 + 1e-5) and result.bound.lower <= known * (1 + 1e-7)


def test_pv_that_lowers_an_overvoltage_is_priced_and_not_called_infeasible():
    scenario = VERDICTS / "false-infeasible-dispatch" / "scenario.yaml"
    assert pvsize.evaluate(scenario, {"b13": 311.787}).cost.objective == pytest.approx(
        483_212, 1e-5
    )
    assert pvsize.evaluate(scenario, {"b13": 50}).status == "infeasible"


@pytest.mark.parametrize("dispatch", ["curtail", "mppt"])
def test_output_is_clipped_at_the_inverters_rating(dispatch):
    scenario = VERDICTS / "solar-above-1" / "scenario.yaml"
    result = pvsize.evaluate(scenario, {13: 1000, 30: 1000}, overrides={"pv.dispatch": dispatch})
    assert result.cost.objective == pytest.approx(3_449_218.19, rel=1e-5)
    assert result.dispatch.p_kw.max() == pytest.approx(1000)


def overvoltage_that_pv_only_worsens():
    study = random_study(0, (), 6, limits={"v_max_pu": 1.0005})
    return replace(study, profile=replace(study.profile, demand_q=np.array([0.4, -3.4, 1, 0.8])))


def test_infeasible_is_proven_where_the_relaxation_has_solutions():
    study = overvoltage_that_pv_only_worsens()
    assert solve_study(study).status == evaluate_study(study, {"b3": 500}).status == "infeasible"


def test_without_that_proof_the_status_is_failed():
    study = overvoltage_that_pv_only_worsens().with_keys("solver", effort=0.0)
    for result in (solve_study(study), evaluate_study(study, {"b3": 500})):
        assert result.status == "failed" and "none is proven impossible" in result.message


def test_more_effort_buys_a_smaller_gap_and_the_result_says_how():
    study, gaps = random_study(1, ("mppt",), 9, beta=0, pv={"max_kw": 5000}), []
    for effort in (0.0, 0.002):
        result = solve_study(study.with_keys("solver", effort=effort))
        assert (result.status, result.search.stopped_by) == ("feasible", "effort")
        assert "solver.effort" in result.message
        gaps.append(result.bound.absolute_gap)
    patient = random_study(
        1, ("mppt",), 9, beta=0, pv={"max_kw": 5000}, solver={"time_limit_s": 600}
    )
    result = solve_study(patient)
    assert result.status == "optimal" and gaps[0] > gaps[1] > result.bound.absolute_gap


@pytest.mark.parametrize(
    "huge",
    [
        {"pv": {"max_kw": 1e12}},
        {"pv": {"max_total_kw": 1e14}},
        {"limits": {"export_kw": 1e14}},
        {"economics": {"budget": 1e15}},
    ],
)
def test_a_huge_number_for_no_limit_keeps_the_proof(huge):
    plain = {"pv": {"max_kw": 20_000}}
    expected = solve_study(random_study(2, **plain))
    result = solve_study(random_study(2, **huge | {"pv": plain["pv"] | huge.get("pv", {})}))
    assert result.status == "optimal"
    assert result.cost.objective == pytest.approx(expected.cost.objective, rel=2e-5)
