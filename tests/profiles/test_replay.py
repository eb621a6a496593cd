from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pvsize.checks.accounts import annual_energy
from pvsize.checks.assessment import assess
from pvsize.checks.network_limits import network_excess
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.devices.compensator.device import COMPENSATOR
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.schema import Scenario
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import power_flow
from pvsize.planning.steps import solve_study
from pvsize.planning.year import chunks
from pvsize.planning.year.operation import operate
from pvsize.planning.year.replay import replay_year
from pvsize.planning.year.scores import scores_of
from pvsize.solvers.dispatch import best_dispatch
from tests.profiles.samples import seeded_year

FEEDER = """from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,i_max_a
s,a,1,1,500,200,300
a,b,3,2,400,250,60
b,c,4,3,300,150,200
a,d,2,2,600,300,200
"""


def study_of(folder, table, typical_days=366, **sections):
    (folder / "feeder.csv").write_text(FEEDER)
    table.to_csv(folder / "year.csv", index=False)
    files = {
        "feeder": {"path": folder / "feeder.csv", "base_kv": 11},
        "profile": {"path": folder / "year.csv", "typical_days": typical_days},
    }
    return prepare_study(Scenario.model_validate(files | sections))


def sizes(study, **kw):
    size = np.zeros(len(study.feeder))
    for bus, value in kw.items():
        size[study.feeder.index[bus]] = value / study.feeder.base_kva
    return size


def built(study, pv_size, compensator_size=None):
    plan = Plan.at_full_output(pv_size, study.solar)
    if compensator_size is None:
        return plan
    return plan.with_units(compensators=COMPENSATOR.install(study, compensator_size))


def priced(table):
    price = np.random.default_rng(1).choice([-0.05, 0, 0.001, 0.1, 0.3], len(table))
    return table.assign(import_price=price, export_price=price - 0.04)


@pytest.mark.parametrize(
    ("sections", "kvar", "prices"),
    [
        ({}, 0, False),
        ({"limits": {"export_kw": 5000, "v_max_pu": 1.02}}, 0, False),
        ({"limits": {"export_kw": 300}}, 0, True),
        ({"beta": 30}, 0, False),
        ({"pv": {"min_power_factor": 0.9}}, 0, False),
        ({"compensators": {"max_units": 1}}, 300, False),
    ],
)
def test_the_shortcuts_agree_with_optimising_every_period(tmp_path, sections, kvar, prices):
    table = seeded_year(2)
    table["solar"] /= table["solar"].max()
    study = study_of(tmp_path, priced(table) if prices else table, **sections)
    given = built(study, sizes(study, c=1800, d=900), sizes(study, b=kvar))
    quick, thorough = operate(study, given, Monitor()), best_dispatch(study, given)
    assessment = assess(study, quick, given=True)
    assert assessment.passed
    assert (quick.pv.output.real < np.outer(study.profile.solar, given.pv.size) - 1e-3).any()
    expected = assess(study, thorough, given=True).cost.objective
    assert assessment.cost.objective == pytest.approx(expected, rel=1e-5)


def test_no_output_on_a_grid_is_cheaper(tmp_path):
    study = study_of(
        tmp_path,
        priced(seeded_year(2).assign(solar=np.linspace(0, 1, 48))),
        limits={"export_kw": 100},
    )
    size = sizes(study, c=2500)
    found = scores_of(study, operate(study, built(study, size), Monitor()))
    assert not found.excess.any()
    for share in np.linspace(0, 1, 101):
        tried = scores_of(study, Plan.at_full_output(size, study.profile.solar * share))
        feasible = tried.excess == 0
        assert (found.objective[feasible] <= tried.objective[feasible] + 0.1).all()


def test_a_period_that_cannot_be_fixed_spares_its_neighbours(tmp_path):
    table = seeded_year(1).assign(demand=0.5, solar=0.8)
    table.loc[11, ["demand", "solar"]] = 2.0, 0.1
    study = study_of(tmp_path, table, limits={"v_min_pu": 0.95})
    size = sizes(study, c=1500)
    plan = operate(study, built(study, size), Monitor())
    assessment = assess(study, plan, given=True)
    assert {(v.period, v.periods) for v in assessment.violations} == {(12, 1)}
    assert_allclose(np.delete(assessment.flow.substation.real, 11), 0, atol=1e-5)
    assert_allclose(plan.pv.output[11], 0.1 * size)


