"""A failed plan made smaller, where moving taps let some sizes hold and not smaller ones."""

import pytest

import pvsize
from pvsize.core.plan import Plan
from pvsize.inputs.preparation import prepare_study
from pvsize.simulation.opening import open_simulator
from pvsize.simulation.validator import CircuitValidator
from tests.circuits import cases
from tests.circuits.independent import scenario_for
from tests.results.cases import by_bus


def test_a_range_that_holds_is_found_above_one_that_fails(tmp_path, monkeypatch):
    study = prepare_study(pvsize.load_scenario(scenario_for(tmp_path, cases.REGULATORS)))
    plan = Plan.at_full_output(by_bus(study, {"c": 500}), study.solar)
    with open_simulator(study) as simulator:
        validator, real_run = CircuitValidator(simulator, study), simulator.run

        def run(profile, injection, start=None):
            share = injection.real.max() / plan.injection.real.max()
            real = real_run(profile, injection, start)
            holds = share < 0.02 or 0.45 < share < 0.65
            return real if holds else real._replace(v_high=0 * real.v_high + 1.052)

        monkeypatch.setattr(simulator, "run", run)
        shrunk = validator.shrink(validator.replay(plan), lambda: False)
    assert shrunk.holds
    assert shrunk.plan.pv.size.sum() / plan.pv.size.sum() == pytest.approx(0.55, abs=0.1)
