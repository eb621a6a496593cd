"""A small unbalanced circuit with a regulator, and its day."""

import pandas as pd
import pytest

CIRCUIT = """
New Circuit.t basekv=12.47 pu=1.02 bus1=src mvasc3=100000 mvasc1=100000
New Linecode.c r1=0.4 x1=0.45 r0=0.8 x0=1.3 c1=0 c0=0 units=km normamps=120
New Line.l1 bus1=src bus2=a linecode=c length=3 units=km
New Transformer.r phases=3 buses=[a ar] kvs=[12.47 12.47] kvas=[20000 20000] xhl=0.01
New RegControl.r transformer=r winding=2 vreg=122 band=2 ptratio=60
New Line.l2 bus1=ar bus2=b linecode=c length=7 units=km
New Load.three bus1=b kv=12.47 kw=900 pf=0.95 vminpu=0.7 vmaxpu=1.3
New Load.one bus1=b.2 phases=1 kv=7.2 kw=350 pf=0.95 vminpu=0.7 vmaxpu=1.3
Set voltagebases=[12.47]
Calcvoltagebases
Set maxcontroliter=100 tolerance=1e-8 maxiterations=100
Solve
"""
DAY = pd.DataFrame(
    {"hour": [6, 12, 18, 24], "demand": [0.4, 0.6, 1, 0.5], "solar": [0.2, 0.9, 0.1, 0]}
)


def scenario_in(tmp_path, circuit=CIRCUIT):
    pytest.importorskip("opendssdirect")
    (tmp_path / "feeder.dss").write_text(circuit)
    DAY.to_csv(tmp_path / "day.csv", index=False)
    return {
        "feeder": {"path": tmp_path / "feeder.dss"},
        "profile": {"path": tmp_path / "day.csv"},
        "limits": {"v_min_pu": 0.9, "v_max_pu": 1.05, "export_kw": 20_000},
        "pv": {"candidates": ["a", "b"]},
    }


def bisect(holds):
    low, high = 0.0, 8000.0
    while high - low > 0.2:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
