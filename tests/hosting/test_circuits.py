"""Hosting capacity on circuits with controls, against a loop on OpenDSS that shares no code."""

import numpy as np
import pandas as pd
import pytest

import pvsize
from pvsize.planning.hosting.other_columns import OtherColumns
from pvsize.planning.hosting.trials import HostingCircuit
from tests.hosting.circuit import CIRCUIT, DAY, bisect, scenario_in


@pytest.fixture
def scenario(tmp_path):
    return scenario_in(tmp_path)


def extremes(bus, kw, kvar_per_kw=0.0):
    """The day's highest phase voltage, line current and step on tripping."""
    import opendssdirect

    dss = opendssdirect.dss.NewContext()
    dss.Text.Commands(CIRCUIT)
    dss.Text.Command(f"New Generator.g bus1={bus} kv=12.47 kw=0 model=1 vminpu=0.5 vmaxpu=1.5")

    def voltages(output, controls):
        dss.Text.Command(f"Edit Generator.g kw={output} kvar={output * kvar_per_kw}")
        dss.Text.Commands(f"Set controlmode={controls}\nSolve")
        return np.array(dss.Circuit.AllBusMagPu())

    found = []
    for demand, solar in zip(DAY["demand"], DAY["solar"], strict=True):
        dss.Solution.LoadMult(demand)
        built = voltages(kw * solar, "static")
        amperes = [max(dss.CktElement.CurrentsMagAng()[::2]) for _ in dss.Lines]
        found.append([built.max(), max(amperes), np.abs(voltages(0, "off") - built).max()])
    return np.max(found, axis=0)


def test_bisection_on_opendss_agrees(scenario):
    study = pvsize.hosting(scenario)
    assert study.confirmed_in == "OpenDSS"
    assert [(row.limit, row.where) for row in study.buses] == [
        ("current", "branch src-a"),
        ("v_max", "bus b"),
    ]
    for row in study.buses:
        assert row.confirmed and row.others_confirmed
        expected = bisect(lambda kw, bus=row.bus: (extremes(bus, kw)[:2] <= (1.05, 120)).all())
        assert row.capacity_kw == pytest.approx(expected, rel=2e-3)
    far = study.buses[1]
    assert far.current_kw == pytest.approx(bisect(lambda kw: extremes("b", kw)[1] <= 120), rel=2e-3)
    # Only noon is curtailed, and it holds 0.9 of the day's 1.2.
    assert far.with_curtailment_kw == pytest.approx(far.capacity_kw * 0.9 / (0.9 - 0.06), rel=3e-3)


def test_the_step_on_tripping_and_reactive_power_hold_in_opendss(scenario):
    overrides = {
        "limits.max_voltage_change_pu": 0.015,
        "pv.candidates": ["b"],
        "pv.min_power_factor": 0.98,
    }
    (row,) = pvsize.hosting(scenario, overrides=overrides).buses
    assert row.limit == "voltage_change"
    assert extremes("b", row.capacity_kw)[2] == pytest.approx(0.015, rel=3e-3)
    absorbing = extremes("b", row.with_power_factor_kw, -np.tan(np.arccos(0.98)))
    assert absorbing[2] == pytest.approx(0.015, rel=3e-3)


def test_buses_that_time_leaves_unconfirmed_are_marked(scenario):
    from pvsize.cli.hosting_screen import render_hosting

    study = pvsize.hosting(scenario, overrides={"solver.time_limit_s": 1e-6})
    assert [row.confirmed for row in study.buses] == [False, False]
    assert "0 of 2 buses were confirmed" in " ".join(render_hosting(study).split())
    first, second = study.buses
    partly = study.model_copy(
        update={"buses": [first.model_copy(update={"confirmed": True}), second]}
    )
    assert f"(bus {first.bus})." in " ".join(render_hosting(partly).split())


def test_a_year_is_run_on_its_typical_days_and_extremes(scenario, tmp_path):
    pytest.importorskip("tsam")
    rng, stamps = np.random.default_rng(0), pd.date_range("2023-06-01", periods=80, freq="6h")
    year = pd.DataFrame({"time": stamps, "demand": rng.uniform(0.6, 1, 80)})
    year["solar"] = np.tile([0, 0.3, 0.7, 0.2], 20) * rng.uniform(0.5, 1, 80)
    year.loc[42, ["demand", "solar"]] = 0.6, 0.9
    year.to_csv(tmp_path / "day.csv", index=False)
    study = pvsize.hosting(scenario, overrides={"profile.typical_days": 2, "pv.candidates": ["b"]})
    assert study.periods < study.year_periods == 80
    assert (study.buses[0].period, study.buses[0].confirmed) == (43, True)
    assert "2023-06-11" in study.buses[0].when


@pytest.mark.parametrize(("seen", "confirmed"), [(0.8, True), (5, False)])
def test_a_fresh_run_overrules_trials_that_have_gone_wrong(scenario, monkeypatch, seen, confirmed):
    def misled(self, bus, period, controls, output, frozen=False):
        return honest(self, bus, period, controls, seen * output, frozen)

    honest = HostingCircuit.solve
    monkeypatch.setattr(HostingCircuit, "solve", misled)
    monkeypatch.setattr(OtherColumns, "of", lambda _, row: row)
    study = pvsize.hosting(scenario, overrides={"pv.candidates": ["a"]})
    (row,) = study.buses
    assert row.confirmed == confirmed
    assert "trials_disagree" in [each.code for each in study.warning_details]
    if confirmed:
        assert 119.7 < extremes("a", row.capacity_kw)[1] <= 120.001