def test_an_unfixable_period_still_curtails_to_its_other_limits(tmp_path):
    limits = {"buses": {"d": {"v_min_pu": 0.999}}}
    study = study_of(tmp_path, seeded_year(1).assign(demand=0.5, solar=0.8)[::6], limits=limits)
    assessment = assess(
        study, operate(study, built(study, sizes(study, c=1500)), Monitor()), given=True
    )
    assert [(v.limit, v.where) for v in assessment.violations] == [("v_min", "bus d")]
    assert_allclose(assessment.flow.substation.real * study.feeder.base_kva, 0, atol=1)


def test_chunks_add_up_to_the_year_checked_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BUS_PERIODS_PER_CHUNK", 5 * 77)
    limits = {"v_min_pu": 0.95, "v_max_pu": 1.03}
    study = study_of(tmp_path, seeded_year(40), 4, pv={"dispatch": "mppt"}, limits=limits)
    size = sizes(study, c=2200)
    plan = Plan.at_full_output(size, study.profile.solar)
    found = replay_year(study, plan, None, Monitor())

    year = replace(study, profile=study.profile.year)
    dispatch = Plan.at_full_output(size, year.profile.solar)
    expected = assess(year, dispatch, given=True)
    assert found.cost.model_dump() == pytest.approx(expected.cost.model_dump())
    energy = annual_energy(year, dispatch, expected.flow)
    assert found.energy.model_dump() == pytest.approx(energy.model_dump())
    assert {v.limit for v in found.violations} == {"v_min", "v_max", "current", "export"}
    assert sorted((v.message, v.period, v.periods) for v in found.violations) == sorted(
        (v.message, v.period, v.periods) for v in expected.violations
    )
    voltage, flow = np.abs(expected.flow.voltage), expected.flow
    amperes = np.abs(flow.current) * year.feeder.base_amperes
    broken = (voltage.min(axis=1) < 0.95) | (voltage.max(axis=1) > 1.03)
    broken |= (flow.substation.real < 0) | (amperes[:, year.feeder.index["b"]] > 60)
    assert found.violated_periods == broken.sum()
    assert (found.v_min_pu, found.v_max_pu) == pytest.approx((voltage.min(), voltage.max()))
    typical = assess(study, plan, given=True).cost.total
    assert found.aggregation_error == pytest.approx(typical / expected.cost.total - 1)


def test_periods_with_no_power_flow_are_violations(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BUS_PERIODS_PER_CHUNK", 5 * 24)
    study = study_of(tmp_path, seeded_year(3).assign(demand=0.5, solar=0.0))
    demand = np.where(np.isin(np.arange(72), (30, 60)), 50, 0.5)
    year = replace(study.profile, demand=demand)
    study = replace(study, profile=replace(study.profile, year=year))
    found = replay_year(study, Plan.at_full_output(sizes(study), year.solar), None, Monitor())
    (violation,) = found.violations
    assert (violation.limit, violation.period, found.violated_periods) == ("power_flow", 31, 2)
    assert "period 31 (2023-01-02, hour 6) and 1 more;" in violation.message
    assert found.aggregation_error == pytest.approx(0, abs=1e-9)
    assert np.isinf(
        network_excess(conditions_of(study), power_flow(study.feeder, year.net_load(study.feeder)))[
            30
        ]
    )


def test_a_year_is_planned_and_replayed(tmp_path):
    study = study_of(
        tmp_path, seeded_year(60), 6, pv={"max_units": 1}, economics={"energy_price": 0.3}
    )
    result = solve_study(study)
    assert (result.status, result.bound.scope) == ("optimal", "reduced year")
    assert (result.replay.periods, result.replay.violated_periods) == (1440, 0)
    assert result.replay.energy.curtailed_kwh > 0
    assert abs(result.replay.aggregation_error) < 0.01
