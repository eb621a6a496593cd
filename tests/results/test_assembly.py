import json
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from pvsize.core.clock import OutOfTime
from pvsize.core.coded import Coded
from pvsize.core.result import TABLE_COLUMNS, Bound
from tests.results.cases import GIVEN, chain, day, infeasible_result, plan_of, result_of, study_of


def equipped_result():
    builder = chain(i_max_a=100)
    builder.add_branch("b", "t", 0.5, 2, tap=0.975)
    builder.add_load("t", 150, 40)
    builder.add_load("s", 30, 10)
    builder.add_shunt("c", 80, kw=3)
    builder.add_generation("a", 50, solar=True)
    terms = {"compensators.max_units": 1, "pv.min_power_factor": 0.9, "limits.export_kw": 900}
    study = study_of(terms, builder)
    return result_of(study, plan_of(study, {"b": 1439.2, "c": 200}, {"c": 120}, share=0.9 + 0.1j))


def test_power_balances_in_every_period_and_over_the_year():
    result = equipped_result()
    periods, energy = result.periods, result.energy
    supplied = periods.substation_kw + periods.pv_kw + periods.existing_generation_kw
    np.testing.assert_allclose(supplied, periods.demand_kw + periods.losses_kw)
    np.testing.assert_allclose(periods.available_kw, periods.pv_kw + periods.curtailed_kw)
    assert energy.exported_kwh > 0
    assert energy.bought_kwh + energy.pv_kwh + energy.existing_generation_kwh == pytest.approx(
        energy.demand_kwh + energy.lost_kwh + energy.exported_kwh
    )
    assert energy.pv_kwh == pytest.approx(0.9 * 1639.2 * 1.25 * 8 * 365)
    assert result.plan.curtailed_kwh.sum() == pytest.approx(energy.pv_kwh / 9)
    assert periods.hours_per_year.sum() == 8760


def test_branch_flows_are_measured_at_the_sending_end():
    result = equipped_result()
    last = result.branches.query("period == 3").set_index("to_bus")
    assert last.p_kw["t"] - last.losses_kw["t"] == pytest.approx(150)
    assert last.p_kw["a"] + 30 == pytest.approx(result.periods.substation_kw[2])
    assert last.i_a["a"] == pytest.approx(np.hypot(last.p_kw["a"], last.q_kvar["a"]) / 3**0.5 / 10)
    assert last.loading_percent["a"] == pytest.approx(last.i_a["a"])
    assert np.isnan(last.i_max_a["b"])
    assert result.verification.max_loading_percent == result.branches.loading_percent.max()


def test_a_bus_with_both_devices_has_a_row_for_each():
    result = equipped_result()
    assert result.plan[["bus", "device", "size_kw", "size_kvar"]].to_numpy().tolist() == [
        ["b", "pv", 1439.2, 0],
        ["c", "pv", 200, 0],
        ["c", "compensator", 0, 120],
    ]
    noon = result.dispatch.query("period == 2 and bus == 'c'")
    np.testing.assert_allclose(
        noon[["available_kw", "p_kw", "q_kvar"]], [[200, 180, 20], [0, 0, 60]]
    )
    assert result.plan.investment.sum() == pytest.approx(result.finance.investment)


def test_units_are_listed_by_number_then_name():
    study = study_of(None, chain(("1", "x", "10", "9")))
    result = result_of(study, plan_of(study, {"x": 1, "10": 2, "9": 3}))
    assert [(unit.bus, unit.size_kw) for unit in result.units] == [("9", 3), ("10", 2), ("x", 1)]


@pytest.mark.parametrize("claim", ["optimal", "feasible"])
def test_a_solvers_claim_does_not_survive_a_broken_limit(claim):
    study = study_of()
    result = result_of(study, plan_of(study, {"b": 2000}), claim, bound=Bound(lower=1, gap=0))
    assert (result.status, result.verification.passed) == ("failed", False)
    assert (result.units, result.cost, result.bound.gap) == ([], None, None)
    assert "substation: export" in result.message


def test_a_claim_without_a_plan_fails():
    assert result_of(study_of(), None).status == "failed"


def test_an_infeasible_attempt_shows_its_violations_but_is_not_offered_as_a_plan():
    result = infeasible_result()
    worst = result.verification.violations[0]
    assert (result.units, result.cost, len(result.plan)) == ([], None, 0)
    assert not result.verification.passed
    assert result.message == worst.message
    assert result.voltages.v_pu.min() == worst.value == result.verification.v_min_pu


