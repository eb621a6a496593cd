"""Plans and bounds where the taps decide whether a voltage limit holds."""

import re
from dataclasses import replace

import numpy as np
import pytest

import pvsize
from pvsize.core.plan import Plan
from pvsize.core.tuning import Tuning
from pvsize.devices.storage.batteries import run_from
from pvsize.devices.storage.device import STORAGE
from pvsize.inputs.preparation import prepare_study
from pvsize.planning.steps import solve_study
from pvsize.simulation.opening import open_simulator
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.dispatch import best_dispatch
from tests.circuits import cases
from tests.circuits.independent import SOLAR, replay, scenario_for
from tests.results.cases import by_bus

NO_WORSE = {"v_min_pu": 0.95, "existing_violations": "no_worse"}


def assert_no_worse(circuit, result):
    real, before = replay(circuit, result), replay(circuit)
    for bus in real.low:
        assert real.low[bus] >= min(before.low[bus], 0.95) - 3e-6
        assert real.high[bus] <= max(before.high[bus], 1.05) + 3e-6


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 20))]
)
def test_no_plan_that_holds_is_below_the_bound(tmp_path, seed):
    circuit, pv = cases.limit_inside_the_band(seed), {"max_units": 1, "max_kw": 8000}
    scenario = scenario_for(tmp_path, circuit, limits=NO_WORSE, pv=pv, solver={"gap": 1e-3})
    result = pvsize.solve(scenario)
    assert_no_worse(circuit, result)

    size_kw = result.units[0].size_kw
    rivals = [pvsize.evaluate(scenario, {bus: size_kw}) for bus in result.voltages.bus.unique()[1:]]
    best = min((each for each in rivals if each.status == "feasible"), key=objective)
    assert_no_worse(circuit, best)
    assert result.bound.lower <= objective(best)
    assert objective(result) <= 1.005 * objective(best)
    # Only limits that the taps act on may leave the gap wide open.
    assert result.bound.gap < 0.005 or result.cause_code == "held_back_by_controls"


def objective(result):
    return result.cost.objective


def test_an_open_gap_comes_with_the_gap_at_the_plans_own_taps_and_the_limit_that_binds(tmp_path):
    pv = {"max_units": 1, "max_kw": 8000, "candidates": ["b4"]}
    circuit = cases.limit_inside_the_band(3)
    result = pvsize.solve(scenario_for(tmp_path, circuit, limits=NO_WORSE, pv=pv))
    own_gap = float(re.search(r"as this plan leaves them, the gap is ([\d.]+)%", result.message)[1])
    assert own_gap / 100 < result.bound.gap / 4
    assert "v_max" in {each.limit for each in result.binding}


def long_regulated_table(buses=120):
    """The substation's regulator rests above 1.05 pu, so that is eased near it and not beyond."""
    rows = ["from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,regulator_v_pu", "src,0,0.05,0.6,0,0,1.052"]
    rows += [f"{bus},{bus + 1},0.04,0.05,30,10," for bus in range(buses)]
    return "\n".join(rows)


@pytest.mark.parametrize("modules", [{}, pytest.param({"module_kw": 50}, marks=pytest.mark.slow)])
def test_a_large_feeder_gets_nearly_the_plan_of_the_full_search(tmp_path, monkeypatch, modules):
    scenario = scenario_for(
        tmp_path,
        long_regulated_table(),
        name="f.csv",
        feeder={"base_kv": 12.47},
        limits=NO_WORSE,
        pv={"max_units": 1, "max_kw": 6000, "candidates": [*map(str, range(5, 121, 5))], **modules},
        solver={"gap": 1e-3},
    )
    searched = pvsize.solve(scenario)
    as_large = Tuning(large_circuit_from_bus_periods=0, slow_clarabel_from_cones=0)
    quick = solve_study(replace(prepare_study(pvsize.load_scenario(scenario)), tuning=as_large))
    assert quick.verification.passed and "hold the plan back" in quick.message
    assert quick.bound.lower <= objective(searched)
    assert objective(quick) <= 1.01 * objective(searched)
    assert not modules or quick.units[0].size_kw / 50 == pytest.approx(
        round(quick.units[0].size_kw / 50)
    )


