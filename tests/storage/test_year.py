"""A year run in order, against one LP that knows the whole of it."""

import numpy as np
import pandas as pd
import pytest

from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.devices.registry import STORAGE
from pvsize.planning.steps import evaluate_study
from pvsize.planning.year.chunks import eased_for_year
from pvsize.planning.year.in_order import operate_in_order
from pvsize.planning.year.replay import replay_year
from pvsize.reports.plan_page import render_plan_page
from tests.profiles import test_replay
from tests.results.cases import by_bus
from tests.storage.one_node import least_annual_cost

LOSSLESS = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\ns,a,1e-5,1e-5,400,0\na,b,1e-5,1e-5,600,0\n"


def two_months(price=None):
    """July and August, whose four-hour periods are cheapest before midnight."""
    stamps = pd.date_range("2023-07-01", "2023-09-01", freq="4h", inclusive="left")
    random, days = np.random.default_rng(0), len(stamps) // 6
    demand = np.outer(random.uniform(0.6, 1, days), [0.6, 1.0, 0.6, 0.6, 0.8, 0.4]).ravel()
    solar = np.outer(random.uniform(0.1, 1, days), [0, 0, 0.7, 1, 0.1, 0]).ravel()
    price = np.tile(price or [0.2, 0.3, 0.15, 0.15, 0.15, 0.04], days)
    columns = {"demand": demand / demand.max(), "solar": solar, "import_price": price}
    return pd.DataFrame({"timestamp": stamps, **columns})


@pytest.fixture
def study_of(tmp_path, monkeypatch):
    monkeypatch.setattr(test_replay, "FEEDER", LOSSLESS)
    return lambda table, **sections: test_replay.study_of(tmp_path, table, 3, beta=0, **sections)


def battery(study, bus, kw, kwh):
    there = by_bus(study, {bus: 1})
    units = STORAGE.install(study, kw * there, kwh * there)
    return Plan.at_full_output(0 * there, study.solar).with_units(storage=units)


def known_in_advance(study, table, given):
    curves = (table[name].to_numpy() for name in ("demand", "solar", "import_price"))
    load, solar, price = curves
    months = table["timestamp"].dt.month.tolist()
    return least_annual_cost(study.scenario, 1000 * load, solar, price, 4, months, given)


@pytest.mark.parametrize("charge", [0, 15])
def test_a_weeks_foresight_comes_close_to_the_whole_years(study_of, charge):
    table = two_months()
    study = study_of(table, economics={"demand_charge_per_kw_month": charge})
    replay = evaluate_study(study, {"b": 900}, storage={"a": (300, 2000)}).replay
    best = known_in_advance(study, table, (900, 300, 2000))
    assert replay.violated_periods == 0
    assert best * (1 - 1e-6) <= replay.cost.total <= best * 1.005
    assert replay.energy.discharged_kwh <= 0.9 * replay.energy.charged_kwh + 1


def test_a_week_does_not_give_up_a_months_cheap_energy_to_keep_the_peak_low(study_of):
    table = two_months([0.05, 0.05, 0.1, 0.02, 0.4, 0.2])
    study = study_of(table, economics={"demand_charge_per_kw_month": 30})
    result = evaluate_study(study, {"b": 900}, storage={"a": (800, 3200)})
    best = known_in_advance(study, table, (900, 800, 3200))
    assert best * (1 - 1e-6) <= result.replay.cost.total <= best * 1.01
    assert "Run over the whole year, storage delivers" in render_plan_page(result)


def test_the_charge_is_carried_across_midnight_and_from_week_to_week(study_of):
    study = eased_for_year(study_of(two_months()))
    built = battery(study, "a", 300, 2000)
    weeks = [
        plan["storage"] for _, _, plan in operate_in_order(study, built, study.during, Monitor())
    ]
    base, eta = study.feeder.base_kva, 0.9**0.5
    power = base * np.concatenate([week.output.real.sum(axis=1) for week in weeks])
    soc = base * np.concatenate([week.soc.sum(axis=1) for week in weeks])
    drained = 4 * np.where(power > 0, power / eta, power * eta)
    assert len(soc) == len(study.profile) and np.diff(soc) == pytest.approx(-drained[1:], abs=0.01)
    assert soc[5::6].min() > 1000
    assert drained.sum() <= 0.01


def test_a_week_with_no_dispatch_inside_the_limits_is_reported(study_of, monkeypatch):
    monkeypatch.setattr(test_replay, "FEEDER", LOSSLESS.replace("1e-5", "3"))
    table = two_months()
    table.loc[120:131, "demand"] = 0.97  # two heavy days in a row, with no time to recharge
    table.loc[120:131, "solar"] = table.loc[120:131, "solar"] / 100
    study = study_of(table, limits={"v_min_pu": 0.9625})
    replay, unaided = (
        replay_year(study, battery(study, "b", 300, kwh), None, Monitor()) for kwh in (1500, 0)
    )
    assert 0 < replay.violated_periods <= 12 < unaided.violated_periods
    assert {each.limit for each in replay.violations} == {"v_min"}


@pytest.mark.parametrize("dispatch", ["curtail", "mppt"])
def test_a_week_that_would_gain_by_burning_power_gets_a_real_dispatch(study_of, dispatch):
    table = two_months([0.2, -0.1, -0.1, -0.1, 0.3, 0.1])
    study = study_of(table, pv={"dispatch": dispatch})
    plan = battery(study, "a", 300, 1000)
    plants = Plan.at_full_output(by_bus(study, {"b": 900}), study.solar)
    replay = replay_year(study, plan.with_units(pv=plants.pv), None, Monitor())
    # Full sun on a light day is more than the load and the battery can take.
    assert {each.limit for each in replay.violations} == (
        {"export"} if dispatch == "mppt" else set()
    )
    assert replay.energy.discharged_kwh == pytest.approx(0.9 * replay.energy.charged_kwh, rel=0.01)
    assert replay.energy.discharged_kwh > 365 * 800


def test_a_negative_price_does_not_buy_a_higher_peak(study_of):
    table = two_months([0.1, 0.1, -0.001, -0.001, 0.1, 0.1])
    table["demand"] = np.tile([0.4, 0.4, 1, 1, 0.4, 0.4], 62)
    table["solar"] = np.tile([0, 0, 1, 1, 0, 0], 62)
    table.loc[0, "demand"] = 0.3
    study = study_of(table, economics={"demand_charge_per_kw_month": 15})
    assert evaluate_study(study, {"b": 900}).replay.monthly_peak_kw == pytest.approx(
        [400, 400], abs=0.1
    )
