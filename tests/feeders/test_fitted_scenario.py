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


HEADER = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,i_max_a\n"


def test_a_loop_is_opened_where_it_carries_least(table, tmp_path):
    table.write_text(
        f"{HEADER}S,a,1,1,500,0,99\na,b,1,1,100,0,99\nb,c,1,1,0,0,99\nS,c,1,1,900,0,99\n"
    )
    done = init(tmp_path / "auto", "--feeder", table, "--base-kv", 11)
    assert "the scenario opens b-c" in done.stderr
    assert pvsize.powerflow(tmp_path / "auto").load_kw == pytest.approx(1500)
    done = init(tmp_path / "own", "--feeder", table, "--base-kv", 11, "--open", "a-b")
    assert done.stderr == ""
    assert pvsize.load_scenario(tmp_path / "own").feeder.open_branches == ["a-b"]


def test_a_path_between_two_sources_is_opened(table, tmp_path):
    table.write_text(f"{HEADER},S,0,0,0,0,\n,T,0,0,0,0,\nS,a,1,1,500,0,99\nT,a,9,9,0,0,99\n")
    done = init(tmp_path / "study", "--feeder", table, "--base-kv", 11, "--source", "S")
    assert "the scenario opens T-a" in done.stderr


@pytest.mark.parametrize(
    ("rows", "code", "words"),
    [
        ("S,a,1,1,500,0,99\na,b,1,1,9,0,\nb,c,1,1,9,0,\n", "unrated_lines", "2 of 3 branches"),
        ("S,a,1,1,500,0,99\na,b,1,1,-40,0,99\n", "negative_loads", "give 40.0 kW at bus b"),
        ("S,a,50,1,500,0,99\n", "base_case_implausible", "bus a falls to 0."),
        ("S,a,1,1,500,0,5\n", "base_case_implausible", "% of its rating"),
    ],
)
def test_what_would_mislead_is_said_by_init_solve_and_hosting(table, tmp_path, rows, code, words):
    table.write_text(HEADER + rows)
    study = tmp_path / "study"
    assert words in init(study, "--feeder", table, "--base-kv", 11).stderr
    for result in (pvsize.solve(study), pvsize.hosting(study)):
        assert any(each.code == code and words in each.message for each in result.warning_details)
