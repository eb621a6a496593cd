"""`pvsize init --feeder FILE --profile FILE`."""

import re

import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.inputs.preparation.prepare import prepare_study

# Its far bus is below 0.95 pu at the evening peak, and its names need quotes in YAML.
TABLE = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\nS,007,0.1,0.05,34,9\n007,no: #1,0.25,0.1,23,6\n"


def init(*arguments):
    return CliRunner().invoke(main, ["init", *map(str, arguments)])


@pytest.fixture
def table(tmp_path):
    (tmp_path / "my #1 feeder.csv").write_text(TABLE)
    return tmp_path / "my #1 feeder.csv"


def test_a_feeder_that_breaks_a_limit_solves_at_once(table, tmp_path):
    assert init(tmp_path / "study", "--feeder", table, "--base-kv", 0.4).exit_code == 0
    assert {file.name for file in (tmp_path / "study").iterdir()} == {
        "scenario.yaml",
        "profile.csv",
    }
    assert pvsize.load_scenario(tmp_path / "study").pv.max_kw == 57
    result = pvsize.solve(tmp_path / "study")
    assert result.status == "optimal" and result.units
    assert [eased.where for eased in result.existing_violations] == ["bus no: #1"]


def test_powerflow_takes_a_scenario_as_solve_does(table, tmp_path):
    init(tmp_path / "study", "--feeder", table, "--base-kv", 0.4)
    assert pvsize.powerflow(tmp_path / "study").load_kw == pytest.approx(57)
    assert pvsize.powerflow("dc-feeder").kind == "dc"


def test_every_suggestion_suits_the_feeder(table, tmp_path):
    init(tmp_path, "--feeder", table, "--base-kv", 0.4, "--source", "S")
    file = tmp_path / "scenario.yaml"
    file.write_text(re.sub(r"(?m)^  # ", "  ", file.read_text()))
    pv = prepare_study(pvsize.load_scenario(file)).scenario.pv
    assert (pv.candidates, list(pv.sites)) == (["007", "no: #1"], ["no: #1"])


def test_the_files_own_voltage_limits_stay(table, tmp_path):
    table.write_text("from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,v_min_pu\nS,A,1,1,500,100,0.92\n")
    init(tmp_path, "--feeder", table, "--base-kv", 11)
    study = prepare_study(pvsize.load_scenario(tmp_path))
    assert (study.v_min[1], study.v_max[1]) == (0.92, 1.05)


@pytest.mark.parametrize(
    ("header", "row", "samples"),
    [("demand,solar", "0.5,{sun}", []), ("demand", "0.5", ["solar.csv"])],
)
def test_a_sample_stands_in_for_a_missing_curve(table, tmp_path, header, row, samples):
    rows = (f"{hour},{row.format(sun=0.8 * (9 <= hour < 15))}\n" for hour in range(24))
    (tmp_path / "day.csv").write_text(f"hour,{header}\n{''.join(rows)}")
    done = init(
        tmp_path / "x", "--feeder", table, "--base-kv", 0.4, "--profile", tmp_path / "day.csv"
    )
    assert re.findall(r"(\w+\.csv), an invented sample", done.stdout) == samples
    profile = prepare_study(pvsize.load_scenario(tmp_path / "x")).profile
    assert set(profile.demand) == {0.5} and profile.solar.max() > 0.5


def test_a_sample_stands_in_for_a_missing_demand(table, tmp_path):
    rows = (f"{hour},{0.8 * (9 <= hour < 15)}\n" for hour in range(24))
    (tmp_path / "sun.csv").write_text(f"hour,solar\n{''.join(rows)}")
    done = init(
        tmp_path / "x", "--feeder", table, "--base-kv", 0.4, "--profile", tmp_path / "sun.csv"
    )
    assert "demand.csv, an invented sample" in done.stdout
    profile = prepare_study(pvsize.load_scenario(tmp_path / "x")).profile
    assert profile.solar.max() == 0.8 and profile.demand.all()


def test_a_feeder_that_cannot_be_read_leaves_nothing(table, tmp_path):
    done = init(tmp_path / "study", "--feeder", table)
    assert done.exit_code == 2 and "--base-kv" in done.stderr
    assert not (tmp_path / "study").exists()
