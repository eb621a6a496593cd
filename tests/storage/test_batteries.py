"""Batteries against published values, a single-node MILP, and their own tables."""

from dataclasses import replace

import numpy as np
import pandapower
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.checks.assessment import assess
from pvsize.cli.main import main
from pvsize.core.plan import Plan
from pvsize.devices.storage.batteries import Batteries
from pvsize.planning.steps import evaluate_study, solve_study
from pvsize.reports.plan_page import render_plan_page
from tests.results.cases import by_bus, chain, study_of
from tests.solvers.trees import day
from tests.storage.one_node import assert_a_real_dispatch, least_annual_cost, recovery

CHEAP = {"max_units": 1, "capex_per_kw": 200, "capex_per_kwh": 70}
DEMAND = np.array([0.4, 0.35, 0.5, 0.7, 0.6, 0.7, 1.0, 0.6])
SOLAR = np.array([0, 0, 0.1, 0.8, 1.0, 0.4, 0, 0])
TARIFF = np.array([0.06, 0.05, 0.1, 0.12, 0.1, 0.15, 0.35, 0.15])
NEGATIVE = np.array([0.06, -0.1, -0.2, -0.15, -0.1, 0.15, 0.35, 0.15])


def small_study(overrides=None, price=None, ohms=1 + 1j):
    """Eight periods of three hours, on a chain with 1,200 kW of load."""
    profile = day(DEMAND, SOLAR, import_price=price)
    terms = {"storage": dict(CHEAP), "pv.max_units": 1, "solver.gap": 1e-6}
    return study_of(terms | (overrides or {}), chain(ohms=ohms), profile)


@pytest.mark.parametrize(
    ("per_kw", "per_kwh", "charge", "battery", "cost"),
    [
        (968, 253, 0, [], 2_596_018.55),
        (968, 253, 20, [2602, 15_110], 3_275_571.21),
        (300, 120, 0, [3000, 16_184], 2_321_091.11),
        (300, 120, 20, [3000, 16_184], 2_654_623.20),
    ],
)
def test_values_from_an_independent_implementation(per_kw, per_kwh, charge, battery, cost):
    storage = {"max_units": 1, "candidates": ["8"], "max_kw": 3000, "max_kwh": 20_000}
    overrides = {
        "beta": 0,
        "pv.candidates": ["13", "24", "30"],
        "storage": storage | {"capex_per_kw": per_kw, "capex_per_kwh": per_kwh},
        "economics.demand_charge_per_kw_month": charge,
    }
    result = pvsize.solve("ieee33", overrides=overrides)
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.cost.total == pytest.approx(cost, rel=1e-6)
    sizes = [size for unit in result.storage for size in (unit.size_kw, unit.size_kwh)]
    assert sizes == pytest.approx(battery, abs=1)


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"solver.name": "scip"},
        {"solver.name": "highs"},
        {"pv.max_units": 0, "economics.demand_charge_per_kw_month": 25},
        {"storage.round_trip_efficiency": 1, "storage.min_soc": 0, "storage.life_years": 30},
    ],
    ids=str,
)
def test_a_lossless_feeder_is_a_single_node(overrides):
    study = small_study(overrides | {"beta": 0}, TARIFF, ohms=1e-6 + 1e-6j)
    result = solve_study(study)
    expected = least_annual_cost(study.scenario, 1200 * DEMAND, SOLAR, TARIFF, 3)
    assert result.status == "optimal"
    assert result.cost.total == pytest.approx(expected, rel=1e-5)
    assert_a_real_dispatch(result, 3)


@pytest.mark.parametrize(
    ("overrides", "price"),
    [({}, NEGATIVE), ({"pv.dispatch": "mppt", "economics.pv_capex_per_kw": 100}, TARIFF)],
    ids=["negative prices", "mppt"],
)
def test_no_plan_burns_a_surplus_by_charging_and_discharging_at_once(overrides, price):
    overrides |= {"storage.max_kwh": 1500, "storage.candidates": ["b"], "pv.candidates": ["c"]}
    study = small_study(overrides | {"beta": 0, "solver.gap": 1e-3}, price, ohms=1e-6 + 1e-6j)
    result = solve_study(study)
    assert_a_real_dispatch(result, 3)
    expected = least_annual_cost(study.scenario, 1200 * DEMAND, SOLAR, price, 3)
    assert result.bound.lower <= expected + 1
    assert expected - 1 <= result.cost.total <= expected + 1e-3 * abs(expected)


