import json
import os
import select
import signal
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from pvsize.cli.evaluate import parse_sizes
from pvsize.cli.main import main
from pvsize.core.errors import InputError

FEEDER = (
    "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\ns,a,1,1,400,100\na,b,1,1,400,100\nb,c,1,1,400,100\n"
)
PROFILE = "hour,demand,solar\n0,0.5,0\n8,0.8,1\n16,1,0.25\n"
SCENARIO = """\
feeder: {path: feeder.csv, base_kv: 10}
profile: {path: day.csv}
pv: {max_units: 1}
"""
PVSIZE = [sys.executable, "-m", "pvsize"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX terminals and pipes")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name, text in {"feeder.csv": FEEDER, "day.csv": PROFILE, "case.yaml": SCENARIO}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(command, *arguments, report=False):
    words = [*command.split(), *arguments, *([] if report else ["--no-report"])]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_solve_shows_one_screen_and_writes_the_files(project):
    ran = run("solve case.yaml --beta 0.5 --set beta=0 --set pv.max_kw=700", report=True)
    folder = project / "results" / "case"
    stored = summary(folder)
    assert [each["code"] for each in stored["warning_details"]] == ["unrated_lines"]
    assert (ran.exit_code, ran.stderr) == (0, f"Warning: {stored['warnings'][0]}\n")
    assert (stored["status"], stored["beta"]) == ("optimal", 0.5)
    assert stored["units"] == [{"bus": "c", "size_kw": pytest.approx(700)}]
    assert f"{stored['cost']['total']:,.0f}" in ran.stdout
    assert "PV size limit at bus c" in ran.stdout
    assert (folder / "report.html").stat().st_size > 1000
    lines = ran.stdout.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_alternatives_are_listed_and_stored(project):
    ran = run("solve case.yaml --alternatives 2 --min-distance 2 --out ranked")
    assert ran.exit_code == 0
    assert pd.read_csv(project / "ranked" / "alternatives.csv").bus.tolist() == ["c", "a"]
    assert "Extra cost" in ran.stdout


def test_evaluating_the_solved_plan_gives_the_same_cost(project):
    run("solve case.yaml")
    solved = summary(project / "results" / "case")
    (unit,) = solved["units"]
    assert run(f"evaluate case.yaml --plan {unit['bus']}:{unit['size_kw']}").exit_code == 0
    priced = summary(project / "results" / "case-evaluate")
    assert priced["cost"] == pytest.approx(solved["cost"], rel=1e-6)


def test_a_plan_that_exports_exits_3_under_mppt_and_is_curtailed_otherwise(project):
    ran = run("evaluate case.yaml --plan c:1500 --set pv.dispatch=mppt")
    assert ran.exit_code == 3
    assert "substation: export is 515.9 kW" in ran.stdout  # 540 kW of surplus, less losses
    assert "period 2 (hour 8)" in ran.stdout
    assert run("evaluate case.yaml --plan c:1500").exit_code == 0
    assert summary(project / "results" / "case-evaluate")["energy"]["curtailed_kwh"] > 0


def test_a_given_compensator_repairs_a_low_voltage():
    command = "evaluate case.yaml --plan c:100 --set limits.v_min_pu=0.98"
    assert run(command).exit_code == 3
    ran = run(command, "--compensators", "c:600")
    assert ran.exit_code == 0
    assert "600.0 kvar" in ran.stdout


def test_ieee33_cannot_hold_095_after_dark_and_the_earlier_result_stays(project):
    run("solve case.yaml --out kept")
    before = summary(project / "kept")
    ran = run("solve ieee33 --set limits.v_min_pu=0.95 --out kept")
    assert ran.exit_code == 3
    assert summary(project / "kept") == before
    assert "kept/unverified" in ran.stdout.replace(os.sep, "/")
    stored = summary(project / "kept" / "unverified")
    worst = stored["verification"]["violations"][0]
    assert (stored["status"], worst["limit"], worst["where"]) == ("infeasible", "v_min", "bus 18")
    assert worst["period"] >= 19
    assert "bus 18: voltage is 0.90" in ran.stdout


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("feeder.csv", FEEDER + "c,a,1,1,0,0\n", ["line", "loop"]),
        ("feeder.csv", FEEDER + "x,y,1,1,5,0\n", ["line 5", "island"]),
        ("feeder.csv", FEEDER + "a,b,1,1,0,0\n", ["line 5", "a-b"]),
        ("feeder.csv", FEEDER + "c,d,-1,1,0,0\n", ["line 5", "negative resistance"]),
        ("feeder.csv", FEEDER + "c,d,1,1,NaN,0\n", ["line 5", "nan"]),
        ("case.yaml", SCENARIO + "betta: 1\n", ["line 4", "betta", "beta"]),
        ("case.yaml", SCENARIO + "pv: {}\n", ["line 4", "pv", "line 3"]),
        ("case.yaml", SCENARIO + "economics: {discount_rate: 10}\n", ["line 4", "discount_rate"]),
        ("day.csv", "hour,demand,solar\n0,50,0\n8,80,100\n16,100,25\n", ["line", "percent"]),
        ("case.yaml", SCENARIO.replace("max_units: 1", "candidates: [z]"), ["line 3", "'z'"]),
        ("case.yaml", SCENARIO.replace("day.csv", "gone.csv"), ["line 2", "gone.csv", "no such"]),
    ],
)
def test_bad_input_exits_2_and_names_file_place_and_cause(project, name, text, words):
    (project / name).write_text(text)
    ran = run("solve case.yaml")
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert [word for word in (name, *words) if word not in ran.stderr.lower()] == []
    assert not (project / "results").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve nowhere.yaml", "nowhere.yaml"),
        ("solve case.yaml --beta -1", "beta"),
        ("solve case.yaml --beta nan", "beta"),
        ("solve case.yaml --out day.csv/below", "not a folder"),
        ("solve case.yaml --write-net net.json", "pandapower"),
        ("evaluate case.yaml", "--plan"),
        ("evaluate case.yaml --plan z:5", "z"),
        ("evaluate case.yaml --plan s:5", "substation"),
    ],
)
def test_bad_arguments_exit_2_before_any_solve(command, cause):
    ran = run(command)
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert cause in ran.stderr


