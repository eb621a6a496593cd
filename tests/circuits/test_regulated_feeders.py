"""Regulators in tables and pandapower nets, and the calibrated model that plans for them."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import pvsize
from pvsize import InputError
from pvsize.checks.assessment import assess
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.inputs.preparation import prepare_study
from pvsize.network.conditions import conditions_of
from pvsize.planning.steps import solve_study
from pvsize.planning.year import chunks, parts
from pvsize.simulation.opening import open_simulator
from pvsize.simulation.validator import CircuitValidator
from tests.circuits import cases
from tests.circuits.independent import DEMAND, SOLAR, replay, scenario_for
from tests.solvers.exact_search import cheapest_by_ipopt
from tests.solvers.test_enumeration import small_study
from tests.solvers.trees import day

TABLE = """from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,regulator_v_pu,Regulator band (%)
src,a,2.8,3.15,0,0,,
a,ar,0,0.0016,0,0,{}
ar,b,2.8,3.15,0,0,,
b,br,0,0.0016,0,0,1.033,
br,c,0.4,0.45,3000,986,,
"""
FEEDER = {"base_kv": 12.47, "substation_v_pu": 1.03}


def table_scenario(folder, cells="1.033,", **sections):
    return scenario_for(folder, TABLE.format(cells), name="f.csv", feeder=FEEDER, **sections)


def test_a_tables_regulators_hold_their_bands_as_opendss_does(tmp_path):
    result = pvsize.solve(table_scenario(tmp_path, "1.033,1.2"))
    assert (result.status, result.source_check) == ("optimal", None)
    for column in ("v_pu", "baseline_v_pu"):
        held = result.voltages.pivot(index="period", columns="bus", values=column)
        assert (held.ar - 1.033).abs().max() <= 0.006
        assert (held.br - 1.033).abs().max() <= 1 / 120
        steps = (held.br / held.b - 1) / 0.00625
        assert steps.to_numpy() == pytest.approx(steps.round(), abs=0.01)
    real = replay(cases.REGULATORS, result)
    assert result.periods.substation_kw.to_numpy() == pytest.approx(real.supply_kw, abs=4)
    assert pvsize.powerflow(tmp_path / "f.csv", **FEEDER).voltages_pu["br"] > 1.024


@pytest.mark.parametrize(
    ("cells", "cause"), [("124,", "no regulator's"), (",2", "set point"), ("1.03,0.3", "hunt")]
)
def test_an_impossible_regulator_is_refused(tmp_path, cells, cause):
    with pytest.raises(InputError, match=rf"line 3.*{cause}"):
        pvsize.solve(table_scenario(tmp_path, cells))


def regulated_net(controller):
    net = pp.create_empty_network()
    high, bar, middle, end = (pp.create_bus(net, kv) for kv in (110, 20, 20, 20))
    pp.create_ext_grid(net, high, 1.03)
    pp.create_transformer_from_parameters(
        net, high, bar, 5, 110, 20, 1, 12, 3, 0.1, tap_side="hv", tap_neutral=0, tap_pos=-6,
        tap_min=-9, tap_max=9, tap_step_percent=1, tap_changer_type="Ratio",
    )  # fmt: skip
    for start in (bar, middle):
        pp.create_line_from_parameters(net, start, start + 1, 6, 0.4, 0.35, 200, 0.2)
    pp.create_load(net, middle, 1.5, 0.8, const_z_p_percent=50)
    pp.create_load(net, end, 1.5, 0.7)
    pp.create_shunt(net, end, -0.2)
    pp.create_sgen(net, middle, 0.2, type="PV")
    if controller == "discrete":
        pp.control.DiscreteTapControl(net, 0, 1.02, 1.04)
    else:
        pp.control.ContinuousTapControl(net, 0, 1.03, tol=1e-7)
    return net


@pytest.mark.parametrize("kind", ["discrete", pytest.param("continuous", marks=pytest.mark.slow)])
def test_a_nets_tap_controllers_run(tmp_path, kind):
    net, scenario = (
        regulated_net(kind),
        scenario_for(tmp_path, name="net.json", solver={"gap": 0.02}),
    )
    pp.to_json(net, tmp_path / "net.json")
    result = pvsize.solve(scenario, net=net) if kind == "continuous" else pvsize.solve(scenario)
    assert (result.status, result.source_check.program) == ("optimal", "pandapower")
    assert (net.trafo.tap_pos[0], len(net.sgen)) == (-6, 1)
    assert not [warning for warning in result.warnings if "not run" in warning]

    units, loading = pvsize.add_plan_to_net(net, result), []
    for period, rows in result.dispatch.groupby("period"):
        net.load["scaling"], net.sgen.loc[0, "scaling"] = DEMAND[period - 1], SOLAR[period - 1]
        net.sgen.loc[units, "p_mw"] = rows.p_kw.to_numpy() / 1e3
        pp.runpp(net, run_control=True, numba=False, max_iteration=50)
        ours = result.voltages[result.voltages.period == period]
        assert ours.v_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu[ours.bus.astype(int)], 1e-6)
        assert net.res_bus.vm_pu.max() <= 1.05 + 1e-6
        supply = result.periods.substation_kw[period - 1]
        assert supply == pytest.approx(1e3 * net.res_ext_grid.p_mw[0], abs=0.01)
        loading += [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
    assert result.source_check.max_loading_percent == pytest.approx(max(loading), 1e-5)


def test_a_net_with_nothing_to_calibrate_can_be_proven_infeasible(tmp_path):
    net = regulated_net("discrete")
    net.controller["in_service"], net.load["const_z_p_percent"] = False, 0.0
    net.trafo["tap_pos"] = 0
    pv = {"dispatch": "mppt", "min_kw": 9000, "max_kw": 9000, "required": ["3"]}
    assert pvsize.solve(scenario_for(tmp_path, pv=pv), net=net).status == "infeasible"


@pytest.mark.parametrize("storage", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_year_is_replayed_with_the_taps_moving(tmp_path, storage, monkeypatch):
    terms = {"max_units": int(storage), "capex_per_kw": 20, "capex_per_kwh": 20}
    scenario = scenario_for(tmp_path, cases.REGULATORS, storage=terms, pv={"max_units": 1})
    study = prepare_study(pvsize.load_scenario(scenario))
    demand = np.outer([1, 0.6, 1.02], DEMAND).ravel()
    year = replace(
        day(demand, SOLAR * 3), step_h=4.0, hour=np.tile(np.arange(0.0, 24, 4), 3),
        day=tuple(f"2025-01-0{n}" for n in (1, 2, 3) for _ in DEMAND),
    )  # fmt: skip
    study = replace(study, profile=replace(study.profile, year=year))
    result = solve_study(study)
    assert (result.replay.periods, result.replay.violated_periods) == (18, 0)
    assert result.replay.v_max_pu <= 1.05
    before = replay(cases.REGULATORS, demand=demand)
    assert result.replay.energy.baseline_bought_kwh == pytest.approx(8760 * before.supply_kw.mean())
    assert result.replay.cost.total < 0.9 * result.replay.cost.baseline

    hurried = study.scenario.solver.model_copy(update={"time_limit_s": 1e-3})
    monkeypatch.setattr("pvsize.core.clock._LEAST_OVERTIME_S", 0)
    result = solve_study(
        replace(study, scenario=study.scenario.model_copy(update={"solver": hurried}))
    )
    assert result.replay is None
    assert any("a longer solver.time_limit_s" in warning for warning in result.warnings)


def test_a_year_that_falls_behind_is_given_up_after_its_first_part(tmp_path, monkeypatch):
    study = prepare_study(pvsize.load_scenario(scenario_for(tmp_path, cases.DELTA)))
    year = replace(
        day(DEMAND * 3, SOLAR * 3), step_h=4.0, hour=np.tile(np.arange(0.0, 24, 4), 3),
        day=tuple(f"2025-01-0{n}" for n in (1, 2, 3) for _ in DEMAND),
    )  # fmt: skip
    monkeypatch.setattr(chunks, "BUS_PERIODS_PER_CHUNK", 6 * len(study.feeder))
    days_done, operate = [], parts.operate
    monkeypatch.setattr(parts, "operate", lambda *each: (operate(*each), days_done.append(1))[0])
    # The first of three days takes 400 of the 600 s.
    monkeypatch.setattr(Monitor, "elapsed_s", property(lambda _: 400.0 * len(days_done)))
    result = solve_study(replace(study, profile=replace(study.profile, year=year)))
    assert result.units and result.replay is None
    assert len(days_done) == 1 and "about 1,200 s" in result.warnings[-1]


@pytest.mark.parametrize("name", ["REGULATORS", "UNBALANCED", "WEAK_SOURCE", "CAPACITOR"])
def test_the_calibrated_model_has_the_circuits_power_and_room(tmp_path, name):
    study = prepare_study(pvsize.load_scenario(scenario_for(tmp_path, getattr(cases, name))))
    size = np.zeros(len(study.feeder))
    size[-1] = 0.3 * study.feeder.nominal_load.real.sum()
    with open_simulator(study) as simulator:
        validator = CircuitValidator(simulator, study)
        trial = validator.replay(Plan.at_full_output(size, study.solar))
        model = validator.model_at(trial)
    flow, run = assess(model, trial.plan).flow, trial.flow.run
    assert flow.substation == pytest.approx(run.substation, abs=1e-9)
    assert np.abs(flow.voltage) == pytest.approx(run.v_mean, abs=2e-4)
    room = conditions_of(model).v_max - np.abs(flow.voltage)
    assert room == pytest.approx(1.05 - run.v_high, abs=1e-9)


def varying(study, seed):
    """Every tap, shunt, limit and the substation's voltage differs from period to period."""
    rng, stated = np.random.default_rng(seed), conditions_of(study)

    def near(values, spread):
        return values * rng.uniform(1 - spread, 1 + spread, values.shape)

    moving = np.append(False, rng.random(len(study.feeder) - 1) < 0.4)
    load = np.abs(stated.net_load).mean()
    calibration = replace(
        stated,
        net_load=near(stated.net_load, 0.2),
        tap=np.where(moving, near(stated.tap, 0.03), stated.tap),
        shunt=stated.shunt + 1j * load * moving * rng.integers(0, 2, stated.shunt.shape),
        v_substation=near(stated.v_substation, 0.01),
        export_limit=stated.export_limit + rng.uniform(0, load, len(stated.tap)),
    )
    flow = calibration.flow()
    voltage, current = np.abs(flow.voltage), np.abs(flow.current)
    limits = {
        "v_min": voltage - rng.uniform(0.001, 0.05, voltage.shape),
        "v_max": voltage + rng.uniform(0.005, 0.15, voltage.shape),
        "i_max": current + rng.uniform(0.2, 10, current.shape) * load,
    }
    return replace(study, calibration=replace(calibration, **limits))


@pytest.mark.parametrize("feature", ["physics", "export", "inverter", "compensators"])
@pytest.mark.parametrize(
    ("seed", "buses"), [(1, 4), *(pytest.param(n, 5, marks=pytest.mark.slow) for n in range(2, 6))]
)
def test_the_search_agrees_with_enumeration_on_a_calibration(seed, buses, feature):
    study = varying(small_study(seed, (feature,), buses, 2), seed)
    result, enumerated = solve_study(study), cheapest_by_ipopt(study)
    assert result.status == "optimal"
    assert result.cost.objective == pytest.approx(enumerated, rel=1e-5)
