"""Small circuits on which release 0.2.0 was wrong, each with its right value."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.core.plan import Plan
from pvsize.inputs.preparation import prepare_study
from pvsize.outputs.opendss_plan import plan_file, plan_script
from pvsize.simulation.opendss import simulator as replay
from pvsize.simulation.opening import open_simulator
from tests.opendss import plain

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def case(tmp_path):
    """Gives the scenario of a copy of the case, with the replacements made in its circuit."""

    def load(name, overrides=None, replacing=()):
        folder = shutil.copytree(CASES / name, tmp_path / name, dirs_exist_ok=True)
        overrides = dict(overrides or {})
        if "feeder.path" in overrides:
            overrides["feeder.path"] = folder / overrides["feeder.path"]
        scenario = pvsize.load_scenario(folder / "scenario.yaml", overrides)
        for old, new in replacing:
            text = scenario.feeder.path.read_bytes()
            assert old in text
            scenario.feeder.path.write_bytes(text.replace(old, new))
        return scenario

    return load


def solved(scenario):
    """The result, and the user's own run of it, which must have the result's figures."""
    result = pvsize.solve(scenario)
    assert result.status in ("optimal", "feasible")
    periods, hours = len(result.periods), result.periods.hours_per_year.to_numpy()
    mode = f"Set Mode=daily StepSize={86400 // periods} Number=1"
    dss = plain.engine(scenario.feeder.path.read_bytes(), plan_file(scenario, result), mode)
    real = plain.day(dss, periods)
    assert result.periods.substation_kw.to_numpy() == pytest.approx(real.supply_kw, abs=0.01)
    assert result.energy.pv_kwh == pytest.approx(hours @ real.units_kw, rel=1e-5, abs=1)
    assert real.supply_kw.min() >= -scenario.limits.export_kw - 0.01
    return result, real


def codes(result):
    return {warning.code for warning in result.warning_details}


def capacities(scenario):
    return pvsize.hosting(scenario).table.set_index("bus").capacity_kw


def test_a_regulator_on_an_autotransformer(case):
    scenario = case("autotrans-regulator")
    flow = pvsize.powerflow(scenario.feeder.path)
    assert flow.comparison["reference_substation_kw"] == pytest.approx(1512.7, abs=0.1)
    assert solved(scenario)[0].units


@pytest.mark.parametrize(
    "name",
    [
        "mühle".encode("cp1252"),
        pytest.param("MÜHLE".encode("cp1252"), marks=pytest.mark.slow),
        "MÜHLE".encode(),
        pytest.param("mu\u0308hle".encode(), marks=pytest.mark.slow),
    ],
)
def test_the_plan_names_a_bus_in_the_circuits_own_bytes(case, name):
    scenario = case("cp1252-bus-name", replacing=[("mühle".encode("cp1252"), name)])
    result = pvsize.evaluate(scenario, {"mühle": 2000})
    dss = plain.engine(scenario.feeder.path.read_bytes(), plan_file(scenario, result), "Solve")
    assert dss.Circuit.NumBuses() == 3
    assert -dss.Circuit.TotalPower()[0] == pytest.approx(-490, abs=5)


def test_a_base_that_the_script_never_stated_is_not_used(case):
    scenario = case("default-voltage-base", {"pv.candidates": ["end"]})
    assert capacities(scenario)["end"] == pytest.approx(125, abs=0.6)
    assert "voltage_bases_unstated" in {each.code for each in prepare_study(scenario).warnings}


def test_a_dispatched_generator_runs_as_the_result_says(case):
    result, real = solved(case("dispvalue"))
    assert real.plants_kw.max() == pytest.approx(400, abs=0.1) and real.plants_kw.min() < 1
    generated = result.periods.hours_per_year @ real.plants_kw
    assert result.energy.existing_generation_kwh == pytest.approx(generated, rel=1e-4)
    assert "generators_dispatched" in codes(result)


@pytest.mark.parametrize(("kind", "by_day"), [("auto", False), ("solar", True)])
def test_a_fixed_generator_keeps_its_output(case, kind, by_day):
    fixed = [(b"dispmode=loadlevel dispvalue=0.8", b"status=fixed\nSet GenMult=0.5")]
    scenario = case("dispvalue", {"feeder.existing_generation": kind}, fixed)
    shape = prepare_study(scenario).profile.solar if by_day else np.ones(24)
    assert solved(scenario)[1].plants_kw == pytest.approx(400 * shape, abs=0.01)


@pytest.mark.parametrize(("action", "load_kw"), [(b"action=close", 960), (b"\n~ Action=open", 900)])
def test_a_fuses_action_does_not_abort_the_engine(case, action, load_kw):
    scenario = case("fuse-abort", replacing=[(b"action=close", action)])
    assert pvsize.powerflow(scenario.feeder.path).load_kw == pytest.approx(load_kw)


@pytest.mark.parametrize("path", ["Master.dss", "PvKvar.dss"])
def test_an_ignored_plant_gives_no_vars(case, path):
    result, _ = solved(case("ignore-keeps-vars", {"feeder.path": path}))
    assert result.source_check.v_min_pu == pytest.approx(0.9886, abs=1e-4)


def test_a_load_on_no_branch_is_left_out(case):
    flow = pvsize.powerflow(case("load-on-no-branch").feeder.path)
    assert flow.substation_kw == pytest.approx(30.1, abs=0.05)
    assert "orphan" in flow.warnings[0]


def test_an_admittance_load_model_does_not_freeze_the_day(case):
    result, _ = solved(case("loadmodel-admittance"))
    assert result.energy.demand_kwh == pytest.approx(9.2e6, rel=0.01)
    assert result.units[0].size_kw == pytest.approx(2000, rel=0.05)
    assert "load_model_replaced" in codes(result)


def test_loads_that_draw_a_third_are_named_by_init_and_solve(case, tmp_path):
    scenario = case("loads-draw-a-third")
    assert "loads_draw_less" in codes(pvsize.solve(scenario))
    arguments = ["init", str(tmp_path / "new"), "--feeder", str(scenario.feeder.path)]
    said = " ".join(CliRunner().invoke(main, arguments).output.split())
    assert "draw far less than they state, 407" in said

    result = pvsize.solve(case("loads-draw-a-third", replacing=[(b"kw=400", b"kv=7.2 kw=400")]))
    assert result.units[0].size_kw == pytest.approx(960.8, abs=0.5)
    assert "loads_draw_less" not in codes(result)


def test_negative_loads_can_follow_the_sun(case):
    scenario = case("negative-load-is-pv", {"feeder.negative_loads": "solar"})
    assert capacities(scenario)["end"] == pytest.approx(20.3, abs=0.1)
    assert solved(scenario)[1].loads_kw == pytest.approx([4, 2, -32, 10], abs=0.01)


def test_a_four_wire_feeder_is_judged_to_its_neutral(case):
    refused = pvsize.solve(case("neutral-ignored"))
    assert refused.status == "infeasible"
    assert refused.source_check.v_min_pu == pytest.approx(0.9298, abs=1e-4)

    eased = {"limits.existing_violations": "no_worse", "pv.candidates": ["end"]}
    scenario = case("neutral-ignored", eased | {"economics.export_price": 0.139})
    assert capacities(scenario)["end"] == pytest.approx(25, abs=1.5)
    result, real = solved(scenario)
    assert "bus1=end.1.2.3.4 " in plan_script(scenario, result)
    assert real.highest_v["end"].max() / (400 / 3**0.5) == pytest.approx(1.05, abs=1e-4)


@pytest.mark.parametrize(
    "device",
    [
        b"SwtControl.tie SwitchedObj=Line.tie SwitchedTerm=1",
        b"Fuse.tie MonitoredObj=Line.tie RatedCurrent=400",
        *(
            pytest.param(kind + b".tie MonitoredObj=Line.tie", marks=pytest.mark.slow)
            for kind in (b"Recloser", b"Relay")
        ),
    ],
)
def test_a_switch_that_the_script_opens_stays_open(case, device):
    stated = b"SwtControl.tie SwitchedObj=Line.tie SwitchedTerm=1"
    result, _ = solved(case("open-switch-reclosed", replacing=[(stated, device)]))
    assert [(u.bus, u.size_kw) for u in result.units] == [("b", pytest.approx(2022, abs=2))]


def test_a_switch_that_the_scenario_closes_stays_closed(case):
    normally_open = [(b"SwitchedTerm=1", b"SwitchedTerm=1 normal=open state=open")]
    scenario = case("open-switch-reclosed", {"feeder.close_branches": ["b-c"]}, normally_open)
    assert solved(scenario)[1].loads_kw.max() == pytest.approx(2400, abs=0.1)


@pytest.mark.parametrize(
    ("path", "bus", "kw"),
    [("feeder.dss", "n4", 1126), pytest.param("recloser.dss", "n1", 10511, marks=pytest.mark.slow)],
)
def test_an_oversized_trial_leaves_no_protection_open(case, path, bus, kw):
    scenario = case("protection-stays-open", {"feeder.path": path})
    assert capacities(scenario)[bus] == pytest.approx(kw, rel=2e-3)


def test_a_plan_that_would_blow_a_fuse_says_so(case):
    settings = {"feeder.path": "fuse-on-200A-line.dss", "pv.max_kw": 30000, "pv.candidates": ["n4"]}
    scenario = case("protection-stays-open", settings | {"economics.export_price": 0.139})
    result, _ = solved(scenario)
    assert result.units[0].size_kw > 4000 and "protection_would_operate" in codes(result)
    assert "protection_would_operate" not in codes(pvsize.evaluate(scenario, {"n4": 1000}))


def test_a_script_named_txt_is_read_and_gets_its_plan(case, tmp_path):
    folder, plan = case("script-named-txt").feeder.path.parent, tmp_path / "plan.dss"
    arguments = ["solve", folder / "scenario.yaml", "--no-report", "--out", tmp_path / "out"]
    assert CliRunner().invoke(main, [*map(str, arguments), "--write-net", plan]).exit_code == 0
    dss = plain.engine((folder / "feeder.txt").read_text(), plan.read_text(), "Solve")
    assert dss.Generators.kW() > 20 and -dss.Circuit.TotalPower()[0] < 10


def test_existing_storage_empties(case):
    result, real = solved(case("storage-never-empties"))
    baseline = result.periods.hours_per_year @ result.periods.baseline_substation_kw
    assert baseline == pytest.approx(9_044_126, rel=1e-4)
    assert result.periods.hours_per_year @ real.plants_kw < 365 * 1000
    assert "storage_own_dispatch" in codes(result)


@pytest.mark.parametrize(("km", "is_named"), [(b"1e-12", True), (b"1e-5", False)])
def test_a_branch_too_short_for_opendss_is_named(case, km, is_named):
    shortened = [(b"bus2=a linecode=lc length=2", b"bus2=a linecode=lc length=" + km)]
    warnings = prepare_study(case("dispvalue", replacing=shortened)).warnings
    assert any(each.code == "impedance_too_small" for each in warnings) == is_named


def test_a_bond_between_neutrals_joins_no_voltage_levels(tmp_path):
    (tmp_path / "m.dss").write_text(
        "New Circuit.t basekv=12.47 bus1=src\n"
        "New Line.a phases=2 bus1=src.1.0 bus2=pole.1.4 rmatrix=[1|0 9] xmatrix=[1|0 1]\n"
        "New Transformer.t phases=1 buses=[pole.1.4 house.1.4] kvs=[7.2 0.24] kvas=[99 99]\n"
        "New Reactor.bond phases=1 bus1=pole.4 bus2=house.4 r=0.01 x=0\n"
        "New Load.l phases=1 bus1=house.1.4 kv=0.24 kw=80 pf=1\n"
    )
    flow = pvsize.powerflow(tmp_path / "m.dss")
    real = plain.day(plain.engine((tmp_path / "m.dss").read_text(), "Calcv"), 1)
    assert flow.voltages_pu["house"] == pytest.approx(real.lowest_v["house"][0] / 240, abs=1e-3)


def test_a_fault_that_waits_for_its_time_is_left_out(case):
    timed = [(b"Set Volt", b"New Fault.f bus1=b ontime=0.3\nSet Volt")]
    assert "elements_left_out" in codes(solved(case("loadmodel-admittance", replacing=timed))[0])


def test_nothing_is_written_beside_the_users_files(case):
    scenario = case("writes-files")
    folder = scenario.feeder.path.parent
    (folder / "Zone_m.csv").write_text("mine")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert pvsize.solve(scenario).units
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_written_script_is_the_one_that_the_last_run_redirected(case, monkeypatch):
    scripts, script_of = [], replay.script_of
    monkeypatch.setattr(
        replay, "script_of", lambda *given: scripts.append(script_of(*given)) or scripts[-1]
    )
    scenario = case("dispvalue", {"pv.max_units": 2, "pv.max_kw": 700, "pv.min_power_factor": 0.9})
    result = pvsize.solve(scenario)
    redirected = list(scripts)
    assert len(result.units) == 2 and plan_script(scenario, result) in redirected


def test_the_independent_run_shows_what_the_script_really_does(case, monkeypatch):
    script_of = replay.script_of
    monkeypatch.setattr(
        replay, "script_of", lambda *given: script_of(*given).replace("bus1=b.", "bus1=typo.")
    )
    study = prepare_study(case("loadmodel-admittance"))
    plan = Plan.at_full_output(np.array([0, 0, 0.5]), study.profile.solar)
    with open_simulator(study) as simulator:
        assert not simulator.independent_run(study, plan).delivered.any()
    assert pvsize.evaluate(study.scenario, {"b": 500}).status == "failed"
