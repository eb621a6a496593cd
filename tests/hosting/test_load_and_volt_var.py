"""Capacities for new load and on a volt-var curve, against OpenDSS's own Load and InvControl."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.network.profile import Profile
from pvsize.planning.hosting.load_curve import read_load_curve
from tests.hosting.circuit import CIRCUIT, DAY, bisect, scenario_in

STEEP = [(0.95, 0.3), (1.0, 0.0), (1.0, 0.0), (1.04, -0.6)]
INVERTER = """
New PVSystem.p bus1=b kv=12.47 kva={kva} pmpp={kw} %cutin=0 %cutout=0 vminpu=0.5 vmaxpu=1.5
~ %pminnovars=5 %pminkvarmax=20 kvarmax={kvar} kvarmaxabs={kvar} wattpriority=no
New XYCurve.c npts={count} xarray=[{volts}] yarray=[{shares}]
New InvControl.c mode=voltvar vvc_curve1=c voltage_curvex_ref=rated refreactivepower=varmax
~ deltaq_factor=0.15 varchangetolerance=1e-6 voltagechangetolerance=1e-6
Set maxcontroliter=2000
"""


def holds(circuit, added, each_period, v_max=1.05):
    """Whether the day keeps the limits, in an engine that shares no code with pvsize."""
    import opendssdirect

    dss = opendssdirect.dss.NewContext()
    dss.Text.Commands(circuit + added)
    for demand, command in zip(DAY["demand"], each_period, strict=True):
        dss.Text.Commands(f"Set loadmult={demand}\n{command}\nSolve")
        volts = np.array(dss.Circuit.AllBusMagPu())
        amperes = max(max(dss.CktElement.CurrentsMagAng()[::2]) for _ in dss.Lines)
        if not (0.9 <= volts.min() <= volts.max() <= v_max and amperes <= 120):
            return False
    return True


def with_inverter(circuit, kw, points, kva_per_kw=1.0, v_max=1.05):
    volts, shares = np.array([(0.5, points[0][1]), *dict(points).items(), (1.5, points[-1][1])]).T
    most = np.abs(shares).max()
    added = INVERTER.format(
        kw=kw, kva=kw * kva_per_kw, kvar=most * kw * kva_per_kw, count=len(volts),
        volts=" ".join(map(str, volts)), shares=" ".join(map(str, shares / most)),
    )  # fmt: skip
    suns = [f"Edit PVSystem.p irradiance={sun}" for sun in DAY["solar"]]
    return holds(circuit, added, suns, v_max)


@pytest.mark.parametrize(
    ("points", "kva_per_kw", "regulator"),
    [
        (True, 1.0, "on"),
        pytest.param(True, 1.0, "off", marks=pytest.mark.slow),
        pytest.param(STEEP, 1.0, "on", marks=pytest.mark.slow),
        pytest.param(STEEP, 1.2, "off", marks=pytest.mark.slow),
    ],
)
def test_volt_var_in_a_circuit_agrees_with_invcontrol(tmp_path, points, kva_per_kw, regulator):
    circuit = CIRCUIT + "Disable RegControl.r\n" * (regulator == "off")
    overrides = {"pv.candidates": ["b"], "pv.inverter_kva_per_kw": kva_per_kw}
    study = pvsize.hosting(scenario_in(tmp_path, circuit), volt_var=points, overrides=overrides)
    (row,) = study.buses
    assert row.confirmed and row.with_volt_var_kw > 1.1 * row.capacity_kw
    for factor in (0.999, 1.002):
        kw = factor * row.with_volt_var_kw
        assert with_inverter(circuit, kw, study.volt_var, kva_per_kw) == (factor < 1)


def test_volt_var_on_a_table_agrees_with_invcontrol(tmp_path):
    circuit = """
    New Circuit.t basekv=12.47 pu=1.02 bus1=src mvasc3=1e9 mvasc1=1e9
    New Line.l bus1=src bus2=b r1=8 x1=9 r0=8 x0=9 c1=0 c0=0
    New Load.l bus1=b kv=12.47 kw=500 kvar=100 vminpu=0.7 vmaxpu=1.3
    Set voltagebases=[12.47] tolerance=1e-8 maxiterations=100
    Calcvoltagebases
    """
    scenario = scenario_in(tmp_path)
    (tmp_path / "f.csv").write_text(
        "from,to,r_ohm,x_ohm,p_kw,q_kvar,i_max_a\nsrc,b,8,9,500,100,120"
    )
    scenario["feeder"] = {"path": tmp_path / "f.csv", "base_kv": 12.47, "substation_v_pu": 1.02}
    study = pvsize.hosting(scenario | {"pv": {}}, volt_var=True)
    for factor in (1, 1.001):
        kw = factor * study.buses[0].with_volt_var_kw
        assert with_inverter(circuit, kw, study.volt_var) == (factor == 1)


@pytest.mark.parametrize("shape", [None, [0.2, 1, 0.1, 0.6]])
def test_new_load_in_a_circuit_agrees_with_opendss(tmp_path, shape):
    if shape:
        curve = pd.DataFrame({"hour": DAY["hour"], "chargers (kW)": 50 * np.array(shape)})
        curve.to_csv(tmp_path / "chargers.csv", index=False)
    study = pvsize.hosting(scenario_in(tmp_path), load=tmp_path / "chargers.csv" if shape else True)
    assert (study.capacity_of, study.load_curve) == ("load", shape and "chargers.csv")
    for row in study.buses:
        added = f"New Load.new bus1={row.bus} kv=12.47 pf=1 status=fixed vminpu=0.5 vmaxpu=1.5\n"

        def keeps(kw, added=added):
            return holds(CIRCUIT, added, [f"Load.new.kw={kw * each}" for each in shape or [1] * 4])

        assert row.confirmed and row.export_kw is None
        assert row.capacity_kw == pytest.approx(bisect(keeps), rel=2e-3)


def profile_of(days, periods=2):
    hours, ones = (
        np.tile(np.arange(periods) * 24 / periods, len(days)),
        np.ones(len(days) * periods),
    )
    return Profile(
        tuple(np.repeat(days, periods).tolist()), hours, 24 / periods, ones, ones, ones, ones
    )


def test_a_curve_is_put_on_the_periods_of_the_profile(tmp_path):
    file = tmp_path / "curve.csv"
    file.write_text("hour,demand\n6,1\n12,0.5\n18,0.2\n24,0")
    day = read_load_curve(file)
    assert day.during(profile_of(["a", "b"])) == pytest.approx([0.75, 0.1] * 2)
    assert day.during(profile_of(["a"], 8)) == pytest.approx(np.repeat([1, 0.5, 0.2, 0], 2))

    stamps = pd.date_range("2019-01-01", "2019-12-31 23:00", freq="h")
    kw = stamps.month + stamps.hour // 12 * 12 + 1e-9 * (stamps.hour % 2)
    pd.DataFrame({"time": stamps, "demand (kW)": kw}).to_csv(file, index=False)
    year = read_load_curve(file)
    assert 24 * year.during(profile_of(["2024-02-29", "2024-07-01"])) == pytest.approx(
        [2, 14, 7, 19]
    )
    with pytest.raises(pvsize.InputError, match="has a day 'winter', which this lacks"):
        year.during(profile_of(["winter", "summer"]))


def run(tmp_path, *arguments):
    command = ["hosting", *arguments, "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(main, command, catch_exceptions=False)
    return done.exit_code, " ".join(done.output.split())


def test_the_flags_reach_the_screen_and_the_files(tmp_path):
    code, screen = run(tmp_path, "--load", "ieee33", "--set", "pv.candidates=[18, 25]")
    assert code == 0 and "of new load" in screen and "A constant load" in screen
    assert "PV" not in screen and "one new load" in screen
    assert "for new load" in (tmp_path / "out/hosting.html").read_text("utf-8")

    points = "(0.95, 0.3), (1, 0), (1, 0), (1.04, \u22120.6)"
    code, screen = run(tmp_path, "ieee33", "--volt-var-curve", points, "--no-report")
    assert code == 0 and "Your volt-var curve" in screen
    stored = json.loads((tmp_path / "out/hosting.json").read_text())
    assert stored["volt_var"] == [list(point) for point in STEEP]
    assert pd.read_csv(tmp_path / "out/hosting.csv")["with_volt_var_kw"].gt(0).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ieee33 --load --volt-var", "not for new load"),
        ("dc-feeder --volt-var", "no reactive power"),
        ("ieee33 --load-curve absent.csv", "absent.csv"),
        ("ieee33 --volt-var-curve 0.92:0.44,1.08:-0.44", "needs four points"),
        ("ieee33 --volt-var-curve 0.92:44,0.98:0,1.02:0,1.08:-44", "0.44, not 44"),
        ("ieee33 --volt-var-curve 207:0.4,220:0,240:0,258:-0.4", "in per unit"),
        ("ieee33 --volt-var-curve 0.92:-0.4,0.98:0,1.02:0,1.08:0.4", "may not rise"),
        ("ieee33 --volt-var-curve 0.92:0.4,1.02:0,0.98:0,1.08:-0.4", "must rise"),
        ("ieee33 --volt-var-curve 0.92:0.4,0.98:nan,1.02:0,1.08:-0.4", "needs four points"),
    ],
)
def test_bad_options_are_refused(tmp_path, arguments, words):
    code, screen = run(tmp_path, *arguments.split())
    assert code == 2 and words in screen


@pytest.mark.parametrize("asked", [{"load": 3}, {"load": ""}, {"volt_var": "B"}, {"workers": 0}])
def test_bad_arguments_name_themselves(asked):
    with pytest.raises(pvsize.InputError) as raised:
        pvsize.hosting("ieee33", **asked)
    assert [raised.value.place] == list(asked)


def test_a_regulator_in_a_table_makes_room_for_load_and_acts_beside_volt_var(tmp_path):
    rows = "from,to,r_ohm,x_ohm,p_kw,q_kvar,regulator_v_pu\n"
    rows += "s,a,4,5,0,0,\na,r,0.01,0.1,0,0,{}\nr,b,3,3,500,100,"
    scenario = scenario_in(tmp_path) | {"pv": {"candidates": ["b"]}}
    scenario["feeder"] = {"path": tmp_path / "f.csv", "base_kv": 12.47}
    found = {}
    for set_point in ("", 1.0):
        (tmp_path / "f.csv").write_text(rows.format(set_point))
        found[set_point] = [
            pvsize.hosting(scenario, **{asked: True}).buses[0] for asked in ("load", "volt_var")
        ]
    (fixed_load, _), (load, plant) = found.values()
    assert load.confirmed and plant.confirmed and fixed_load.confirmed is None
    assert load.capacity_kw > 1.3 * fixed_load.capacity_kw
    assert plant.with_volt_var_kw > 1.1 * plant.capacity_kw
