"""Voltage against distance, on feeders too large to draw in bus order."""

import numpy as np
import pytest

import pvsize
from pvsize.core.result import DISTANCE_COLUMNS, PHASE_COLUMNS
from pvsize.reports.plan_page import plan_page

LINES = 110


def evaluated(path, **feeder):
    scenario = {"feeder": {"path": path, **feeder}, "objective": "losses"}
    return pvsize.evaluate(scenario | {"pv": {"dispatch": "mppt"}}, {"n50": 100})


def chart_of(result):
    return next(each.figure for each in plan_page(result).exhibits if each.name == "voltage-by-bus")


def points(chart, label):
    (line,) = [each for each in chart.series if each.label == label]
    return np.array([line.x, line.y])[:, np.isfinite(line.x)]


@pytest.mark.parametrize(
    ("column", "label", "step"),
    [("length_km", "Distance from the substation (km)", 0.1), ("note", "Electrical", 0.05)],
)
def test_a_table_is_drawn_by_length_or_else_by_impedance(tmp_path, column, label, step):
    rows = "".join(f"n{bus},n{bus + 1},0.03,0.04,10,2,0.1\n" for bus in range(LINES))
    (tmp_path / "f.csv").write_text(f"from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,{column}\n{rows}")
    result = evaluated(tmp_path / "f.csv", base_kv=11)
    chart = chart_of(pvsize.load_result(pvsize.write_result(result, tmp_path / "out", False)))
    x, voltage = points(chart, "With the plan")
    assert chart.x.label.startswith(label)
    np.testing.assert_allclose(x, step * np.arange(LINES + 1), atol=step / 10)
    np.testing.assert_allclose(voltage, result.voltages.v_pu, atol=2e-5)

    older = result.voltages.drop(columns=PHASE_COLUMNS + DISTANCE_COLUMNS)
    older.to_csv(tmp_path / "out" / "voltages.csv", index=False)
    assert chart_of(pvsize.load_result(tmp_path / "out")).x.label == "Branches from the substation"


def test_each_phase_of_a_circuit_is_drawn_as_opendss_has_it(tmp_path):
    dss = pytest.importorskip("opendssdirect").dss.NewContext()
    script = [
        "New Circuit.c basekv=11 bus1=n0 mvasc3=1e5 mvasc1=1e5",
        *(f"New Line.l{n} bus1=n{n} bus2=n{n + 1} length=100 r1=1e-4 r0=3e-4 x1=1e-4 "
          "x0=3e-4 c1=0 c0=0 units=m" for n in range(LINES)),
        f"New Load.b bus1=n{LINES}.2 phases=1 kv=6.35 kw=500 vminpu=0.5",
        "Set VoltageBases=[11]", "CalcVoltageBases",
    ]  # fmt: skip
    (tmp_path / "f.dss").write_text("\n".join(script))
    result = evaluated(tmp_path / "f.dss")
    dss.Text.Commands("\n".join([*script, "New Generator.g bus1=n50 kv=11 kw=100 pf=1", "Solve"]))
    dss.Circuit.SetActiveBus(f"n{LINES}")
    for phase, expected in zip("ABC", dss.Bus.puVmagAngle()[::2], strict=True):
        x, voltage = points(chart_of(result), f"With the plan, phase {phase}")
        assert (x[-1], voltage[-1]) == pytest.approx((11, expected), abs=1e-4)
