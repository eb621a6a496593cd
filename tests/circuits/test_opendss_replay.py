"""Plans for OpenDSS circuits, against a replay of the tests' own."""

import pickle

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.cli.screen import render_screen
from pvsize.inputs.preparation import prepare_study
from pvsize.outputs.opendss_plan import plan_script
from pvsize.planning.steps import solve_study
from pvsize.reports.plan_page import render_plan_page
from tests.circuits import cases
from tests.circuits.independent import DEMAND, engine, measured, replay, scenario_for

NO_WORSE = {"existing_violations": "no_worse"}
EXPORT = {"limits": {"export_kw": 5000}, "economics": {"export_price": 0.13}}


def assert_same_figures(result, real):
    check = result.source_check
    assert check.v_min_pu == pytest.approx(min(real.low.values()), abs=2e-6)
    assert check.v_max_pu == pytest.approx(max(real.high.values()), abs=2e-6)
    supply = result.periods.substation_kw.to_numpy()
    assert supply == pytest.approx(real.supply_kw, abs=1e-3 + 1e-6 * real.supply_kw.max())
    assert check.max_export_kw == pytest.approx(max(-supply.min(), 0))
    bought = result.periods.hours_per_year @ real.supply_kw.clip(0)
    assert result.energy.bought_kwh == pytest.approx(bought, rel=1e-5, abs=1)
    assert check.annual_cost == result.cost.total


def assert_holds(result, real, export_kw=0):
    assert result.status in ("optimal", "feasible") and result.source_check.passed
    assert_same_figures(result, real)
    assert max(v for bus, v in real.high.items() if bus != "src") <= 1.05 + 3e-6
    assert -real.supply_kw.min() <= export_kw + 2e-3


@pytest.mark.parametrize("name", ["REGULATORS", "UNBALANCED", "WEAK_SOURCE", "CAPACITOR", "DELTA"])
def test_the_plan_holds_and_has_the_circuits_figures(tmp_path, name):
    circuit, delta = getattr(cases, name), ("bar", "a") * (name == "DELTA")
    result = pvsize.solve(scenario_for(tmp_path, circuit))
    real, before = (replay(circuit, plan, between_lines=delta) for plan in (result, None))
    assert_holds(result, real)
    assert result.status == "optimal"
    assert result.bound.lower <= result.cost.objective <= result.bound.lower * (1 + 1.1e-4)
    assert abs(result.source_check.model_error) < 1e-3
    assert result.source_check.max_loading_percent == pytest.approx(real.loading, rel=1e-4)
    assert result.cost.total < 0.9 * result.cost.baseline
    assert result.periods.baseline_substation_kw.to_numpy() == pytest.approx(before.supply_kw, 1e-5)
    energy = result.energy
    assert energy.bought_kwh + energy.pv_kwh == pytest.approx(
        energy.demand_kwh + energy.lost_kwh + energy.exported_kwh
    )
    assert 0 < energy.lost_kwh < 0.1 * energy.demand_kwh
    assert not [w for w in result.warnings if "unfit" in w or "constant power" in w or "stay" in w]


def test_controls_with_a_state_of_their_own_still_leave_a_plan(tmp_path):
    scenario = scenario_for(tmp_path, cases.SMART)
    result = pvsize.solve(scenario, overrides={"solver.gap": 1e-2})
    assert result.source_check.passed and result.cost.total < 0.85 * result.cost.baseline
    script = plan_script(pvsize.load_scenario(scenario), result)
    dss = engine(f"{cases.SMART}{script}Set Mode=daily StepSize=14400 Number=1")
    real = measured(dss, lambda _: dss.Text.Command("Solve"), 6)
    # An inverter's control stops within its own tolerance, from wherever it started.
    assert result.periods.substation_kw.to_numpy() == pytest.approx(real.supply_kw, abs=1)
    assert max(real.high.values()) <= 1.05 + 5e-4


def test_least_losses_are_not_held_back_by_a_regulators_own_voltage(tmp_path):
    limits = {"v_max_pu": 1.02, **NO_WORSE}
    scenario = scenario_for(tmp_path, cases.REGULATORS, limits=limits, objective="losses")
    result = pvsize.solve(scenario, overrides={"solver.gap": 1e-2})
    assert result.energy.lost_kwh < 0.8 * result.energy.baseline_lost_kwh


def test_regulators_make_room_that_fixed_taps_would_not(tmp_path):
    result = pvsize.solve(scenario_for(tmp_path, cases.REGULATORS))
    assert result.periods.substation_kw.min() == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("dispatch", ["curtail", "mppt"])