def test_infeasible_without_an_attempt_keeps_its_reason():
    result = result_of(
        study_of(), None, "infeasible", cause=Coded("no_plan_keeps_limits", "no site set fits")
    )
    assert result.message == "no site set fits"
    assert all(getattr(result, table).empty for table in TABLE_COLUMNS)


def test_a_given_plan_that_breaks_a_limit_is_infeasible_and_still_priced():
    study = study_of()
    result = result_of(study, plan_of(study, {"b": 2000}), "feasible", bound=GIVEN)
    assert (result.status, result.units[0].size_kw) == ("infeasible", 2000)
    assert result.cost.investment == pytest.approx(2000 * 1036.49 * 0.1174596248)


def test_a_given_plan_outside_the_siting_rules_only_warns():
    study = study_of({"pv.max_kw": 100})
    result = result_of(study, plan_of(study, {"b": 150}), "feasible", bound=GIVEN)
    assert result.verification.passed
    assert "bus b: PV size is 150 kW, 50 kW above the limit of 100 kW" in result.warnings[-1]


def test_alternatives_are_repriced_and_a_broken_one_is_left_out():
    study = study_of({"alternatives.count": 4})
    plans = [plan_of(study, sizes) for sizes in ({"c": 900}, {"b": 900}, {"a": 2000}, {"a": 900})]
    result = result_of(study, plans[0], ranked=tuple((plan, True) for plan in plans))
    ranks = [(each.rank, each.units[0].bus, each.proven) for each in result.alternatives]
    assert ranks == [(1, "c", True), (2, "b", True), (3, "a", False)]
    assert result.alternatives[0].extra_cost == 0
    extra = result_of(study, plans[3]).cost.total - result.cost.total
    assert result.alternatives[2].extra_cost == pytest.approx(extra)
    assert "left out" in result.warnings[-1]


def test_provenance_names_files_but_no_folders():
    study = study_of({"pv.max_units": 2})
    study = replace(study, warnings=(Coded("note", f"{study.scenario.profile.path}: a note"),))
    result = result_of(study, plan_of(study, {}))
    provenance = result.provenance
    assert str(Path.cwd()) not in json.dumps(result.model_dump())
    assert result.warnings == ["p.csv: a note"]
    assert provenance["scenario"]["feeder"]["path"] == "f.csv"
    assert provenance["scenario"]["pv"]["max_units"] == 2
    assert provenance["scenario"]["economics"]["years"] == 20
    assert provenance["inputs"] == {"feeder": "ab12"}
    assert provenance["versions"]["clarabel"] == version("clarabel")


def study_with_year():
    """The year's second day is heavier than the typical one, and breaks the voltage limit."""
    typical = day()
    demand = np.concatenate([typical.demand, 1.5 * typical.demand])
    year = replace(
        typical,
        day=("2023-01-01",) * 3 + ("2023-01-02",) * 3,
        hour=np.tile(typical.hour, 2),
        daily_hours=np.full(6, 4.0),
        demand=demand,
        demand_q=demand,
        solar=np.tile(typical.solar, 2),
    )
    return study_of({"limits.v_min_pu": 0.965}, profile=replace(typical, year=year))


def test_a_year_is_replayed_and_its_violations_are_warned_of():
    study = study_with_year()
    result = result_of(study, plan_of(study, {"c": 300}))
    assert (result.status, result.bound.scope) == ("optimal", "reduced year")
    assert result.replay.cost.total > result.cost.total
    assert "violates a limit in 1 of the year's 6 periods" in result.warnings[-1]


def test_an_interrupt_skips_the_replay():
    study = study_with_year()
    result = result_of(study, plan_of(study, {"c": 300}), "feasible", stopped_by="interrupt")
    assert result.replay is None
    assert "interrupted before" in result.warnings[-1]


@pytest.mark.parametrize(
    ("error", "stopped_by"), [(KeyboardInterrupt(), "interrupt"), (OutOfTime(), "gap")]
)
def test_a_replay_that_stops_keeps_the_plan(monkeypatch, error, stopped_by):
    def stop(*_):
        raise error

    monkeypatch.setattr("pvsize.planning.year.replay.replay_year", stop)
    study = study_with_year()
    result = result_of(study, plan_of(study, {"c": 300}))
    assert result.verification.passed
    assert (result.replay, result.search.stopped_by) == (None, stopped_by)
    assert "replayed" in result.warnings[-1]