def test_the_plant_that_raises_the_voltage_is_the_one_that_is_cut(tmp_path):
    scenario = scenario_for(tmp_path, cases.LATERALS, limits={"export_kw": 9000})
    circuit = cases.LATERALS.replace("bus1=src bus2=hub", "bus1=near bus2=hub").replace(
        "New Line.trunk", "New Line.near bus1=src bus2=near r1=0.01 x1=0.01\nNew Line.trunk"
    )
    (tmp_path / "feeder.dss").write_text(circuit)
    study = prepare_study(pvsize.load_scenario(scenario))
    plan = Plan.at_full_output(by_bus(study, {"near": 3000, "hub": 5000}), study.solar)
    with open_simulator(study) as simulator:
        trial = CircuitValidator(simulator, study, given=True).curtail(plan)
    near, hub = (trial.plan.pv.output[2, study.feeder.index[bus]].real for bus in ("near", "hub"))
    assert trial.holds and trial.flow.run.v_high.max() == pytest.approx(1.05, abs=1e-5)
    assert near * study.feeder.base_kva > 0.99 * 3000 * SOLAR[2]
    assert hub * study.feeder.base_kva < 0.8 * 5000 * SOLAR[2]


def test_a_rating_that_a_higher_voltage_would_pass_is_planned_for(tmp_path):
    noon_peak = [0.4, 0.55, 1.0, 0.85, 0.8, 0.6]
    result = pvsize.solve(scenario_for(tmp_path, cases.HEATER, noon_peak, limits=NO_WORSE))
    real, before = (replay(cases.HEATER, plan, noon_peak) for plan in (result, None))
    assert before.loading > 100 and real.loading <= before.loading + 0.05
    assert result.status == "optimal" and result.units


def test_a_violation_that_the_source_causes_corrects_the_model_by_its_own_share(tmp_path):
    """Most of the rise is in the source's impedance, which the model lacks."""
    paid = {"limits": {"export_kw": 9000}, "economics": {"export_price": 0.1}}
    scenario = scenario_for(tmp_path, cases.WEAK_SOURCE, **paid)
    study = prepare_study(pvsize.load_scenario(scenario))
    plan = Plan.at_full_output(by_bus(study, {"a": 3000}), study.solar)
    with open_simulator(study) as simulator:
        validator = CircuitValidator(simulator, study, given=True)
        failed, real = validator.replay(plan), validator.curtail(plan)
        modelled = best_dispatch(validator.model_at(failed), plan)
    assert not failed.holds
    assert modelled.pv.output[2].sum() == pytest.approx(real.plan.pv.output[2].sum(), rel=0.15)


def test_a_given_batterys_dispatch_shrinks_until_it_holds(tmp_path):
    scenario = scenario_for(
        tmp_path, cases.WEAK_SOURCE, limits={"export_kw": 9000, "v_min_pu": 0.8}
    )
    study = prepare_study(pvsize.load_scenario(scenario))
    idle = STORAGE.install(study, by_bus(study, {"a": 3400}), by_bus(study, {"a": 40_000}))
    cycle = np.outer(
        [-1, -1, 2 * study.scenario.storage.round_trip_efficiency, 0, 0, 0], idle.size / 2
    )
    battery = run_from(idle.soc[0], study, replace(idle, output=cycle + 0j))
    plan = Plan.empty(6, len(study.feeder)).with_units(storage=battery)
    with open_simulator(study) as simulator:
        validator = CircuitValidator(simulator, study, given=True)
        failed = validator.replay(plan)
        shrunk = validator.shrink(failed, lambda: False)
    assert {each.limit for each in failed.assessment.violations} == {"v_max"}
    assert shrunk.holds and shrunk.flow.run.v_high.max() == pytest.approx(1.05, abs=1e-5)
    assert np.array_equal(shrunk.plan["storage"].capacity, idle.capacity)
