"""`limits.existing_violations`, on a feeder whose figures follow from Ohm's law."""

from dataclasses import replace

import click
import numpy as np
import pytest

from pvsize.checks.existing import suited_margin, with_existing_violations
from pvsize.cli.screen import render_screen
from pvsize.network.builder import FeederBuilder
from pvsize.planning.steps import evaluate_study, solve_study
from pvsize.planning.year import chunks
from pvsize.reports.plan_page import render_plan_page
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


def test_the_margin_eases_each_limit_to_the_looser_of_itself_and_the_worst_plus_the_margin():
    """`near` sags to 0.9975 pu, which keeps its limit, and rises to no more than 1 pu."""
    result = solve_study(study(no_worse_margin=0.01, v_min_pu=0.995, v_max_pu=1.05, **NO_WORSE))
    eased = {(e.limit, e.where): e.eased_to for e in result.existing_violations}
    assert eased == {
        ("v_min", "bus far"): pytest.approx(0.89),
        ("current", "branch sub-far"): pytest.approx(100 / 3**0.5 + 0.5),
    }
    limits = result.voltages.groupby("bus")[["v_min_pu", "v_max_pu"]].first()
    assert list(limits.loc["far"]) == pytest.approx([0.89, 1.05])
    assert list(limits.loc["near"]) == pytest.approx([0.9875, 1.05], abs=1e-5)
    assert result.no_worse_margin == 0.01
    for text in (" ".join(render_screen(result).split()), render_plan_page(result)):
        assert "by 0.01 pu" in text and "limits.no_worse_margin" in text


def test_a_year_in_parts_gets_the_margin_once(monkeypatch):
    monkeypatch.setattr(chunks, "BUS_PERIODS_PER_CHUNK", 3)
    year = day([1.0, 0.7, 1.0, 1.0], [0, 0.9, 0, 0])
    typical = with_existing_violations(
        study(replace(DAY, year=year), no_worse_margin=0.01, **NO_WORSE)
    )
    for over_the_year, on_the_day in zip(
        chunks.eased_for_year(typical).limits, typical.limits, strict=True
    ):
        assert over_the_year == pytest.approx(on_the_day)


def cramped(**limits):
    """With no load at night, both buses rest at 1 pu, and export is paid."""
    limits = {"v_min_pu": 0.8, "v_max_pu": 1.0002, "export_kw": 9e3, **limits}
    profile, paid = day([0, 0.1, 0.5], [0, 0.9, 0]), {"export_price": 0.13}
    return solve_study(study_of(weak_feeder(), profile, limits=limits, economics=paid))


def test_a_plan_that_is_set_by_a_place_with_no_room_says_so_first():
    result = cramped()
    assert "only 0.0002 pu of room" in result.little_room
    assert "no_worse --set limits.no_worse_margin=0.001" in result.little_room
    assert click.unstyle(render_screen(result)).split("\n\n")[1].startswith("Caution")
    page = render_plan_page(result)
    assert page.index("Almost no room") < page.index("<table")

    roomy = cramped(no_worse_margin=0.001, **NO_WORSE)
    assert roomy.cost.total < result.cost.total and not roomy.little_room
    assert roomy.verification.v_max_pu == pytest.approx(1.001, abs=2e-6)
    assert any("lets the plan pass 2 of the stated limits" in each for each in roomy.warnings)
    assert not cramped(v_max_pu=1.02).little_room


def test_a_margin_without_no_worse_changes_nothing_and_warns():
    result = cramped(no_worse_margin=0.01)
    assert result.no_worse_margin == 0 and result.verification.v_max_pu < 1.000202
    assert any("has no effect" in each for each in result.warnings)


@pytest.mark.parametrize(("band", "margin"), [(0, 0.001), (2 / 120, 0.0084), (0.02, 0.01)])
def test_the_margin_that_suits_a_regulator_is_half_its_band(band, margin):
    assert suited_margin(band) == margin
