"""`limits.existing_violations`, on a feeder whose figures follow from Ohm's law."""

from dataclasses import replace

import numpy as np
import pytest

from pvsize.network.builder import FeederBuilder
from pvsize.planning.steps import evaluate_study, solve_study
from tests.solvers.trees import day, study_of

NO_WORSE = {"existing_violations": "no_worse"}
DAY = day([0.5, 0.7, 1.0], [0, 0.9, 0])


def weak_feeder(firm_kw=0):
    """At the peak, `far` sags to 0.9 pu, and its line carries 57.7 A."""
    builder = FeederBuilder(base_kv=10)
    builder.add_branch("sub", "far", 10, 0, i_max_a=50)
    builder.add_load("far", 900)
    builder.add_branch("sub", "near", 0.5, 0, i_max_a=200)
    builder.add_load("near", 500)
    builder.add_generation("near", firm_kw)
    return builder.build()


def study(profile=DAY, feeder=None, **limits):
    return study_of(feeder or weak_feeder(), profile, limits={"v_min_pu": 0.95, **limits})


def test_a_refusal_gives_the_flag():
    for result in (solve_study(study()), evaluate_study(study(), {"far": 100})):
        assert (result.status, result.existing_violations) == ("infeasible", [])
        assert "--set limits.existing_violations=no_worse" in result.cause
        assert result.message.startswith(f"{result.cause}: ")


def test_only_what_is_broken_is_eased_and_to_its_worst_value():
    result = solve_study(study(**NO_WORSE))
    assert result.status == "optimal"
    assert result.units
    eased = {(e.limit, e.where): (e.stated, e.eased_to) for e in result.existing_violations}
    assert eased == {
        ("v_min", "bus far"): pytest.approx((0.95, 0.9)),
        ("current", "branch sub-far"): pytest.approx((50, 100 / 3**0.5)),
    }
    lowest = result.voltages.groupby("bus").v_min_pu.first()
    assert (lowest["far"], lowest["near"]) == pytest.approx((0.9, 0.95), abs=1e-5)
    assert result.verification.max_loading_percent == pytest.approx(200 / 3**0.5)


def test_a_plan_that_makes_it_worse_is_refused():
    limits = {"v_min_pu": 0.95, "v_max_pu": 1.5, "export_kw": 9e3, **NO_WORSE}
    eased = study_of(weak_feeder(), DAY, limits=limits, pv={"dispatch": "mppt"})
    assert evaluate_study(eased, {"far": 1800}).status == "feasible"
    result = evaluate_study(eased, {"far": 2100})
    assert [(v.limit, v.period) for v in result.verification.violations] == [("current", 2)]
    assert "no_worse" not in result.message


def test_an_existing_export_is_not_exceeded():
    result = solve_study(study(feeder=weak_feeder(firm_kw=1000), **NO_WORSE))
    export = next(e for e in result.existing_violations if e.limit == "export")
    assert export.eased_to == pytest.approx(-result.periods.baseline_substation_kw[0])
    assert -result.periods.substation_kw[1] <= export.eased_to + 0.01


def test_the_year_is_held_to_its_own_worst():
    year = day([0.5, 0.7, 1.0, 1.05], [0, 0.9, 0, 0])
    result = solve_study(study(replace(DAY, year=year), **NO_WORSE))
    assert result.replay.violated_periods == 0
    assert result.replay.v_min_pu == pytest.approx(0.5 + np.sqrt(0.25 - 0.09 * 1.05))
