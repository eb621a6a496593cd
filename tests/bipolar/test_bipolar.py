"""Bipolar DC feeders, against reference values, OpenDSS and an enumeration."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.cli.main import main
from pvsize.cli.screen import render_screen
from tests.bipolar.enumeration import DEMAND, SOLAR, Wires, compared, random_table

TABLE = Path(__file__).parents[2] / "configs" / "examples" / "bipolar-dc.csv"
TWELVE = pd.read_csv(TABLE).assign(from_bus=lambda t: t.from_bus - 1, to_bus=lambda t: t.to_bus - 1)
READING = {"kind": "bipolar_dc", "base_kv": 1}
ONE_FIRM_PLANT = {
    "pv.max_units": 1,
    "pv.dispatch": "mppt",
    "limits.v_min_pu": 0.85,
    "solver.effort": 0,
}


@pytest.fixture
def four_periods(tmp_path):
    pd.DataFrame({"hour": [0, 6, 12, 18], "demand": DEMAND, "solar": SOLAR}).to_csv(
        tmp_path / "day.csv", index=False
    )
    return {"profile.path": tmp_path / "day.csv", "solver.effort": 0}


def assert_is_the_real_flow(result, demand=DEMAND):
    """Run the result's dispatch, wired as its plan says, through the tests' own flow."""
    plants = {}
    for unit in result.plan.itertuples():
        own = result.dispatch.query("bus == @unit.bus and device == @unit.device").p_kw.to_numpy()
        place = int(unit.bus) - 1, unit.pole
        plants[place] = plants.get(place, 0) + own
    supply, poles, amperes = Wires(TWELVE, False).flow(demand, plants)
    assert result.periods.substation_kw.to_numpy() == pytest.approx(supply, abs=1e-6)
    assert [wire.v_min_pu for wire in result.wires[:2]] == pytest.approx(poles.min(axis=(1, 2)))
    assert [wire.max_i_a for wire in result.wires] == pytest.approx(
        np.abs(amperes).max(axis=(1, 2))
    )


@pytest.mark.parametrize(
    ("neutral", "losses", "lowest"), [("floating", 30.5123, 0.91283), ("earthed", 24.2569, 0.94545)]
)
def test_the_reference_power_flows(neutral, losses, lowest):
    flow = pvsize.powerflow(TABLE, neutral=neutral, **READING)
    assert (flow.losses_kw, flow.v_min_pu) == (
        pytest.approx(losses, abs=5e-5),
        pytest.approx(lowest, abs=5e-6),
    )
    assert not flow.warnings and (flow.wires["neutral"]["max_i_a"] > 0) == (neutral == "floating")


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.booleans())
def test_the_power_flow_is_that_of_a_split_phase_circuit_in_opendss(
    tmp_path_factory, seed, earthed
):
    dss = pytest.importorskip("opendssdirect").NewContext()
    table, neutral = random_table(np.random.default_rng(seed), 9), 0 if earthed else 3
    script = ["new circuit.c phases=1 bus1=0.1 basekv=1 r1=1e-9 x1=0 r0=1e-9 x0=0"]
    script.append("new vsource.n phases=1 bus1=0.2 basekv=1 angle=180 r1=1e-9 x1=0 r0=1e-9 x0=0")
    for row in table.itertuples():
        for wire in (1, 2, 3)[: 3 - earthed]:
            start = f"{row.from_bus}.{0 if (row.from_bus, wire) == (0, 3) else wire}"
            script.append(
                f"new reactor.{row.to_bus}_{wire} phases=1 bus1={start} "
                f"bus2={row.to_bus}.{wire} r={row.r_ohm} x=0"
            )
        for nodes, kv, kw in (
            (f"1.{neutral}", 1, row.p_pos_kw),
            (f"2.{neutral}", 1, row.p_neg_kw),
            ("1.2", 2, row.p_kw),
        ):
            script.append(
                f"new load.{row.to_bus}_{nodes[0]}{kv} phases=1 bus1={row.to_bus}.{nodes} "
                f"kv={kv} kw={kw} kvar=0 vminpu=0.5 vmaxpu=1.5"
            )
    dss.Text.Commands("\n".join([*script, "set tolerance=1e-10 maxiterations=200", "solve"]))
    volts = dict(
        zip(
            dss.Circuit.AllNodeNames(),
            np.array(dss.Circuit.AllBusVolts()).view(complex),
            strict=True,
        )
    )
    lowest = {
        str(bus): min(abs(volts[f"{bus}.{pole}"] - volts.get(f"{bus}.3", 0)) for pole in (1, 2))
        / 1e3
        for bus in range(9)
    }
    table.to_csv(path := tmp_path_factory.mktemp("table") / "f.csv", index=False)
    flow = pvsize.powerflow(path, neutral="earthed" if earthed else "floating", **READING)
    assert flow.voltages_pu == pytest.approx(lowest, abs=1e-7)
    assert flow.losses_kw == pytest.approx(dss.Circuit.Losses()[0] / 1e3, rel=1e-5)


@pytest.mark.parametrize(
    ("pole", "plant", "cost"),
    [("both", ("5", 692.05, "both"), 511_889.25), ("any", ("3", 717.78, "positive"), 511_725.73)],
)
def test_the_reference_plans(pole, plant, cost):
    result = pvsize.solve("bipolar-dc", overrides=ONE_FIRM_PLANT | {"pv.pole": pole})
    assert [(unit.bus, round(unit.size_kw, 2), unit.pole) for unit in result.units] == [plant]
    assert result.cost.total == pytest.approx(cost, abs=0.5) and result.bound.lower < cost
    assert result.status == "feasible"


@pytest.mark.parametrize(
    "seed", [4, 17, 146, *(pytest.param(s, marks=pytest.mark.slow) for s in range(5, 17))]
)
def test_random_feeders_agree_with_enumeration(seed, tmp_path):
    above, bound, _ = compared(seed, tmp_path)
    assert above < 5e-4 and bound < 1e-6


def test_a_balanced_feeder_is_proven_and_is_its_monopolar_twin(tmp_path, four_periods):
    half = (TWELVE.p_pos_kw + TWELVE.p_neg_kw) / 2
    TWELVE.assign(p_pos_kw=half, p_neg_kw=half).to_csv(tmp_path / "even.csv", index=False)
    twin = TWELVE.assign(p_kw=TWELVE.p_kw + 2 * half, r_ohm=2 * TWELVE.r_ohm)
    twin.drop(columns=["p_pos_kw", "p_neg_kw"]).to_csv(tmp_path / "twin.csv", index=False)
    keys = four_periods | {"pv.pole": "both", "pv.max_units": 1}
    even = pvsize.solve("bipolar-dc", overrides=keys | {"feeder.path": tmp_path / "even.csv"})
    keys |= {"feeder.path": tmp_path / "twin.csv", "feeder.kind": "dc", "feeder.base_kv": 2}
    assert even.status == "optimal"
    assert even.cost.total == pytest.approx(
        pvsize.solve("bipolar-dc", overrides=keys).cost.total, rel=1e-5
    )


def test_a_battery_goes_across_both_poles_beside_a_plant_on_one(four_periods, tmp_path):
    keys = four_periods | {"pv.pole": "positive", "economics.demand_charge_per_kw_month": 30}
    result = pvsize.evaluate("bipolar-dc", {5: 300}, storage={5: (100, 600)}, overrides=keys)
    assert result.status == "feasible" and result.energy.discharged_kwh > 0
    assert result.plan.pole.tolist() == ["positive", "both"]
    assert_is_the_real_flow(result)
    stored = pvsize.load_result(pvsize.write_result(result, tmp_path / "out"))
    pd.testing.assert_frame_equal(stored.voltages, result.voltages)
    assert stored.plan.pole.tolist() == ["positive", "both"]
    assert "The poles and the neutral" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(
        word in render_screen(result) for word in ("PV, positive pole", "Negative", "Neutral")
    )


def test_a_given_plant_that_one_pole_cannot_take(four_periods):
    keys = four_periods | {
        "pv.dispatch": "mppt",
        "pv.sites.9.pole": "negative",
        "limits.export_kw": 900,
    }
    result = pvsize.evaluate("bipolar-dc", {9: 700}, overrides=keys)
    assert result.status == "infeasible" and "v_max" in {
        v.limit for v in result.verification.violations
    }
    free = pvsize.evaluate("bipolar-dc", {8: 700}, overrides=keys)
    assert (free.status, free.units[0].pole) == ("feasible", "both")


@pytest.mark.parametrize("pole", ["both", "negative"])
def test_hosting_capacity_ends_where_a_wire_reaches_its_limit(four_periods, pole):
    keys = four_periods | {"pv.pole": pole, "limits.export_kw": 1e4, "pv.candidates": [6, 9]}
    for bus in pvsize.hosting("bipolar-dc", overrides=keys).buses:
        for share, holds in ((1, True), (1.005, False)):
            plant = {(int(bus.bus) - 1, pole): share * bus.capacity_kw * SOLAR}
            _, poles, amperes = Wires(TWELVE, False).flow(DEMAND, plant)
            assert (
                poles.min() > 0.9 - 1e-6
                and poles.max() < 1.1 + 2e-6
                and abs(amperes).max() < 600.001
            ) == holds


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"economics.years": 3, "economics.demand_growth": 0.03, "economics.pv_capex_per_kw": 300},
        {"storage.max_units": 1, "storage.capex_per_kw": 200, "storage.capex_per_kwh": 50},
        {"pv.module_kw": 100, "economics.budget": 700_000, "pv.required": [9]},
        {"objective": "losses"},
    ],
)
def test_other_features_hold_on_three_wires(four_periods, keys):
    result = pvsize.solve("bipolar-dc", overrides=four_periods | keys)
    assert result.units and result.bound.lower <= result.cost.objective
    assert_is_the_real_flow(
        result, np.outer(1.03 ** np.arange(3), DEMAND).ravel() if result.growth else DEMAND
    )


def test_a_pole_that_is_too_low_after_dark_is_infeasible():
    result = pvsize.solve("bipolar-dc", overrides={"limits.v_min_pu": 0.93})
    assert (result.status, result.cause_violation.where) == ("infeasible", "bus 6")


@pytest.mark.parametrize(
    ("scenario", "keys", "words"),
    [
        ("bipolar-dc", {"feeder.kind": "dc"}, "p_pos_kw is a load on one pole.*bipolar_dc"),
        ("bipolar-dc", {"compensators.max_units": 1}, "DC feeder"),
        ("bipolar-dc", {"alternatives.count": 2}, "not ranked"),
        ("ieee33", {"pv.pole": "positive"}, "pv.pole.*bipolar_dc"),
        ("ieee33", {"feeder.neutral": "earthed"}, "feeder.neutral.*bipolar_dc"),
    ],
)
def test_keys_that_do_not_suit_the_feeder_are_refused(scenario, keys, words):
    with pytest.raises(pvsize.InputError, match=words):
        pvsize.solve(scenario, overrides=keys)


def test_a_first_study_from_a_bipolar_table(tmp_path):
    words = [
        "init",
        str(tmp_path / "study"),
        "--feeder",
        str(TABLE),
        "--base-kv",
        "1",
        "--kind",
        "bipolar_dc",
    ]
    assert CliRunner().invoke(main, [*words, "--neutral", "earthed"]).exit_code == 0
    assert pvsize.powerflow(tmp_path / "study").losses_kw == pytest.approx(24.2569, abs=5e-5)
