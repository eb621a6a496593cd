"""Running a script: its folders and files, what is left out, and what is left alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.inputs.feeders.opendss.comparison import compare
from pvsize.inputs.feeders.opendss.equivalent import read_equivalent
from pvsize.inputs.feeders.opendss.process import EngineProcess
from pvsize.planning.powerflow import powerflow
from tests.feeders.circuits import BASES, BODY, assert_agrees, supplied_kw
from tests.feeders.helpers import assert_same_physics, read

opendssdirect = pytest.importorskip("opendssdirect")


@pytest.fixture
def two_load_files(script):
    script("load.b.kw=100\n", "loads.dss")
    script("load.b.kw=700\n", "peak load/loads.dss")


@pytest.mark.usefixtures("two_load_files")
@pytest.mark.parametrize(
    "change",
    [
        'cd "peak load"',
        "set datapath=(peak load)",
        "Set loadmult=1, DataP = 'peak load' ! the peak",
        "compile (peak load/loads.dss)",
        "redirect (peak load/loads.dss)",
    ],
)
def test_files_are_read_from_the_folder_that_opendss_would_use(script, change):
    path = script(f"{BODY}{change}\nredirect loads.dss\n{BASES}")
    flow = powerflow(path)
    assert flow.load_kw == (2100 if change.startswith("redirect") else 2700)
    assert flow.substation_kw == pytest.approx(supplied_kw(path), rel=1e-4)


@pytest.mark.usefixtures("two_load_files")
@pytest.mark.parametrize(
    ("lines", "load_kw"),
    [
        ('set datapath="C:\\Users\\Ann\\Peak Load\\"\nredirect loads.dss', 2700),
        ('redirect "D:\\study\\peak load\\Loads.dss"', 2700),
        ("cd C:\\Users\\Ann\nredirect loads.dss", 2100),
    ],
)
def test_the_authors_folders_are_looked_for_beside_the_script(script, lines, load_kw):
    flow = powerflow(script(f"{BODY}{lines}\n{BASES}"))
    assert flow.load_kw == load_kw
    assert flow.warnings[0].startswith("not on this computer")


def test_a_script_that_opendss_runs_differently_is_called_unfit(script):
    path = script(BODY + BASES)
    with EngineProcess(path) as process:
        builder, reference, *_ = process.run(read_equivalent, path, None, True)
    assert abs(reference.misread) < 1e-3
    feeder = compare(builder.build(), replace(reference, misread=300))
    assert feeder.details["reference_substation_kw"] == pytest.approx(supplied_kw(path) + 300)
    assert feeder.warnings[0].code == "script_misread"


@pytest.mark.parametrize(
    "lines",
    [
        "new energymeter.m line.ab\nset demandinterval=true\nsolve mode=yearly number=1000000",
        "new loadshape.s npts=2 mult=(file=Shapes\\DAY.csv) action=dblsave",
        "var @part=shapes/none\nredirect @part.dss",
        "solve\nsolve mode=faultstudy\nshow faults\ninterpolate\nplot circuit",
        "new load.b bus1=b kv=11 kw=1500 kvar=700",
        "set maxcontroliter=1\nsolve",
        "load.b.vminpu=0.7\0",
    ],
)
def test_what_does_not_change_the_circuit_writes_nothing(script, tmp_path, lines):
    script("1\n0.5\n", "shapes/day.csv")
    script("", "shapes/none.dss")
    plain = read(script(BODY + BASES))
    before = set(tmp_path.rglob("*"))
    feeder = read(script(f"{BODY}{BASES}{lines}\n"))
    assert_same_physics(feeder, plain, rtol=1e-6)
    assert set(tmp_path.rglob("*")) == before


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(
        st.sampled_from(
            [
                "set loadmult=0.6", "Set %gr=4, ye=5", "load.c.status=exempt", "disable load.d",
                "edit load.b kw=900 ! lighter", "open line.bc 2", "batchedit load..* pf=0.8",
                "new line.e d e r1=0.2\n~ length=2\nnew load.e bus1=e kv=11 kw=80 vmaxpu=1.3",
                "/* disable load.b\n*/", "capacitor.c.states=[0]", "solve",
            ]
        ),
        unique=True,
    )
)  # fmt: skip
def test_edits_in_any_order_give_opendss_own_power(tmp_path_factory, edits):
    path = tmp_path_factory.mktemp("edits") / "master.dss"
    path.write_text(BODY + "\n".join(edits) + "\n" + BASES)
    assert powerflow(path).substation_kw == pytest.approx(supplied_kw(path), rel=2e-4)


def test_the_callers_folder_and_engine_are_left_alone(script, tmp_path, monkeypatch):
    script(BODY + BASES, "study/master.dss")
    monkeypatch.chdir(tmp_path)
    basic = opendssdirect.Basic
    opendssdirect.Text.Command("new circuit.mine")
    before = basic.AllowChangeDir(), basic.AllowEditor(), basic.DataPath()
    assert before[0]
    assert_agrees(powerflow("study/master.dss"))
    assert Path.cwd() == tmp_path
    assert (basic.AllowChangeDir(), basic.AllowEditor(), basic.DataPath()) == before
    assert opendssdirect.Circuit.Name() == "mine"


@pytest.mark.parametrize(
    ("command", "rows", "point", "geographic"),
    [
        ("buscoords xy.csv", "bus,x,y\nA, 100, 200\nb 300 400 ! pole\n", (100, 200), False),
        ("buscoords XY.CSV", "a;-97,71;30,22\nb;-97,72;30,23\nhv;0;0\n", (-97.71, 30.22), True),
        ("latlongcoords xy.csv", "a,1,2\nb,3,4\n", (2, 1), True),
        ("setbusxy a 5 6\nsetbusxy bus=b y=7 x=8", "", (5, 6), False),
    ],
)
def test_coordinates_are_read(script, command, rows, point, geographic):
    script(rows, "xy.csv")
    feeder = read(script(f"{BODY}{BASES}{command}\n"))
    assert tuple(feeder.coordinates[feeder.index["a"]]) == point
    assert np.isfinite(feeder.coordinates).all(axis=1).sum() == 2
    assert feeder.geographic is geographic
