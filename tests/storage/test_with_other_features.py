"""Batteries where they meet `evaluate`, the screen and the verdicts."""

import click
import pytest

from pvsize.cli.screen import render_screen
from pvsize.planning.steps import evaluate_study, solve_study
from tests.storage.test_batteries import TARIFF, small_study

GIVEN = {"b": (200, 800)}


def words(result, width=80):
    return " ".join(click.unstyle(render_screen(result, width)).split())


@pytest.mark.parametrize(
    "rule", [{"storage.max_kwh": 500}, {"storage.max_hours": 2}, {"storage.min_hours": 6}]
)
def test_a_given_battery_outside_the_rules_on_capacity_is_dispatched_like_any_other(rule):
    inside = evaluate_study(small_study(price=TARIFF), {}, storage=GIVEN)
    outside = evaluate_study(small_study(rule, TARIFF), {}, storage=GIVEN)
    assert (outside.status, inside.warnings) == ("feasible", [])
    assert outside.energy.discharged_kwh > 0
    assert outside.cost.total == pytest.approx(inside.cost.total)
    (warning,) = outside.warnings
    assert warning.startswith("priced as given, but bus b: battery capacity is 800 kWh")


def test_a_scenario_without_batteries_does_not_blame_the_bus_of_a_given_one():
    (warning,) = evaluate_study(small_study({"storage.max_units": 0}), {}, storage=GIVEN).warnings
    assert "above the limit of 0" in warning
    elsewhere = small_study({"storage.candidates": ["c"]})
    (warning,) = evaluate_study(elsewhere, {}, storage=GIVEN).warnings
    assert "bus b: not a candidate" in warning


def test_the_screen_gives_the_peak_that_a_demand_charge_is_paid_on():
    study = small_study({"economics.demand_charge_per_kw_month": 30})
    result = evaluate_study(study, {}, storage=GIVEN)
    cost, before = result.cost, result.periods["baseline_substation_kw"].max()
    after = before * cost.demand_charge / cost.baseline_demand_charge
    assert f"highest import is {after:,.1f} kW, against {before:,.1f} kW" in words(result)
    assert "highest import" not in words(evaluate_study(small_study(), {}, storage=GIVEN))


def test_a_battery_too_small_for_the_evening_gets_a_verdict_in_whole_sentences():
    result = solve_study(small_study({"storage.max_kw": 1, "limits.v_min_pu": 0.999}))
    assert "No plan keeps every limit. The closest one found violates a limit (" in words(result)


def test_alternatives_give_a_battery_both_its_units_or_else_its_name():
    rules = {"storage.max_kw": 200, "storage.max_kwh": 800, "alternatives.count": 2}
    result = solve_study(small_study(rules, TARIFF))
    assert " kW / 800 kWh)" in words(result, 120)
    assert "(battery)" in words(result, 60)
