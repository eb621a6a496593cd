import json

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from benchmarks.hosting import bisect_on_pandapower, pandapower_net
from pvsize.cli.main import main
from pvsize.core.hosting import BusCapacity, Hosting
from pvsize.inputs.preparation import prepare_study
from tests.scenario.test_reference import DOCS

FEEDER = """from,to,r_ohm,x_ohm,p_kw,q_kvar,i_max_a,x,y
s,=a,1,1,400,100,300,10,0
=a,<q>,2,1,300,100,20,20,5
=a,c,6,3,200,50,,20,-5
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "feeder.csv").write_text(FEEDER)
    (tmp_path / "case.yaml").write_text("extends: ieee33\nfeeder: {path: feeder.csv, base_kv: 11}")

    def invoke(*arguments):
        command = ["hosting", str(tmp_path / "case.yaml"), "--out", str(tmp_path / "out")]
        done = CliRunner().invoke(main, [*command, *arguments], catch_exceptions=False)
        return done.exit_code, " ".join(done.output.split())

    return invoke


def test_the_screen_and_the_files_agree(run, tmp_path):
    code, screen = run("--curtail", "3", "--set", "pv.max_kw=10", "--set", "pv.max_units=0")
    assert code == 0
    for phrase in ("No export is allowed", "do not add up", "Protection and flicker", "3 % curt"):
        assert phrase in screen
    assert "rating branch =a-<q>" in screen and "The limits bind in period 1" in screen
    out = tmp_path / "out"
    table = pd.read_csv(out / "hosting.csv", index_col="bus")
    assert sorted(table.index) == ["'=a", "<q>", "c"]
    assert list(table.loc["<q>", ["limit", "where"]]) == ["current", "branch =a-<q>"]
    assert table.loc["c", "capacity_kw"] == table.loc["c", "export_kw"] > 10
    assert f"{table.loc['c', 'capacity_kw']:,.0f}" in screen
    buses = json.loads((out / "hosting.json").read_text())["buses"]
    for row, published in zip(buses, table["capacity_kw"], strict=True):
        assert 0.999 * row["capacity_kw"] < published <= row["capacity_kw"]
        assert published == float(f"{published:.4g}")
    features = json.loads((out / "hosting.geojson").read_text())["features"]
    points = {each["properties"]["bus"]: each for each in features[:3]}
    assert points["c"]["geometry"]["coordinates"] == [20, -5]
    page = (out / "hosting.html").read_text("utf-8")
    assert "<q>" not in page and "do not add up" in page and "Hosting capacity (kW)" in page

    assert run("--no-report", "--set", "pv.candidates=[c]")[0] == 0
    assert not (out / "hosting.html").exists()
    assert list(pd.read_csv(out / "hosting.csv")["bus"]) == ["c"]


def test_a_feeder_that_breaks_a_limit_already_says_so(run):
    code, screen = run("--set", "limits.v_min_pu=0.99")
    assert code == 3
    assert "bus c: voltage is" in screen and "limits.existing_violations=no_worse" in screen


def test_bad_input(run, tmp_path):
    assert run("--curtail", "95")[0] == run("--curtail", "nan")[0] == 2
    code, screen = run("--set", "pv.candidates=[c]", "--set", "pv.excluded=[c]")
    assert code == 2 and "no bus is a candidate" in screen
    (tmp_path / "out").mkdir(exist_ok=True)
    (tmp_path / "out" / "hosting.csv").write_text("mine")
    assert run()[0] == 2 and (tmp_path / "out" / "hosting.csv").read_text() == "mine"


def test_progress_is_reported():
    steps = []
    pvsize.hosting("dc-feeder", progress=steps.append)
    assert any(step.stage.endswith("100 %") for step in steps)


@pytest.mark.parametrize(
    "buses", [["18"], pytest.param(["2", "7", "22", "25", "33"], marks=pytest.mark.slow)]
)
def test_bisection_on_pandapower_agrees(buses):
    pytest.importorskip("pandapower")
    overrides = {"pv.candidates": buses, "limits.export_kw": 2000, "limits.v_max_pu": 1.05}
    study = prepare_study(pvsize.load_scenario("ieee33", overrides))
    net = pandapower_net(study)
    for row in pvsize.hosting("ieee33", overrides=overrides).buses:
        expected = bisect_on_pandapower(net, study, study.feeder.index[row.bus])
        assert row.capacity_kw == pytest.approx(expected, rel=1e-3)


def test_the_manual_has_every_key_and_column():
    manual = (DOCS / "hosting.md").read_text("utf-8")
    names = [*BusCapacity.model_fields, *Hosting.model_fields.keys() - {"feeder"}]
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_a_bus_that_nothing_limits_has_no_absurd_figure(run, tmp_path):
    feeder = FEEDER.replace("s,=a,1,1,400,100,300", "s,sw,0,0,0,0,,5,0\nsw,=a,1,1,400,100,300")
    (tmp_path / "feeder.csv").write_text(feeder)
    code, screen = run("--load")
    assert code == 0 and "to over " in screen and "feeder.substation_kva" in screen
    table = pd.read_csv(tmp_path / "out" / "hosting.csv", index_col="bus")
    far_kw = json.loads((tmp_path / "out" / "hosting.json").read_text())["far_kw"]
    assert list(table.loc["sw", ["capacity_kw", "limit"]]) == [10 * far_kw, "none"]
    assert table.drop("sw").filter(like="_kw").max().max() < far_kw < 50_000


def test_growth_and_upgrades_are_said_to_be_left_out():
    option = {"name": "new", "r_ohm": 0.1, "x_ohm": 0.1, "i_max_a": 400, "cost": 1}
    today = {"pv.candidates": [18]}
    later = today | {"economics.demand_growth": 0.03, "upgrades.branches": {"5-6": [option]}}
    plain, study = (pvsize.hosting("ieee33", overrides=each, load=True) for each in (today, later))
    assert study.buses == plain.buses
    unused = {each.place for each in study.warning_details if each.code == "unused_key"}
    assert unused == {"economics.demand_growth", "upgrades"}