def test_a_battery_holds_the_voltage_after_dark_where_pv_cannot():
    overrides = {"limits.v_min_pu": 0.975, "storage": {"max_units": 1}}
    result = solve_study(small_study(overrides))
    assert result.status == "optimal"
    assert [unit.bus for unit in result.storage] == ["c"]
    assert result.verification.v_min_pu == pytest.approx(0.975, abs=1e-6)
    without = solve_study(small_study(overrides | {"storage.max_units": 0}))
    assert (without.status, "after dark" in without.message) == ("infeasible", True)
    too_small = solve_study(small_study(overrides | {"storage.max_kwh": 10}))
    assert (too_small.status, "after dark" in too_small.message) == ("infeasible", False)


@pytest.mark.parametrize(("key", "cap", "per"), [("max_kw", 150, "kW"), ("max_kwh", 900, "kWh")])
def test_a_caps_shadow_price_is_what_easing_it_saves(key, cap, per):
    results = [solve_study(small_study({f"storage.{key}": n}, TARIFF)) for n in (cap, cap + 2)]
    (found,) = (each for each in results[0].binding if each.limit == "storage_size")
    saved = results[0].cost.objective - results[1].cost.objective
    assert (found.per, found.worth) == (per, pytest.approx(saved / 2, rel=0.01))


@pytest.mark.parametrize(("key", "hours"), [("min_hours", 12), ("max_hours", 2)])
def test_the_hours_of_storage_can_be_limited(key, hours):
    (unit,) = solve_study(small_study({f"storage.{key}": hours}, TARIFF)).storage
    assert unit.size_kwh == pytest.approx(hours * unit.size_kw)


def test_free_power_with_no_use_is_no_battery():
    storage = {"max_units": 1, "capex_per_kw": 0, "capex_per_kwh": 5000}
    assert solve_study(small_study({"storage": storage})).storage == []


def test_alternatives_move_the_battery_and_evaluate_agrees_with_each():
    overrides = {"alternatives.count": 3, "pv.candidates": ["c"]}
    result = solve_study(small_study(overrides, TARIFF))
    assert sorted(option.storage[0].bus for option in result.alternatives) == ["a", "b", "c"]
    for option in result.alternatives:
        (plant,), (unit,) = option.units, option.storage
        given = evaluate_study(
            small_study({"storage.max_units": 0}, TARIFF),
            {plant.bus: plant.size_kw},
            storage={unit.bus: (unit.size_kw, unit.size_kwh)},
        )
        assert option.proven and given.cost.objective == pytest.approx(option.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("fault", "quantity"),
    [
        (lambda units: units, None),
        (lambda units: replace(units, size=units.size / 2), "battery power"),
        (lambda units: replace(units, capacity=units.capacity / 2), "state of charge"),
        (lambda units: replace(units, soc=units.soc - units.capacity / 20), "state of charge"),
        (
            lambda units: replace(units, output=units.output.real.clip(0) + 0j),
            "charge unaccounted for",
        ),
        (
            lambda units: replace(units, output=units.output + 0.1j * units.size),
            "battery reactive power",
        ),
    ],
)
def test_the_check_recomputes_the_charge_from_the_power(fault, quantity):
    study = small_study({"storage.round_trip_efficiency": 0.64})
    at_b = by_bus(study, {"b": 1})
    # 100 kW for three hours stores 240 kWh, which gives 64 kW for as long.
    power, soc = np.array([[0, -100, 0, 0, 0, 0, 64, 0], [40, *[280] * 5, 40, 40]])
    units = Batteries(100 * at_b, np.outer(power, at_b) + 0j, 400 * at_b, np.outer(soc, at_b))
    plan = Plan.at_full_output(0 * at_b, study.solar).with_units(storage=fault(units))
    found = {each.quantity for each in assess(study, plan).violations}
    assert quantity in found if quantity else not found


