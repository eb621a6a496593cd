"""Circuits that OpenDSS solves only with care, or not at all."""

import numpy as np
import pytest

import pvsize
from pvsize.inputs.preparation import prepare_study
from pvsize.outputs.opendss_plan import plan_script
from pvsize.simulation.opendss.simulator import OpenDssCircuit
from pvsize.simulation.opening import open_simulator
from tests.circuits import cases
from tests.circuits.independent import engine, measured, replay, scenario_for


def converges(circuit, tolerance):
    dss = engine(f"{circuit}\nSet tolerance={tolerance} maxiterations=200\nSolve")
    return dss.Solution.Converged()


def redirected(circuit, scenario, result):
    script = plan_script(pvsize.load_scenario(scenario), result)
    dss = engine(f"{circuit}\n{script}Set Mode=daily StepSize=14400 Number=1")
    return measured(dss, lambda _: dss.Text.Command("Solve"), 6)


def test_a_generator_that_swings_is_damped_here_and_in_the_written_plan(tmp_path):
    swinging = cases.holding_voltage(step=3)
    assert not converges(swinging, 1e-4)
    scenario = scenario_for(tmp_path, swinging)
    result = pvsize.solve(scenario)
    assert result.cost.total < 0.9 * result.cost.baseline
    for real in replay(cases.holding_voltage(0.5), result), redirected(swinging, scenario, result):
        assert result.periods.substation_kw.to_numpy() == pytest.approx(real.supply_kw, abs=0.1)


@pytest.mark.parametrize("link_ohm", [1e-5, 1e-6])
def test_a_floating_delta_is_solved_precisely_despite_its_noise(tmp_path, link_ohm):
    noisy, delta = cases.floating(link_ohm), ("lv", "b")
    assert not all(converges(f"{noisy}Set loadmult={n / 50}", 1e-8) for n in range(20, 51))
    scenario = scenario_for(tmp_path, noisy, np.linspace(0.4, 1, 24), [0] * 8 + [0.7] * 8 + [0] * 8)
    result = pvsize.solve(scenario)
    assert result.status == "optimal" and result.cost.total < 0.9 * result.cost.baseline
    real = replay(cases.floating(1e-3), result, np.linspace(0.4, 1, 24), delta)
    transformer = result.voltages.query("bus == 'lv'")
    assert transformer.v_pu.min() == pytest.approx(real.low["lv"], abs=1e-4)


def test_a_power_flow_that_opendss_misses_proves_nothing(tmp_path, monkeypatch):
    as_run = OpenDssCircuit._as_run

    def missing_the_lightest_load(self, outcome, *more):
        run = as_run(self, outcome, *more)
        is_light = run.net_load.real.sum() * self.feeder.base_kva < 850
        return as_run(self, outcome._replace(reading=None), *more) if is_light else run

    monkeypatch.setattr(OpenDssCircuit, "_as_run", missing_the_lightest_load)
    for dispatch in ("curtail", "mppt"):
        scenario = scenario_for(tmp_path, cases.WEAK_SOURCE, pv={"dispatch": dispatch})
        for result in pvsize.solve(scenario), pvsize.evaluate(scenario, {"a": 100}):
            assert result.status == "failed"
            assert "does not converge" in result.message


def test_a_reversible_regulator_forgets_the_trial_before(tmp_path):
    study = prepare_study(pvsize.load_scenario(scenario_for(tmp_path, cases.REVERSIBLE)))
    backward = np.zeros(len(study.feeder), complex)
    backward[study.feeder.index["b"]] = 1500 / study.feeder.base_kva
    real = replay(cases.REVERSIBLE)
    with open_simulator(study) as simulator:
        first = simulator.run(study.profile)
        assert first.v_high[:, -1].max() == pytest.approx(real.high["b"], abs=1e-6)
        turned = simulator.solve(study.profile, 2, backward)
        assert simulator.run(study.profile).v_high == pytest.approx(first.v_high, abs=1e-7)

        simulator.solve(study.profile, 2, backward)
        onward = simulator.solve(study.profile, 3, backward / 5)
        simulator.set_controls(turned.controls)
        again = simulator.solve(study.profile, 3, backward / 5)
        assert again.v_high == pytest.approx(onward.v_high, abs=1e-7)
