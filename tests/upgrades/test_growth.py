"""Growing demand, against the same feeder priced one year at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pvsize
from pvsize.core.tuning import Tuning
from pvsize.inputs.preparation import prepare_study
from pvsize.planning.steps import solve_study
from tests.profiles.samples import seeded_year
from tests.upgrades.cases import EIGHT, HERE, SIX, codes, eight

WIDE = {"upgrades__conductors": [], "limits__v_min_pu": 0.85, "feeder__rating_scale": 3}


@pytest.mark.parametrize("rate", [0.12, -0.1])
def test_the_cost_is_that_of_every_year_alone(tmp_path, rate):
    scenario = eight(**WIDE, economics__demand_growth=rate, economics__demand_charge_per_kw_month=9)
    plan, batteries = {3: 4500}, {5: (300, 900)}
    result = pvsize.evaluate(scenario, plan, storage=batteries)
    day, present_worth = pd.read_csv(SIX), 0.0
    for year, row in enumerate(result.growth.years, 1):
        day.assign(demand=day.demand * (1 + rate) ** (year - 1)).to_csv(
            tmp_path / "d.csv", index=False
        )
        keys = {
            "profile.path": tmp_path / "d.csv",
            "economics.demand_growth": 0,
            "economics.price_escalation": 0,
        }
        cost = pvsize.evaluate(scenario, plan, storage=batteries, overrides=keys).cost
        assert row.bills == pytest.approx(cost.energy + cost.demand_charge, rel=1e-5)
        present_worth += ((cost.energy + cost.demand_charge) * 1.02**year + cost.om) / 1.1**year
    annuity = 1 / sum(1.1**-year for year in range(1, 5))
    assert result.cost.total == pytest.approx(annuity * present_worth + cost.investment, rel=1e-5)
    assert result.finance.npv * annuity == pytest.approx(result.cost.saving, rel=1e-6)


def test_the_year_of_each_first_violation_with_nothing_built(tmp_path):
    result = pvsize.solve(EIGHT, overrides={"upgrades.conductors": []})
    assert result.status == "infeasible" and "year 10" in result.message
    feeder, expected = pd.read_csv(HERE / "eight-rated.csv"), {}
    above = dict(zip(feeder.to_bus.astype(str), feeder.from_bus, strict=True))
    for year in range(10, 0, -1):
        grown = feeder.assign(
            p_kw=feeder.p_kw * 1.04 ** (year - 1), q_kvar=feeder.q_kvar * 1.04 ** (year - 1)
        )
        grown.to_csv(tmp_path / "f.csv", index=False)
        flow = pvsize.powerflow(tmp_path / "f.csv", base_kv=11)
        expected |= {f"bus {bus}": year for bus, pu in flow.voltages_pu.items() if pu < 0.95}
        expected |= {
            f"branch {above[bus]}-{bus}": year for bus, a in flow.currents_a.items() if a > 190
        }
    assert {each.violation.where: each.year for each in result.first_violations} == expected
    assert len(set(expected.values())) > 2


def test_no_worse_excuses_today_s_violations_but_not_those_of_growth():
    keys = {"limits__v_min_pu": 0.97, "limits__existing_violations": "no_worse", "pv__max_units": 0}
    result = pvsize.solve(eight(**keys))
    assert result.upgrades and all("year 1," in each.when for each in result.existing_violations)
    assert (
        result.verification.v_min_pu >= min(e.eased_to for e in result.existing_violations) - 1e-5
    )
    assert pvsize.solve(eight(**keys, upgrades__conductors=[])).status == "infeasible"


def test_a_baseline_that_violates_limits_is_named():
    result = pvsize.solve(
        eight(
            upgrades__conductors=[],
            limits__v_min_pu=0.9,
            feeder__rating_scale=1.2,
            economics__pv_capex_per_kw=300,
        )
    )
    assert result.status == "optimal" and "baseline_violates_limits" in codes(result)


def test_more_years_are_modelled_if_their_error_holds_the_gap_open():
    scenario = eight(**WIDE, economics__years=8, economics__demand_growth=0.05, solver__gap=1e-5)
    study = replace(prepare_study(scenario), tuning=Tuning(every_year_up_to_bus_periods=0))
    result = solve_study(study)
    assert (result.status, result.growth.modelled_years) == ("optimal", [*range(1, 9)])


@pytest.mark.slow
def test_typical_days_grow_too_and_the_measured_year_is_replayed(tmp_path):
    seeded_year(40).to_csv(tmp_path / "year.csv", index=False)
    keys = {
        "profile__path": tmp_path / "year.csv",
        "profile__typical_days": 3,
        "economics__pv_capex_per_kw": 300,
    }
    result = pvsize.solve(eight(**keys, economics__demand_charge_per_kw_month=5))
    assert result.upgrades and result.replay.periods == 3 * 40 * 24 and not result.replay.violations
    assert result.replay.cost.total == pytest.approx(result.cost.total, rel=0.05)
    assert result.replay.cost.baseline is None and np.isfinite(result.cost.baseline)
    pvsize.write_result(result, tmp_path / "out")