def test_a_weak_sources_rise_is_used_up_to_the_limit(tmp_path, dispatch):
    pv = {"dispatch": dispatch, "max_units": 1, "max_kw": 5000, "candidates": ["a"]}
    result = pvsize.solve(scenario_for(tmp_path, cases.WEAK_SOURCE, pv=pv, **EXPORT))
    real = replay(cases.WEAK_SOURCE, result)
    assert_holds(result, real, export_kw=5000)
    assert real.high["a"] == pytest.approx(1.05, abs=3e-4)


def test_laterals_get_a_plant_only_if_named_and_on_their_own_phase(tmp_path):
    default = pvsize.solve(scenario_for(tmp_path, cases.LATERALS))
    assert [unit.bus for unit in default.units] == ["hub"]
    named = pvsize.solve(scenario_for(tmp_path, cases.LATERALS, pv={"candidates": ["a", "b"]}))
    real = replay(cases.LATERALS, named)
    assert_holds(named, real)
    assert max(real.high.values()) == pytest.approx(1.05, abs=3e-4)
    assert default.cost.total < named.cost.total < named.cost.baseline


def test_a_given_plan_is_curtailed_or_refused_on_its_worst_phase(tmp_path):
    plan = {"a": 1050, "b": 1325}
    curtailed = pvsize.evaluate(scenario_for(tmp_path, cases.LATERALS), plan)
    assert_holds(curtailed, replay(cases.LATERALS, curtailed))
    assert curtailed.source_check.v_max_pu == pytest.approx(1.05, abs=1e-4)

    scenario = scenario_for(tmp_path, pv={"dispatch": "mppt"}, limits={"export_kw": 5000})
    tracking = pvsize.evaluate(scenario, plan)
    real = replay(cases.LATERALS, tracking)
    assert (tracking.status, tracking.source_check.passed) == ("infeasible", False)
    assert_same_figures(tracking, real)
    worst = tracking.verification.violations[0]
    assert (worst.limit, worst.where) == ("v_max", f"bus {max(real.high, key=real.high.get)}")
    assert worst.value == pytest.approx(max(real.high.values()), abs=2e-6)
    phases = tracking.voltages.query("bus == 'hub'")
    assert (phases.v_pu + phases.phase_above_pu).max() == pytest.approx(real.high["hub"], abs=2e-6)


def test_an_overloaded_service_is_refused_or_left_no_worse(tmp_path):
    refused = pvsize.solve(scenario_for(tmp_path, cases.OVERLOADED))
    assert (refused.status, refused.source_check.passed) == ("infeasible", False)
    assert "--set limits.existing_violations=no_worse" in refused.message

    result = pvsize.solve(scenario_for(tmp_path, limits=NO_WORSE))
    before = replay(cases.OVERLOADED)
    (eased,) = result.existing_violations
    assert (eased.where, eased.stated) == ("branch a-house", pytest.approx(27.5 / 0.24, 1e-3))
    assert 100 * eased.eased_to / eased.stated == pytest.approx(before.loading, 1e-5)
    assert result.status == "optimal"
    assert replay(cases.OVERLOADED, result).loading <= before.loading + 1e-3

    screen, page = " ".join(render_screen(result).split()), render_plan_page(result)
    assert "holds in OpenDSS" in screen and "for the balanced model" in screen
    assert "at branch a-house" in screen
    for words in ("Replay in OpenDSS", "bound is for the balanced model", "violated already"):
        assert words in page


def test_a_violation_within_a_dead_band_is_no_proof(tmp_path):
    lowest = replay(cases.REGULATORS).low["b"]

    def status(v_min_pu):
        limits = {"buses": {"b": {"v_min_pu": v_min_pu}}}
        return pvsize.solve(scenario_for(tmp_path, cases.REGULATORS, limits=limits)).status

    assert (status(lowest + 0.002), status(lowest + 0.02)) == ("failed", "infeasible")


def test_a_calibrated_model_with_no_plan_proves_nothing(tmp_path):
    scenario = scenario_for(
        tmp_path, cases.UNBALANCED, pv={"dispatch": "mppt", "min_kw": 60, "required": ["a"]}
    )
    result = pvsize.solve(scenario)
    assert (result.status, result.units, result.source_check.passed) == ("failed", [], False)
    assert "none is proven impossible" in result.message


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 25))]
)
def test_no_worse_holds_although_taps_remember_the_day(tmp_path, seed):
    """The limits cut into the regulators' bands, so each bus's worst value hangs on history."""
    demand = np.round(DEMAND * np.random.default_rng(seed).uniform(0.85, 1.05, 6), 3)
    limits = {"v_min_pu": 1.0, "v_max_pu": 1.035, **NO_WORSE}
    dispatch = ("curtail", "mppt")[seed % 2]
    scenario = scenario_for(
        tmp_path, cases.REGULATORS, demand, limits=limits, pv={"dispatch": dispatch, "max_units": 1}
    )
    result = pvsize.solve(scenario, overrides={"solver.gap": 1e-2})
    real, before = (replay(cases.REGULATORS, plan, demand) for plan in (result, None))
    assert_holds(result, real)
    for bus in real.low:
        assert real.low[bus] >= min(before.low[bus], 1.0) - 3e-6
        assert real.high[bus] <= max(before.high[bus], 1.035) + 3e-6


