"""Plans on pandapower nets, against pandapower alone."""

import copy

import numpy as np
import pandas as pd
import pytest

import pvsize
from pvsize.core.plan import Plan
from pvsize.core.result import Battery, Compensator, Search, Summary, Timing, Unit, Verification
from pvsize.devices.registry import DEVICES
from pvsize.inputs.preparation import prepare_study, read_inputs
from pvsize.network.conditions import conditions_of
from pvsize.outputs.pandapower_net import net_json_with_plan
from pvsize.simulation.opening import open_simulator
from tests.feeders.nets import CABLE, DAY, empty_net, plain_day, pp, random_net, worst_loading

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "day.csv").write_text(DAY)
    return {
        "profile": {"path": tmp_path / "day.csv"},
        "beta": 0,
        "pv": {"max_units": 1, "max_kw": 20_000, "candidates": ["1"], "dispatch": "mppt"},
        "limits": {"export_kw": 100_000},
        "economics": {"export_price": 0.139},
        "solver": {"gap": 1e-3},
    }


def study_of(net, scenario, **feeder):
    loaded = pvsize.load_scenario({"profile": scenario["profile"], "feeder": feeder})
    return prepare_study(loaded, read_inputs(loaded, net))


def random_plan(study, rng):
    """A unit of each device, with the summary of a result and the dispatch in kVA."""
    feeder, plan, buses, kva = study.feeder, {}, {}, {}
    for device in DEVICES:
        bus = rng.choice(np.flatnonzero(feeder.base_kv == 20))
        size = (np.arange(len(feeder)) == bus) * 2000 / feeder.base_kva
        plan[device.key] = units = device.install(study, *[size] * len(device.ratings))
        active = {"pv": 2000 * study.solar, "storage": rng.uniform(-900, 900, 3)}.get(device.key, 0)
        kva[device.key] = active + 1j * rng.uniform(-300, 300, 3)
        units.output[:, bus], buses[device.key] = (
            kva[device.key] / feeder.base_kva,
            feeder.buses[bus],
        )
    summary = Summary(
        name="plan", status="feasible", beta=0, currency="USD", search=Search(solver="tree"),
        units=[Unit(bus=buses["pv"], size_kw=2000)], verification=Verification(passed=True),
        compensators=[Compensator(bus=buses["compensators"], size_kvar=2000)], provenance={},
        storage=[Battery(bus=buses["storage"], size_kw=2000, size_kwh=2000)],
        timing=Timing(total_s=0),
    )  # fmt: skip
    return Plan(plan), summary, kva


SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, *range(2, 10)))]


@pytest.mark.parametrize("seed", SEEDS)
def test_random_nets_run_as_in_pandapower_alone(seed, scenario):
    has_controls, negative_is_solar = seed % 2 == 1, seed % 3 == 1
    net, rng = random_net(seed, has_controls), np.random.default_rng(seed)
    study = study_of(net, scenario, negative_loads="solar" if negative_is_solar else "demand")
    feeder, (plan, summary, kva) = study.feeder, random_plan(study, rng)
    with open_simulator(study) as simulator:
        assert simulator.is_balanced_model != has_controls
        trial = simulator.run(study.profile, plan.injection)
        simulator.solve(study.profile, 1, 8 * plan.injection[1])
        again = simulator.run(study.profile, plan.injection)
        last = simulator.independent_run(study, plan)
    np.testing.assert_array_equal(again.v_high, trial.v_high)

    tables = ["storage" if device.key == "storage" else "sgen" for device in DEVICES]
    rows = zip(tables, pvsize.add_plan_to_net(net, summary), strict=True)
    dispatch = dict(zip(rows, kva.values(), strict=True))
    for period, solved in enumerate(plain_day(net, dispatch, negative_is_solar)):
        for run in (trial.during(period), last.during(period)):
            voltages = solved.res_bus.vm_pu[list(map(int, feeder.buses))]
            np.testing.assert_allclose(run.v_high, voltages, atol=1e-6)
            kw = 1e3 * solved.res_ext_grid.p_mw[0]
            assert run.substation.real * feeder.base_kva == pytest.approx(kw, abs=0.01)
            loading = (run.current / feeder.i_max).max()
            assert loading == pytest.approx(worst_loading(solved), rel=1e-4)

    supplied = last.substation.real + last.delivered + last.generated
    np.testing.assert_allclose(supplied, last.consumed + last.lost, atol=1e-6)
    np.testing.assert_allclose(last.delivered, plan.injection.real.sum(axis=1), atol=1e-9)
    by_difference = (last.substation + (plan.injection - last.net_load).sum(axis=1)).real
    np.testing.assert_allclose(by_difference, last.lost, atol=1e-6)
    assert (last.lost > 0).all()
    if not has_controls:
        flow = conditions_of(study).flow(plan.injection)
        np.testing.assert_allclose(np.abs(flow.voltage), last.v_high, atol=1e-7)


def one_line(km=10):
    net = empty_net()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, km, CABLE)
    pp.create_load(net, 1, 1.0, 0.3)
    return net


def with_line_switch():
    net = one_line(3)
    pp.create_switch(net, 0, 0, "l", in_ka=0.1)
    return net


