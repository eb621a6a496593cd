"""The cheapest mix, against reference values, enumeration and other solvers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.core.monitor import Monitor
from pvsize.core.tuning import Tuning
from pvsize.inputs.preparation import prepare_study
from pvsize.model import flow_ranges
from pvsize.network.growth import over_years
from pvsize.planning.steps import solve_study
from pvsize.solvers.search.witness import ProofError
from pvsize.solvers.upgrades import search
from pvsize.solvers.upgrades.questions import find_mix
from tests.upgrades.cases import EIGHT, EIGHT_COST, EIGHT_WIRES, SIX, eight, upgraded
from tests.upgrades.enumeration import check_against_enumeration, every_choice, upgrade_study


def test_the_eight_bus_reference():
    result = pvsize.solve(EIGHT)
    assert (result.status, result.wires_only.status) == ("optimal", "optimal")
    assert upgraded(result) == upgraded(result.wires_only) == {"2": "large", "3": "large"}
    assert [(unit.bus, round(unit.size_kw)) for unit in result.units] == [("3", 4000)]
    assert result.cost.total == pytest.approx(EIGHT_COST, abs=0.05)
    assert result.wires_only.cost.total == pytest.approx(EIGHT_WIRES, abs=0.05)
    assert result.wires_only.is_baseline and result.cost.baseline == result.wires_only.cost.total
    annuity = 1 / sum(1.1**-year for year in range(1, 11))
    assert result.finance.npv * annuity == pytest.approx(EIGHT_WIRES - EIGHT_COST, rel=1e-6)


def test_the_ieee33_references():
    keys = {
        "profile.path": SIX,
        "pv.candidates": [13, 24, 30],
        "solver.gap": 1e-4,
    }
    result = pvsize.solve("upgrades", overrides=keys)
    assert upgraded(result) == dict.fromkeys("23456", "large")
    assert result.cost.total == pytest.approx(3_451_887.54, rel=1e-4)
    assert 4_218_157 < result.wires_only.bound.lower <= result.wires_only.cost.total < 4_273_703


@settings(max_examples=3)
@given(st.integers(0, 10_000))
def test_random_studies_agree_with_enumeration(seed):
    check_against_enumeration(upgrade_study(seed, features={"v_min", "current"})[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_random_studies_with_every_feature_agree_with_enumeration(seed):
    check_against_enumeration(upgrade_study(seed)[0])


@pytest.mark.parametrize(
    "solver",
    ["scip", *(pytest.param(each, marks=pytest.mark.slow) for each in ("highs", "gurobi"))],
)
def test_a_general_solver_proves_the_same_mix_by_itself(solver, monkeypatch):
    scenario = eight(
        economics__years=2,
        economics__demand_growth=0.4,
        pv__candidates=[3, 5],
        upgrades__candidates=["1-2", "2-3"],
        economics__pv_capex_per_kw=200,
    )
    if solver == "gurobi":  # to fit its free licence
        keys = {"economics.years": 1, "pv.max_units": 0}
        scenario = pvsize.load_scenario(
            EIGHT | {"profile": None, "objective": "losses"}, keys | {"economics.budget": 3e5}
        )
    own = pvsize.solve(scenario)
    monkeypatch.setattr(search.MixSearch, "run", None)
    other = pvsize.solve(scenario, overrides={"solver.name": solver})
    assert (other.status, other.search.solver) == ("optimal", solver)
    assert own.upgrades and other.cost.objective == pytest.approx(own.cost.objective, rel=1e-3)


def test_a_witness_catches_flow_ranges_that_are_too_narrow(monkeypatch):
    study, _ = upgrade_study(1, features={"current"})
    witnesses = [each[:2] for each in every_choice(study)]
    below = flow_ranges._injections_below
    monkeypatch.setattr(flow_ranges, "_injections_below", lambda s: [0.2 * e for e in below(s)])
    with pytest.raises(ProofError):
        find_mix(study.with_keys("solver", gap=0), Monitor(), witnesses=witnesses)


def test_a_large_model_is_bounded_by_prices_alone():
    study = prepare_study(pvsize.load_scenario(EIGHT, {"solver.effort": 0}))
    tuning = Tuning(reduced_from_cones=0, slow_clarabel_from_cones=0)
    _, outcome = find_mix(replace(over_years(study, range(1, 11)), tuning=tuning), Monitor())
    assert 0.99 * EIGHT_COST < outcome.bound.lower <= EIGHT_COST + 0.05


def test_no_upgrade_in_the_catalogue_is_enough():
    result = pvsize.solve(eight(limits__v_min_pu=0.995))
    assert (result.status, result.cause_code) == ("infeasible", "no_upgrades_suffice")
    assert result.wires_only.status == "infeasible" and not result.upgrades
    assert result.verification.violations[0].limit == "v_min"


def test_the_budget_covers_the_upgrades():
    result = pvsize.solve(eight(economics__budget=400_000, economics__pv_capex_per_kw=300))
    assert result.upgrades and result.units
    assert result.finance.investment == pytest.approx(400_000, rel=1e-4)
    assert result.provenance["scenario"]["economics"]["budget"] == 400_000
    assert pvsize.solve(eight(economics__budget=1000)).status == "infeasible"


def test_a_plant_that_applies_to_connect_needs_upgrades_only_if_it_is_firm():
    scenario = eight(
        economics__demand_growth=0,
        limits__v_min_pu=0.9,
        limits__v_max_pu=1.03,
        upgrades__life_years=1,
    )
    firm = pvsize.evaluate(scenario, {5: 6000}, overrides={"pv.dispatch": "mppt"})
    assert firm.status == "feasible" and firm.bound.gap < 1e-3 and not firm.wires_only.upgrades
    assert {each.limit for each in firm.upgrades} <= {"v_max", "current"} and firm.upgrades
    without = pvsize.evaluate(
        scenario, {5: 6000}, overrides={"pv.dispatch": "mppt", "upgrades.conductors": []}
    )
    assert without.status == "infeasible"
    curtailed = pvsize.evaluate(scenario, {5: 6000})
    assert (
        curtailed.cost.total <= firm.cost.total * (1 + 1e-3) and curtailed.energy.curtailed_kwh > 0
    )


def test_a_battery_can_take_the_place_of_a_larger_substation():
    keys = {
        "feeder__substation_kva": 4000, "limits__v_min_pu": 0.9, "feeder__rating_scale": 3,
        "upgrades__conductors": [], "pv__max_units": 0, "storage__max_units": 1,
        "storage__candidates": [3],
    }  # fmt: skip
    cheap, dear = (
        pvsize.solve(
            eight(**keys, upgrades__transformers=[{"name": "T", "kva": 6300, "cost": cost}])
        )
        for cost in (1e5, 1e7)
    )
    assert (upgraded(cheap), cheap.storage) == ({"1": "T"}, [])
    assert (cheap.upgrades[0].limit, cheap.upgrades[0].first_year) == (
        "substation",
        cheap.first_violations[0].year,
    )
    assert dear.storage and not dear.upgrades and upgraded(dear.wires_only) == {"1": "T"}


def test_the_upgrades_needed_by_a_year_are_enough_for_it():
    result = pvsize.solve(EIGHT, overrides={"pv.max_units": 0, "upgrades.life_years": 2})
    years = sorted({each.first_year for each in result.upgrades})
    assert len(years) > 1
    for last, holds in ((years[-1] - 1, True), (years[-1], False)):
        early = [f"{u.from_bus}-{u.to_bus}" for u in result.upgrades if u.first_year < years[-1]]
        own = {u.option for u in result.upgrades if u.first_year < years[-1]}
        conductors = [each for each in EIGHT["upgrades"]["conductors"] if each["name"] in own]
        keys = {
            "pv.max_units": 0,
            "economics.years": last,
            "upgrades.candidates": early,
            "upgrades.conductors": conductors,
        }
        assert (pvsize.solve(EIGHT, overrides=keys).status == "optimal") == holds


def test_representative_years_are_priced_as_all_years_and_their_error_is_in_the_gap():
    few = Tuning(every_year_up_to_bus_periods=0, slow_clarabel_from_cones=0)
    result = solve_study(replace(prepare_study(pvsize.load_scenario(EIGHT)), tuning=few))
    assert result.growth.modelled_years == [1, 4, 7, 10] and len(result.growth.years) == 10
    assert result.cost.total == pytest.approx(EIGHT_COST, abs=0.5)
    assert (result.status, result.cause_code) == ("feasible", "representative_years")
    assert result.bound.gap >= abs(result.growth.aggregation_error) > 1e-5
    assert np.isclose(result.periods["hours_per_year"].sum(), 8760)
