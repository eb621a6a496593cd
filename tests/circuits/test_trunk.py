"""A model cut down to its trunk, against the power flow of the whole one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.core.plan import Plan
from pvsize.core.tuning import Tuning
from pvsize.inputs.preparation import prepare_study
from pvsize.network.conditions import conditions_of
from pvsize.planning.steps import solve_study
from pvsize.simulation.calibration import with_taps_following
from pvsize.simulation.trunk import Trunk
from tests.circuits import cases
from tests.circuits.independent import replay, scenario_for
from tests.circuits.test_regulated_feeders import varying
from tests.solvers.test_enumeration import small_study


def plan_on(study, seed):
    rng, buses = np.random.default_rng(seed), np.arange(len(study.feeder))
    needed = np.isin(buses, rng.choice(buses[1:], 2))
    load = study.feeder.nominal_load.real.sum()
    return needed, Plan.at_full_output(0.1 * load * needed, study.solar)


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_the_trunk_has_the_whole_models_flows_and_its_least_room(seed):
    study = varying(small_study(seed, ("physics",), 12, 2), seed)
    needed, plan = plan_on(study, seed)
    trunk = Trunk(study, needed, plan.injection)
    assert np.array_equal(trunk.on_feeder(trunk.on_trunk(plan)).injection, plan.injection)
    whole, cut = conditions_of(study), conditions_of(trunk.study)
    flow, on_trunk = whole.flow(plan.injection), cut.flow(trunk.on_trunk(plan).injection)
    assert on_trunk.substation == pytest.approx(flow.substation, abs=1e-9)
    assert np.abs(on_trunk.voltage) == pytest.approx(np.abs(flow.voltage[:, trunk.buses]))
    least_room = (whole.v_max / np.abs(flow.voltage)).min(axis=1)
    assert (cut.v_max / np.abs(on_trunk.voltage)).min(axis=1) == pytest.approx(least_room)


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_taps_that_follow_bring_regulated_buses_back_to_their_voltage(seed):
    study = small_study(seed, (), 8, 2)
    (regulated, plan), held_at = plan_on(study, seed), np.abs(conditions_of(study).flow().voltage)
    for _ in range(6):
        study, _ = with_taps_following(study, regulated, held_at, plan.injection)
    voltage = np.abs(conditions_of(study).flow(plan.injection).voltage)
    assert voltage[:, regulated] == pytest.approx(held_at[:, regulated], abs=1e-6)


def test_a_limit_on_a_lateral_holds_and_is_named_when_the_model_has_only_the_trunk(tmp_path):
    limits = {"export_kw": 5000, "buses": {"b": {"v_max_pu": 1.02}}, "v_max_pu": 1.1}
    circuit, paid = cases.LATERALS.replace("pu=1.03", "pu=1.02"), {"export_price": 0.13}
    scenario = scenario_for(tmp_path, circuit, limits=limits, economics=paid, pv={"max_kw": 5000})
    study = prepare_study(pvsize.load_scenario(scenario))
    whole = solve_study(study)
    cut = solve_study(replace(study, tuning=Tuning(large_circuit_from_bus_periods=0)))
    assert cut.status == "optimal"
    assert cut.cost.objective == pytest.approx(whole.cost.objective, rel=1e-4)
    assert replay(circuit, cut).high["b"] == pytest.approx(1.02, abs=2e-5)
    assert ("v_max", "bus b") in {(each.limit, each.where) for each in cut.binding}