def with_tapped_transformer():
    net = empty_net()
    pp.create_buses(net, 2, [20, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", tap_pos=-2)
    pp.create_load(net, 1, 0.1, 0.03)
    return net


def at_noon(net, kw):
    net = copy.deepcopy(net)
    day = plain_day(net, {("sgen", pp.create_sgen(net, 1, 0)): np.array([0, kw, 0])})
    next(day)
    return next(day)


@pytest.mark.parametrize(
    "make",
    [with_line_switch, with_tapped_transformer, pytest.param(one_line, marks=pytest.mark.slow)],
)
def test_hosting_evaluate_and_solve_all_stop_at_pandapowers_full_loading(make, scenario):
    net = make()
    (row,) = pvsize.hosting(scenario, net=net).buses
    assert (row.limit, row.confirmed) == ("current", True)
    assert 0.997 < worst_loading(at_noon(net, row.capacity_kw)) <= 1 + 1e-5
    for factor, passed in ((1, True), (1.005, False)):
        result = pvsize.evaluate(scenario, {"1": factor * row.capacity_kw}, net=net)
        assert result.verification.passed == passed
    result = pvsize.solve(scenario | {"solver": {"gap": 5e-3}}, net=net)
    assert result.status == "optimal"
    assert result.units[0].size_kw == pytest.approx(row.capacity_kw, rel=3e-3)


def test_a_plant_beside_a_voltage_dependent_load_gives_its_own_power(scenario, tmp_path):
    net = one_line()
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    pp.to_json(net, str(tmp_path / "net.json"))
    result = pvsize.evaluate(scenario, {"1": 4000}, net=net)

    apart = copy.deepcopy(net)
    apart.load.bus = pp.create_bus(apart, 20)
    pp.create_line(apart, 1, 2, 0.001, CABLE)
    expected = at_noon(apart, 4000)
    noon = result.periods.iloc[1]
    assert noon.losses_kw == pytest.approx(1e3 * expected.res_line.pl_mw.sum(), abs=0.2)
    written = pp.from_json_string(net_json_with_plan(tmp_path / "net.json", result))
    written.load.scaling = 0.7
    pp.runpp(written, numba=False)
    for kw in (noon.substation_kw, 1e3 * written.res_ext_grid.p_mw[0]):
        assert kw == pytest.approx(1e3 * expected.res_ext_grid.p_mw[0], abs=0.2)


def test_a_written_net_is_switched_and_fed_as_the_scenario_has_it(scenario, tmp_path):
    net = one_line()
    pp.create_line(net, 0, pp.create_bus(net, 20), 1, CABLE)
    pp.create_line(net, 2, 1, 1, CABLE)
    pp.to_json(net, str(tmp_path / "net.json"))
    scenario["feeder"] = {"open_branches": ["1-2"], "substation_v_pu": 1.03}
    result = pvsize.evaluate(scenario, {"1": 2000}, net=net)
    written = pp.from_json_string(net_json_with_plan(tmp_path / "net.json", result))
    written.load.scaling = 0.7
    pp.runpp(written, numba=False)
    assert result.periods.v_max_pu[1] == pytest.approx(written.res_bus.vm_pu[1], abs=1e-8)


def test_an_ignored_generator_holds_no_voltage(scenario):
    net = one_line()
    alone = at_noon(net, 0).res_bus.vm_pu[1]
    pp.create_gen(net, 1, 0.5, 1.0)
    study = study_of(net, scenario, existing_generation="ignore")
    with open_simulator(study) as simulator:
        assert simulator.run(study.profile).v_low[1, 1] == pytest.approx(alone)


def test_all_that_is_not_followed_is_named(tmp_path):
    net = one_line()
    pp.control.ConstControl(net, "load", "p_mw", [0])
    pp.set_user_pf_options(net, distributed_slack=True, tolerance_mva=1, enforce_p_lims=True)
    net["charger"] = net.load[["bus", "in_service"]].copy()
    net.ext_grid["min_p_mw"] = 0.0
    net.load["const_z_p_percent"] = 40.0
    pp.create_sgen(net, 1, 0.1, type="PV")
    pp.to_json(net, str(tmp_path / "net.json"))
    details = pvsize.powerflow(tmp_path / "net.json").warning_details
    places = {each.code: each.place for each in details}
    assert (
        places.items()
        >= {
            "controller_not_run": "controller 0 (ConstControl)",
            "option_ignored": "distributed_slack",
            "options_only_in_replay": "enforce_p_lims",
            "table_ignored": "charger",
            "source_limits_ignored": "ext_grid 0",
            "shared_voltage_dependence": "bus 1",
        }.items()
    )


@pytest.mark.slow
def test_every_table_that_runpp_solves_is_read_or_refused():
    from pvsize.inputs.feeders.pandapower.stocktaking import _READ_TABLES

    base = one_line()
    others = [name for name in base if f"res_{name}" in base and name not in _READ_TABLES]
    assert {"trafo3w", "xward", "dcline", "svc"} <= set(others)
    for table in set(others) - {"bus_dc"}:  # a DC bus does nothing without an element
        net = copy.deepcopy(base)
        net[table].loc[0, "in_service"] = True
        with pytest.raises(pvsize.InputError, match=f"{table} 0: .*cannot be represented"):
            pvsize.powerflow(net)


@pytest.mark.slow
def test_a_year_on_a_plain_net_is_confirmed_in_the_period_that_sets_it(scenario):
    pytest.importorskip("tsam")
    rng, stamps = np.random.default_rng(0), pd.date_range("2023-06-01", periods=80, freq="6h")
    year = pd.DataFrame({"time": stamps, "demand": rng.uniform(0.7, 1, 80)})
    year["solar"] = np.tile([0, 0.3, 0.7, 0.2], 20) * rng.uniform(0.5, 1, 80)
    year.loc[42, ["demand", "solar"]] = 0.7, 1.0
    year.to_csv(scenario["profile"]["path"], index=False)
    net = one_line()
    study = pvsize.hosting(scenario, net=net, overrides={"profile.typical_days": 2})
    (row,) = study.buses
    assert (study.periods, row.period, row.confirmed) == (80, 43, True)
    assert 0.997 < worst_loading(at_noon(net, row.capacity_kw)) <= 1 + 1e-5