def test_plans_are_parsed_as_people_type_them():
    lists = ("007:1e3, bay:2:1.5,", '"North, 2:0"')
    assert parse_sizes(lists, "--plan", "kW") == {"007": 1000, "bay:2": 1.5, "North, 2": 0}


@pytest.mark.parametrize("text", ["", "13", ":5", "13:", "13:nan", "13:-1", "13:1,13:2", "13:1,5"])
def test_a_malformed_plan_is_refused(text):
    with pytest.raises(InputError, match="--plan"):
        parse_sizes((text,), "--plan", "kW")


def test_a_scenario_name_cannot_leave_the_results_folder(project):
    assert run("evaluate case.yaml --plan c:5 --set name=../../x").exit_code == 0
    assert summary(project / "results" / "x-evaluate")["name"] == "../../x"


@pytest.mark.slow
def test_a_plan_is_written_back_into_a_pandapower_net(project):
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.create_empty_network()
    source, end = (pandapower.create_bus(net, 10) for _ in range(2))
    pandapower.create_ext_grid(net, source)
    pandapower.create_line_from_parameters(net, source, end, 1, 1, 1, 0, 1)
    pandapower.create_load(net, end, 1)
    pandapower.to_json(net, "net.json")
    (project / "net.yaml").write_text("feeder: {path: net.json}\nprofile: {path: day.csv}\n")
    assert run("solve net.yaml --set pv.max_kw=500 --write-net planned.json").exit_code == 0
    added = pandapower.from_json("planned.json").sgen
    assert (added.bus.tolist(), added.p_mw.tolist()) == ([end], [pytest.approx(0.5)])


@posix_only
def test_progress_shows_on_a_terminal_and_ctrl_c_keeps_the_best_plan(project):
    import pty

    ours, theirs = pty.openpty()
    arguments = "solve ieee69 --set pv.max_units=9 --set solver.gap=0 --no-report --out kept"
    with subprocess.Popen(
        [*PVSIZE, *arguments.split()],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            os.close(theirs)
            seen = b""
            while (
                b"  bound " not in seen.partition(b"  gap ")[2]
                and select.select([ours], [], [], 120)[0]
            ):
                seen += os.read(ours, 4096)
            process.send_signal(signal.SIGINT)
            screen = process.communicate(timeout=120)[0]
        finally:
            process.kill()
            os.close(ours)
    stored = summary(project / "kept")
    assert b"  best " in seen and b"  bound " in seen
    assert process.returncode == 130
    assert (stored["status"], stored["search"]["stopped_by"]) == ("feasible", "interrupt")
    assert stored["verification"]["passed"]
    assert stored["bound"]["lower"] < stored["cost"]["objective"] < stored["cost"]["baseline"]
    assert b"interrupted" in screen


def test_a_time_limit_with_a_verified_plan_exits_0(project, monkeypatch):
    runs_out_at_the_first_plan = property(lambda solve: 601.0 if solve.incumbents else 0.0)
    monkeypatch.setattr("pvsize.core.monitor.Monitor.elapsed_s", runs_out_at_the_first_plan)
    ran = run("solve ieee33 --out timed")
    stored = summary(project / "timed")
    assert (ran.exit_code, stored["status"]) == (0, "feasible")
    assert stored["search"]["stopped_by"] == "time limit"
    assert "time limit" in ran.stdout


def test_ctrl_c_while_the_report_is_drawn_keeps_and_shows_the_plan(project, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pvsize.reports.plan_page.render_plan_page", interrupt)
    ran = run("evaluate case.yaml --plan c:5 --out kept", report=True)
    assert ran.exit_code == 130
    assert ran.stdout.endswith("Files     kept\n")
    assert summary(project / "kept")["verification"]["passed"]


@posix_only
def test_a_closed_pipe_loses_no_result(project):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["evaluate", "case.yaml", "--plan", "c:0", "--no-report", "--out", "piped"]
    ran = subprocess.run([*PVSIZE, *arguments], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert [line for line in ran.stderr.splitlines() if b"has a rating" not in line] == []
    assert summary(project / "piped")["verification"]["passed"]
