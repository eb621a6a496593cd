"""Hosting capacity on circuits with controls, against a loop on OpenDSS that shares no code."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pvsize
from pvsize.cli.hosting_screen import render_hosting
from pvsize.planning.hosting.bracketing import Lead
from pvsize.planning.hosting.neighbours import Neighbours
from pvsize.planning.hosting.other_columns import OtherColumns
from pvsize.planning.hosting.trials import HostingCircuit
from pvsize.reports.hosting_page import hosting_page
from pvsize.reports.page import render_page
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


def test_a_bus_at_which_no_trial_fails_has_a_lower_bound(tmp_path):
    switch = "New Line.s bus1=src bus2=sw r1=1e-5 x1=0 r0=1e-5 x0=0 c1=0 c0=0\nNew Line.l1 bus1=sw"
    circuit = CIRCUIT.replace("New Line.l1 bus1=src", switch).replace("=100000", "=1e9")
    overrides = {"limits.export_kw": 1e9, "pv.candidates": ["sw", "a", "b"]}
    study = pvsize.hosting(scenario_in(tmp_path, circuit), overrides=overrides)
    row = study.buses[0]
    assert (row.limit, row.confirmed) == ("none", True)
    assert row.capacity_kw == pytest.approx(10 * study.far_kw, rel=0.1)
    assert f">{row.capacity_kw:,.0f}" in render_hosting(study)


def chain(tmp_path, buses=20):
    """Its last line is in pieces, so that the buses lead each other, and make two runs."""
    names = ["ar", *(f"p{number}" for number in range(buses - 1)), "b"]
    pieces = (
        f"New Line.to_{end} bus1={start} bus2={end} linecode=c length={7 / buses} units=km"
        for start, end in pairwise(names)
    )
    whole = next(line for line in CIRCUIT.splitlines() if "Line.l2" in line)
    scenario = scenario_in(tmp_path, CIRCUIT.replace(whole, "\n".join(pieces)))
    return scenario | {"pv": {"candidates": names[1:]}}


@pytest.mark.slow
def test_neither_workers_nor_neighbours_change_the_result(tmp_path):
    scenario = chain(tmp_path)
    one, two = (pvsize.hosting(scenario, workers=workers).table for workers in (1, 2))
    assert_frame_equal(one, two, rtol=1e-5)
    for at in (3, 12, 19):
        alone = pvsize.hosting(scenario, overrides={"pv.candidates": [one.bus[at]]}).table
        columns = ["capacity_kw", "limit", "period", "with_curtailment_kw"]
        assert_frame_equal(alone[columns], one.loc[[at], columns].reset_index(drop=True), rtol=2e-3)


def test_an_error_in_a_copy_of_the_circuit_ends_the_study(tmp_path, monkeypatch):
    def refuse(_):
        raise pvsize.InputError("no room for another engine")

    monkeypatch.setattr("pvsize.planning.hosting.workers.open_simulator", refuse)
    with pytest.raises(pvsize.InputError, match="another engine"):
        pvsize.hosting(chain(tmp_path), workers=2)


def test_estimates_are_marked_and_do_not_contradict_the_confirmed_capacity(scenario, monkeypatch):
    """The regulator makes room that the balanced model, with its taps fixed, does not see."""
    monkeypatch.setattr(OtherColumns, "of", lambda _, row: row)
    scenario["limits"]["v_max_pu"] = 1.06
    study = pvsize.hosting(scenario)
    estimates = pvsize.hosting(scenario, overrides={"solver.time_limit_s": 1e-6}).buses
    row, estimate = study.buses[1], estimates[1]
    assert abs(estimate.capacity_kw / row.capacity_kw - 1) > 0.1 and estimate.current_kw
    assert row.confirmed and row.current_kw is None
    assert row.with_curtailment_kw == pytest.approx(row.capacity_kw / 0.95)
    (line,) = (line for line in render_hosting(study).splitlines() if line.startswith("b "))
    assert line.split()[1] == f"{row.capacity_kw:,.0f}" and line.split()[-1].startswith("~")
    alone = study.model_copy(update={"buses": [row]})
    assert "adds at least" in render_hosting(alone)


def test_a_capacity_that_little_room_sets_says_so_before_the_figures(scenario):
    """The source stands at 1.02 pu, and bus a barely below it at light load."""
    scenario["limits"] |= {"v_max_pu": 1.01, "existing_violations": "no_worse"}
    for margin, words in ((0, "--set limits.no_worse_margin=0.0082"), (0.009, "rises and falls")):
        overrides = {"limits.no_worse_margin": margin, "pv.candidates": ["a"]}
        study = pvsize.hosting(scenario, overrides=overrides)
        first = " ".join(render_hosting(study).split("\n\n")[1].split())
        assert "Caution" in first and "limits.no_worse_margin" in first and words in first
        page = render_page(hosting_page(study))
        assert page.index("Almost no room") < page.index("Median")


@pytest.mark.parametrize(
    "guess", [1.15, *(pytest.param(each, marks=pytest.mark.slow) for each in (0.3, 1.3, 2))]
)
def test_a_short_range_that_fails_before_a_tap_moves_is_found(scenario, monkeypatch, guess):
    """Wherever the search starts. Plain bisection finds the larger size, which holds too."""
    scenario |= {"pv": {"candidates": ["b"]}}
    assert extremes("b", 1640)[0] > 1.05 > max(extremes("b", kw)[0] for kw in (1620, 1800))
    monkeypatch.setattr(Neighbours, "lead", lambda _, bus, estimate: Lead(guess * estimate))
    monkeypatch.setattr(OtherColumns, "of", lambda _, row: row)
    assert 1620 < pvsize.hosting(scenario).buses[0].capacity_kw < 1640
