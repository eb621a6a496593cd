"""The demand charge, against bills that are worked out from the result's own tables."""

import numpy as np
import pandas as pd
import pytest

from pvsize.core.months import Months
from pvsize.core.pricing import capital_recovery_factor, escalation_sum
from pvsize.experiments.compare.metaheuristics.fitness import Fitness
from pvsize.network.power_flow import power_flow
from pvsize.planning.steps import evaluate_study, solve_study
from tests.profiles.samples import seeded_year
from tests.profiles.test_replay import study_of as year_study
from tests.results.cases import by_bus, study_of
from tests.solvers.trees import day

CHARGE = "economics.demand_charge_per_kw_month"


def levelled(study):
    economics = study.scenario.economics
    return capital_recovery_factor(economics) * escalation_sum(economics)


def months_of(start, end, form="%Y-%m-%d"):
    days = pd.date_range(start, end, freq="h", inclusive="left").strftime(form).tolist()
    return Months.of(days, np.full(len(days), 24 / len(days)))


def test_a_year_has_twelve_bills_wherever_it_starts():
    assert months_of("2020-01-01", "2021-01-01").count == pytest.approx(np.ones(12))
    assert months_of("2001-01-01", "2002-01-01", "%m-%d").count == pytest.approx(np.ones(12))
    assert months_of("2019-01-01", "2021-01-01").count == pytest.approx(np.full(24, 0.5))
    split = months_of("2018-06-16", "2019-06-16").count
    assert split == pytest.approx([0.5, *np.ones(11), 0.5])


def test_numbered_days_follow_the_calendar_and_named_ones_share_one_peak():
    numbered = months_of("2001-01-01", "2002-01-01", "%j")
    assert (numbered.billed == months_of("2001-01-01", "2002-01-01").billed).all()
    named = Months.of(["winter", "winter", "summer"], np.full(3, 8.0))
    assert (named.peaks(np.array([1.0, 3.0, 2.0])) @ named.count) == 36
    assert named.peaks(np.array([-1.0, -3.0, -2.0])) == 0


@pytest.mark.parametrize("solver", ["tree", "scip", "highs"])
def test_the_charge_is_on_the_highest_import_and_buys_more_pv(solver):
    terms = {"economics.pv_capex_per_kw": 6500, "solver.name": solver, "pv.max_kw": 900}
    study = study_of(terms | {CHARGE: 150})
    result, without = solve_study(study), solve_study(study_of(terms))
    cost, periods, rate = result.cost, result.periods, 12 * 150 * levelled(study)
    assert result.status == "optimal"
    assert cost.demand_charge == pytest.approx(rate * periods.substation_kw.max())
    assert cost.baseline_demand_charge == pytest.approx(rate * periods.baseline_substation_kw.max())
    assert cost.baseline - cost.baseline_demand_charge == pytest.approx(without.cost.baseline)
    assert cost.total == pytest.approx(cost.energy + cost.demand_charge + cost.investment + cost.om)
    assert periods.substation_kw.max() < 0.95 * without.periods.substation_kw.max()
    annuity = capital_recovery_factor(study.scenario.economics)
    assert result.finance.npv * annuity == pytest.approx(cost.baseline - cost.total)


def test_a_peak_after_dark_is_paid_and_changes_no_plan():
    profile = day([1.0, 0.6, 0.7], [0, 1, 0.3])
    charged, free = (solve_study(study_of({CHARGE: price}, profile=profile)) for price in (30, 0))
    assert charged.status == "optimal"
    assert charged.cost.demand_charge == pytest.approx(charged.cost.baseline_demand_charge)
    rest = charged.bound.lower - charged.cost.demand_charge
    assert rest == pytest.approx(free.cost.objective, rel=1e-4)


@pytest.mark.parametrize("demand", [[1.0, 0.6, 0.7], [0.5, 0.8, 1.0]])
def test_the_metaheuristics_pay_it_too(demand):
    study = study_of({CHARGE: 30, "pv.dispatch": "mppt"}, profile=day(demand, [0, 1, 0.3]))
    scores = Fitness(study)(by_bus(study, {"b": 500})[None])
    assert scores.cost[0] == pytest.approx(evaluate_study(study, {"b": 500}).cost.total)


def test_the_replay_bills_each_months_own_peak(tmp_path):
    table = seeded_year()
    sections = {"economics": {"demand_charge_per_kw_month": 20}, "pv": {"dispatch": "mppt"}}
    study = year_study(tmp_path, table, 6, limits={"export_kw": 5000}, **sections)
    result, year = evaluate_study(study, {"b": 800}), study.profile.year

    load = year.net_load(study.feeder) - np.outer(year.solar, by_bus(study, {"b": 800}))
    supply = power_flow(study.feeder, load).substation.real * study.feeder.base_kva
    peaks = pd.Series(supply).groupby([name[:7] for name in year.day]).max()
    assert result.replay.monthly_peak_kw == pytest.approx(peaks.tolist())
    assert result.replay.cost.demand_charge == pytest.approx(20 * levelled(study) * peaks.sum())
    assert result.cost.demand_charge == pytest.approx(result.replay.cost.demand_charge, rel=0.05)
    typical, real = (each.baseline - each.total for each in (result.cost, result.replay.cost))
    assert result.replay.saving_error == pytest.approx(typical / real - 1)