@settings(max_examples=12)
@given(st.sampled_from([0, 0.04, 0.1]), st.integers(1, 30), st.integers(1, 30))
def test_replacement_and_what_is_left_agree_with_the_objective(rate, years, life):
    economics = {"discount_rate": rate, "years": years, "demand_charge_per_kw_month": 10}
    study = small_study({"economics": economics, "storage.life_years": life}, TARIFF)
    result = evaluate_study(study, {"c": 500}, storage={"b": (200, 800)})
    saving = result.cost.baseline - result.cost.total
    assert result.finance.npv * recovery(rate, years) == pytest.approx(saving)
    assert result.finance.replacement == pytest.approx((years - 1) // life * 96_000)


def test_irr_and_payback_follow_a_cash_flow_written_out():
    study = small_study({"storage.life_years": 8, "storage.capex_per_kwh": 400}, TARIFF)
    result = evaluate_study(study, {}, storage={"b": (200, 800)})
    price, periods = 200 * 200 + 800 * 400, result.periods
    saved = 1095 * TARIFF @ (periods.baseline_substation_kw - periods.substation_kw)
    cash = np.array([-price, *(saved * 1.02**year - 0.025 * price for year in range(1, 21))])
    cash[[8, 16]] -= price
    cash[20] += price * recovery(0.1, 8) / recovery(0.1, 4)
    discounted = [cash @ (1 + rate) ** -np.arange(21.0) for rate in (0.1, result.finance.irr)]
    assert discounted == pytest.approx([result.finance.npv, 0], abs=0.01)
    # It is repaid before its first replacement, which undoes that.
    assert cash.cumsum()[7] > 0 > cash.cumsum()[8]
    year = int(result.finance.payback_years)
    assert 8 <= year < 16 and cash.cumsum()[year] < 0 <= cash.cumsum()[year + 1 :].min()
    assert result.finance.lcoe_per_kwh is None


def test_the_tables_balance_and_reach_the_files_the_page_and_a_net(tmp_path):
    result = solve_study(small_study({"economics.demand_charge_per_kw_month": 10}, TARIFF))
    periods, energy = result.periods, result.energy
    supplied = periods.substation_kw + periods.pv_kw + periods.storage_kw
    assert supplied.tolist() == pytest.approx((periods.demand_kw + periods.losses_kw).tolist())
    assert energy.discharged_kwh == pytest.approx(0.9 * energy.charged_kwh)

    stored = pvsize.load_result(pvsize.write_result(result, tmp_path, report=False))
    assert stored.storage == result.storage and stored.dispatch.equals(result.dispatch)
    page, cycles = render_plan_page(stored), energy.discharged_kwh / result.storage[0].size_kwh
    for words in ("State of charge", "Demand charge", "Replacement", f"{cycles:,.0f} full cycles"):
        assert words in page

    net = pandapower.create_empty_network()
    pandapower.create_bus(net, 10, index=7)
    at_seven = [result.storage[0].model_copy(update={"bus": "7"})]
    pvsize.add_plan_to_net(net, result.model_copy(update={"units": [], "storage": at_seven}))
    assert net.storage.max_e_mwh.tolist() == [at_seven[0].size_kwh / 1000]


def test_a_day_that_starts_at_noon_is_one_cycle():
    profile = replace(day(DEMAND, SOLAR), day=("2024-03-01",) * 3 + ("2024-03-02",) * 5)
    assert [cycle.tolist() for cycle in profile.cycles] == [[3, 4, 5, 6, 7, 0, 1, 2]]
    assert len(replace(profile, step_h=6).cycles) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--plan 13:1 --set storage.round_trip_efficiency=90", "for 90 % write 0.9"),
        ("--plan 13:1 --set storage.min_kw=3000", "min_kw (3000) must be at most max_kw (2400)"),
        ("--plan 13:1 --set storage.min_kw=2000 --set storage.min_hours=5", "more than max_kwh"),
        ("--plan 13:1 --set storage.candidates=[99]", "unknown bus"),
        ("--storage 8:500", "is not BUS:KW:KWH"),
        ("--storage 8:500:-1", "negative size, -1 kWh"),
        ("--storage 8:0:100", "has kWh but no kW"),
    ],
)
def test_bad_input_gets_the_usual_message(arguments, message, tmp_path):
    command = ["evaluate", "ieee33", "--out", str(tmp_path), *arguments.split()]
    run = CliRunner().invoke(main, command)
    assert (run.exit_code, message in " ".join(run.output.split())) == (2, True)
    with pytest.raises(pvsize.InputError, match=r"not \(kW, kWh\)"):
        pvsize.evaluate("ieee33", {}, storage={8: 500})


@pytest.mark.parametrize("huge", [{"max_kwh": 1e13}, {"max_kw": 1e10, "max_kwh": 1e13}], ids=str)
def test_a_huge_number_for_no_limit_keeps_the_proof(huge):
    ample = {"max_kw": 5000, "max_kwh": 30_000}
    results = [solve_study(small_study({"storage": CHEAP | ample | caps})) for caps in ({}, huge)]
    assert [result.status for result in results] == ["optimal"] * 2
    assert results[1].cost.objective == pytest.approx(results[0].cost.objective, rel=2e-6)
