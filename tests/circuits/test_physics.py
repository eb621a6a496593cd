"""Each physical check fails on a flow that breaks its law, and passes the true one."""

from dataclasses import replace

from pvsize.network import conditions
from pvsize.planning.steps import evaluate_study, solve_study
from tests.circuits.test_existing_violations import DAY, weak_feeder
from tests.solvers.trees import day, study_of

WIDE = {"v_min_pu": 0.1, "existing_violations": "no_worse"}


def with_flows(monkeypatch, spoil):
    true = conditions.power_flow
    monkeypatch.setattr(conditions, "power_flow", lambda *given: spoil(true(*given)))


def test_a_table_whose_energy_does_not_balance_gets_no_verified_plan(monkeypatch):
    study = study_of(weak_feeder(), DAY, limits=WIDE, pv={"dispatch": "mppt"})
    assert evaluate_study(study, {"far": 100}).status == "feasible"
    with_flows(monkeypatch, lambda flow: replace(flow, losses=0.9 * flow.losses))
    result = evaluate_study(study, {"far": 100})
    assert (result.status, result.cause_code) == ("failed", "energy_imbalance")
    assert "by 10.13 kW" in result.message and not result.verification.passed


def test_a_table_that_gains_energy_in_its_lines_gets_no_verified_plan():
    feeder = weak_feeder()
    result = solve_study(
        study_of(replace(feeder, r=-feeder.r), DAY, limits=WIDE, pv={"max_units": 0})
    )
    assert (result.status, result.cause_code, result.cost) == ("failed", "negative_losses", None)


def test_a_plant_on_a_dead_bus_gets_no_verified_plan(monkeypatch):
    study = study_of(weak_feeder(), DAY, limits=WIDE, pv={"dispatch": "mppt"})
    is_live = [bus != "far" for bus in study.feeder.buses]
    with_flows(monkeypatch, lambda flow: replace(flow, voltage=flow.voltage * is_live))
    result = evaluate_study(study, {"far": 100})
    assert (result.cause_code, result.cause_place) == ("dead_bus", "bus far")
    assert evaluate_study(study, {"near": 100}).status == "feasible"


def test_a_year_whose_energy_does_not_balance_has_no_figures(monkeypatch):
    profile = replace(DAY, year=day([0.5, 0.7, 1.0, 0.9], [0, 0.9, 0, 0]))
    study = study_of(weak_feeder(), profile, limits=WIDE, pv={"dispatch": "mppt"})
    assert evaluate_study(study, {"far": 100}).replay.periods == 4
    with_flows(
        monkeypatch, lambda flow: replace(flow, losses=flow.losses * (flow.losses.shape[-1] != 4))
    )
    result = evaluate_study(study, {"far": 100})
    assert result.replay is None and result.warning_details[-1].code == "energy_imbalance"