def test_alternatives_hold_and_are_priced_in_the_circuit(tmp_path):
    scenario = scenario_for(tmp_path, cases.CAPACITOR, pv={"max_units": 1})
    result = pvsize.solve(scenario, overrides={"alternatives.count": 2})
    first, second = result.alternatives
    assert (first.units, first.total) == (result.units, result.cost.total)
    assert second.extra_objective > 0 and second.units[0].bus != first.units[0].bus
    alone = pvsize.evaluate(scenario, {unit.bus: unit.size_kw for unit in second.units})
    assert second.objective == pytest.approx(alone.cost.objective, rel=1e-4)


def test_a_study_needs_no_file_once_it_is_read(tmp_path):
    packed = pickle.dumps(prepare_study(pvsize.load_scenario(scenario_for(tmp_path, cases.DELTA))))
    (tmp_path / "feeder.dss").unlink()
    assert solve_study(pickle.loads(packed)).source_check.passed


def test_a_time_limit_still_gives_a_plan_that_holds(tmp_path):
    scenario = scenario_for(tmp_path, cases.REGULATORS)
    result = pvsize.solve(scenario, overrides={"solver.time_limit_s": 1e-3})
    assert (result.status, result.search.stopped_by) == ("feasible", "time limit")
    assert result.units
    assert_holds(result, replay(cases.REGULATORS, result))


def test_the_scenarios_changes_reach_the_circuit(tmp_path):
    tie = "New Line.tie bus1=src bus2=b r1=0.2 x1=0.3 c1=0 c0=0 length=2 normamps=300\n"
    plant = "New Generator.g bus1=a kv=12.47 kw=150 pf=1\n"
    circuit = cases.WEAK_SOURCE.replace("Set volt", f"{tie}{plant}Set volt") + "Open Line.tie 2\n"
    feeder = {"open_branches": ["a-b"], "close_branches": ["src-b"], "substation_v_pu": 1.02}
    feeder["existing_generation"] = "ignore"
    result = pvsize.solve(scenario_for(tmp_path, circuit, feeder=feeder))
    changed = "Close Line.tie 2\nLine.b.enabled=no\nGenerator.g.enabled=no\nVsource.source.pu=1.02"
    assert_holds(result, replay(circuit + changed, result))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("REGULATORS", {"pv": {"min_power_factor": 0.95}}),
        ("CAPACITOR", {"compensators": {"max_units": 1, "capex_per_kvar": 5}}),
        ("DELTA", {"storage": {"max_units": 1, "capex_per_kw": 20, "capex_per_kwh": 20}}),
    ],
)
def test_the_written_file_gives_the_same_figures(tmp_path, name, settings):
    circuit, delta = getattr(cases, name), ("bar", "a") * (name == "DELTA")
    scenario = scenario_for(tmp_path, circuit, **settings)
    for section in ("feeder", "profile"):
        scenario[section]["path"] = scenario[section]["path"].name
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    arguments = ["solve", str(tmp_path / "s.yaml"), "--no-report", "--out", str(tmp_path / "out")]
    for refused in ("feeder.dss", "plan.json"):
        done = CliRunner().invoke(main, [*arguments, "--write-net", tmp_path / refused])
        assert done.exit_code == 2
    assert (
        CliRunner().invoke(main, [*arguments, "--write-net", tmp_path / "plan.dss"]).exit_code == 0
    )

    result = pvsize.load_result(tmp_path / "out")
    assert result.dispatch.q_kvar.abs().max() > 10 or result.dispatch.p_kw.min() < -10
    assert_holds(result, replay(circuit, result, between_lines=delta))
    script = (tmp_path / "plan.dss").read_text()
    dss = engine(f"{circuit}\n{script}\nSet Mode=daily StepSize=14400 Number=1")
    assert "Set Mode=daily StepSize=14400 Number=1" in script
    assert_same_figures(result, measured(dss, lambda _: dss.Text.Command("Solve"), 6, delta))
