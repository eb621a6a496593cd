"""The independent run and the bound's checks, against a simulator and a search that lie."""

from dataclasses import replace

import numpy as np
import pytest

import pvsize
from pvsize.planning.circuit import model
from pvsize.simulation.regulated import RegulatedFeeder
from tests.circuits.test_regulated_feeders import table_scenario


@pytest.fixture
def scenario(tmp_path):
    return table_scenario(tmp_path, pv={"max_units": 1}, solver={"gap": 1e-3})


def lying(monkeypatch, spoil, about=lambda plan: plan.pv.size.any()):
    """The trials stay as they were, and the independent run of some plans is another."""

    def independent_run(self, study, plan):
        run = self.run(study.profile, plan.injection)
        return spoil(run, plan) if about(plan) else run

    monkeypatch.setattr(RegulatedFeeder, "independent_run", independent_run)


def measured(run, plan, delivered=1.0, lost=1.0, consumed=1.0):
    fed, drawn = plan.injection.real.sum(axis=1), run.net_load.real.sum(axis=1)
    losses = run.substation.real + fed - drawn
    drawn = consumed * drawn + (delivered - 1) * fed + (1 - lost) * losses
    return run._replace(
        delivered=delivered * fed, generated=0 * fed, consumed=drawn, lost=lost * losses
    )


def higher(run, _):
    return run._replace(v_high=run.v_high + 0.006)


LIES = [
    ("replay_disagrees", higher),
    ("replay_disagrees", lambda run, _: run._replace(substation=run.substation + 0.01j)),
    ("replay_disagrees", lambda run, _: run._replace(current=run.current * 1.01)),
    ("replay_disagrees", lambda run, _: run._replace(converged=~run.converged)),
    ("dead_bus", lambda run, plan: run._replace(v_low=run.v_low * (plan.pv.size == 0))),
    ("undelivered_power", lambda run, plan: measured(run, plan, delivered=0.9)),
    ("energy_imbalance", lambda run, plan: measured(run, plan, consumed=1.01)),
    ("negative_losses", lambda run, plan: measured(run, plan, lost=-1)),
]


@pytest.mark.parametrize(("code", "spoil"), LIES)
def test_a_given_plan_does_not_hold_unless_its_own_run_bears_that_out(
    scenario, monkeypatch, code, spoil
):
    scenario["pv"]["dispatch"] = "mppt"
    lying(monkeypatch, measured)
    assert pvsize.evaluate(scenario, {"c": 500}).status == "feasible"
    lying(monkeypatch, spoil)
    result = pvsize.evaluate(scenario, {"c": 500})
    assert (result.status, result.cause_code, result.verification.passed) == ("failed", code, False)


def test_a_rejected_plan_gives_way_to_one_that_holds_and_to_no_bound(scenario, monkeypatch):
    assert (honest := pvsize.solve(scenario)).status == "optimal" and honest.units
    lying(monkeypatch, higher)
    result = pvsize.solve(scenario)
    assert (result.status, result.units, result.bound.lower) == ("feasible", [], None)
    assert result.cause_code == "replay_disagrees" and result.cause in result.warnings
    assert "differs by 0.0060 pu" in result.message

    lying(monkeypatch, higher, about=lambda _: True)
    result = pvsize.solve(scenario)
    assert (result.status, result.cause_code, result.cost) == ("failed", "replay_disagrees", None)


def test_a_violation_that_only_our_replay_has_is_not_called_infeasible(scenario, monkeypatch):
    scenario["limits"]["v_min_pu"] = 1.01
    assert pvsize.solve(scenario).status == "infeasible"
    lying(monkeypatch, higher, about=lambda _: True)
    assert pvsize.solve(scenario).status == "failed"


def test_a_plan_that_is_a_hair_over_a_limit_in_its_own_run_is_backed_off(scenario, monkeypatch):
    honest = pvsize.solve(scenario)
    assert honest.periods.substation_kw.min() < 1
    over = (honest.periods.substation_kw.min() + 0.1) / 1000  # the base is 1 MVA
    lying(monkeypatch, lambda run, _: run._replace(substation=run.substation - over))
    result = pvsize.solve(scenario)
    assert result.verification.passed and result.periods.substation_kw.min() >= 0
    assert 0.999 < result.units[0].size_kw / honest.units[0].size_kw < 1


def test_a_plan_that_no_backing_off_mends_is_dropped_with_the_violation(scenario, monkeypatch):
    scenario["pv"]["dispatch"] = "mppt"
    highest = pvsize.evaluate(scenario, {"c": 500}).voltages.query("bus == 'c'").v_pu.max()
    scenario["limits"]["buses"] = {"c": {"v_max_pu": highest + 1e-4}}
    lying(monkeypatch, lambda run, _: run._replace(v_high=run.v_high + 5e-4))
    result = pvsize.evaluate(scenario, {"c": 500})
    assert (result.status, result.cause_place) == ("failed", "bus c")
    assert "violates a limit" in result.message


def test_an_alternative_needs_its_own_run_too(scenario, monkeypatch):
    scenario["alternatives"] = {"count": 3}
    first, second, third = (each.units[0].bus for each in pvsize.solve(scenario).alternatives)
    bus = ["src", "a", "ar", "b", "br", "c"].index(second)
    lying(monkeypatch, higher, about=lambda plan: plan.pv.size[bus] > 0)
    result = pvsize.solve(scenario)
    assert [each.units[0].bus for each in result.alternatives] == [first, third]
    assert not result.alternatives[1].proven
    assert "alternative_dropped" in {each.code for each in result.warning_details}


def with_bounds(monkeypatch, change):
    true = model.find_plan

    def find_plan(*arguments):
        found = true(*arguments)
        bound = found.bound.model_copy(update={"lower": change(found.bound.lower)})
        return replace(found, bound=bound)

    monkeypatch.setattr(model, "find_plan", find_plan)


def test_a_bound_above_a_plan_that_holds_is_an_error_and_never_optimal(scenario, monkeypatch):
    scenario["solver"]["gap"] = 1e-4
    with_bounds(monkeypatch, lambda lower: 1.0005 * lower)
    result = pvsize.solve(scenario)
    assert (result.status, result.bound.lower) == ("feasible", None) and result.units
    assert result.cause_code == "proof_contradicted" and result.search.stopped_by == "error"


@pytest.mark.parametrize("error", [-0.01, 0.01])
def test_the_models_error_widens_the_gap_whichever_way_it_goes(scenario, monkeypatch, error):
    true = model.Model.forecast
    monkeypatch.setattr(model.Model, "forecast", lambda *each: (1 + error) * true(*each))
    result = pvsize.solve(scenario)
    assert result.status == "feasible" and np.isclose(result.bound.gap, 0.01, atol=2e-3)
