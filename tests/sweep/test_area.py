"""Hosting capacity over a folder of feeders."""

import gc
import json
import os
import shutil
import signal
from dataclasses import dataclass
from urllib.parse import unquote

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import pvsize
from pvsize.cli.main import main
from pvsize.experiments.sweep import asking
from pvsize.experiments.sweep.grid import build_grid
from pvsize.experiments.sweep.hosting import HostingCapacity
from pvsize.experiments.sweep.runs import list_runs
from pvsize.inputs.feeders.opendss.process import EngineProcess
from pvsize.network.feeder import Feeder
from pvsize.reports.area_page import area_page
from tests.feeders.circuits import BASES, BODY
from tests.opendss import in_engine
from tests.pages.reading import HOSTILE, Document, without_figures
from tests.platforms.excel import open_in_excel
from tests.sweep.bench import FEEDER, PROFILE, snapshot

SETTINGS = {"feeder.base_kv": 12.66, "limits.export_kw": 1e6}
FLAGS = ["--question", "hosting", "--out", "out"]
FLAGS += [word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}")]
ON_THE_GLOBE = "bus,longitude,latitude\n1,8.51,47.31\n2,8.52,47.31\n3,8.53,47.32\n4,8.52,47.33\n"
IN_A_DRAWING = "bus,x,y\n1,0,0\n2,100,0\n3,200,50\n4,200,-50\n"


@pytest.fixture
def area(bench):
    folder = bench.folder / "area"
    folder.mkdir()
    (folder / "strong.csv").write_text(FEEDER)
    (folder / "weak.csv").write_text(FEEDER.replace("1,2,0.5,0.3", "1,2,4,2"))
    return folder


def add_scenario(area, name, places=None, keys=""):
    (area / name).mkdir()
    (area / name / "lines.csv").write_text(FEEDER)
    (area / name / "day.csv").write_text(PROFILE)
    if places:
        (area / name / "buses.csv").write_text(places)
    feeder = f"feeder: {{path: lines.csv{', bus_path: buses.csv' if places else ''}}}"
    (area / name / "scenario.yaml").write_text(f"{feeder}\nprofile: {{path: day.csv}}\n{keys}")


def swept(*sources, **options):
    defaults = {"question": "hosting", "overrides": SETTINGS, "out": "out", "report": False}
    return pvsize.sweep(list(sources) or "area", **defaults | options)


def run(*words):
    return CliRunner().invoke(main, ["sweep", *words, *FLAGS])


def test_each_feeder_gets_what_init_and_hosting_give_it_alone(area, bench, inline):
    add_scenario(area, "own")
    done = run("area", "--curtail", "10")
    assert done.exit_code == 0
    table = pd.read_csv(bench.out / "hosting.csv", dtype={"bus": str})
    assert len(table) == 9
    for row in bench.rows():
        scenario = bench.folder / row["scenario"]
        if scenario.suffix == ".csv":
            words = ["init", row["name"], "--feeder", str(scenario), "--base-kv", "12.66"]
            assert CliRunner().invoke(main, words).exit_code == 0
            scenario = bench.folder / row["name"]
        alone = pvsize.hosting(scenario, curtailed_share=0.1, overrides=SETTINGS).table
        own = table[table["run"] == row["run"]]
        assert list(own["bus"]) == list(alone["bus"]) and list(own["limit"]) == list(alone["limit"])
        for column in ("capacity_kw", "with_curtailment_kw"):
            assert list(own[column]) == pytest.approx(list(alone[column]), rel=1e-3)
        span = [row["least_kw"], row["median_kw"], row["most_kw"]]
        assert span == pytest.approx(sorted(own["capacity_kw"]), rel=1e-3)

    page = Document((bench.out / "report.html").read_text())
    ranked = sorted(bench.rows(), key=lambda row: -row["median_kw"])
    assert ranked[-1]["name"] == "weak" and done.stdout.splitlines()[3].startswith("weak ")
    links = [link for link in page.values_of("href") if link.endswith(".html")]
    assert links == [f"{row['run']}/hosting.html" for row in ranked]
    assert all((bench.out / unquote(link)).is_file() for link in links)
    written = (bench.out / "report.html").read_bytes()
    assert CliRunner().invoke(main, ["report", "out"]).exit_code == 0
    assert (bench.out / "report.html").read_bytes() == written


@pytest.mark.parametrize(
    ("flag", "options", "column", "words"),
    [
        ("--load", {"load": True}, "capacity_kw", "the new load that one bus"),
        ("--volt-var", {"volt_var": True}, "with_volt_var_kw", "'Volt-var' is the median"),
    ],
)
def test_the_flags_of_a_hosting_study_reach_every_run(bench, inline, flag, options, column, words):
    done = run(str(bench.scenario), flag, "--no-report")
    assert done.exit_code == 0 and words in done.stdout
    alone = pvsize.hosting(bench.scenario, overrides=SETTINGS, **options).table[column]
    table = pd.read_csv(bench.out / "hosting.csv")
    assert list(table[column]) == pytest.approx(list(alone), rel=1e-3)
    assert bench.rows()[0]["median_kw" if "load" in options else "median_volt_var_kw"] == (
        table[column].median()
    )


def test_a_feeder_that_cannot_answer_is_refused_before_any_run(area):
    add_scenario(area, "direct", keys="pv: {candidates: [2], excluded: [2]}")
    with pytest.raises(pvsize.InputError, match=r"(?s)candidate.*no run was started"):
        swept()


def test_bad_input_stops_the_sweep_unless_it_keeps_going(area, bench, inline):
    (area / "torn.csv").write_text(FEEDER.replace("0.9", "high"))
    add_scenario(area, "typo", keys="limits: {v_max: 1.05}")
    refused = run("area", "--no-report")
    assert (refused.exit_code, bench.out.exists()) == (2, False)
    assert "torn.csv: line 3" in refused.stderr and "--keep-going" in refused.stderr

    words = "area", "gone.dss", "--keep-going", "--no-report"
    assert run(*words, "--dry-run").stdout.count(" fail ") == 3
    done = run(*words)
    assert done.exit_code == 4 and "5 runs: 2 verified, 3 failed" in done.stdout
    failed = [row for row in bench.rows() if row["status"] == "failed"]
    assert [(row["name"], row["run"], row["cause_code"]) for row in failed] == [
        (name, None, "bad_input") for name in ("torn", "typo", "gone.dss")
    ]
    assert "did you mean 'v_max_pu'" in failed[1]["reason"]
    assert set(pd.read_csv(bench.out / "hosting.csv")["name"]) == {"strong", "weak"}

    (area / "torn.csv").write_text(FEEDER.replace("0.9", "0.8"))
    assert "(2 stored earlier): 3 verified, 2 failed" in run(*words).stdout


def test_solving_keeps_going_too(bench, inline):
    words = ["sweep", str(bench.scenario), "--beta", "-1,0", "--keep-going", "--out", "out"]
    assert CliRunner().invoke(main, words).exit_code == 4
    assert [(row["beta"], row["status"]) for row in bench.rows()] == [
        (-1, "failed"),
        (0, "optimal"),
    ]
    assert "must be at least 0" in (bench.out / "report.html").read_text()


def test_it_resumes_and_runs_again_only_what_changed_or_was_damaged(area, bench, inline):
    add_scenario(area, "mapped", ON_THE_GLOBE)
    strong, weak, mapped = (bench.out / key for key in swept().table["run"])
    whole = {name: (bench.out / name).read_bytes() for name in ("hosting.csv", "hosting.geojson")}
    before = snapshot(strong)
    (weak / "hosting.json").write_text('{"buses": [')
    (mapped / "hosting.geojson").write_text('{"type": "Feat')
    states = []
    assert swept(progress=states.append).complete and states[-1].reused == 1
    assert snapshot(strong) == before
    assert whole == {name: (bench.out / name).read_bytes() for name in whole}
    keys = set(swept(hosting={"curtailed_share": 0.2}).table["run"])
    assert keys.isdisjoint({strong.name, weak.name, mapped.name})


def test_the_map_never_mixes_degrees_with_a_drawings_coordinates(area, bench, inline):
    def mapped():
        swept()
        CliRunner().invoke(main, ["report", "out"])
        collection = json.loads((bench.out / "hosting.geojson").read_bytes())
        points = [each for each in collection["features"] if each["geometry"]["type"] == "Point"]
        return "crs" in collection, [each["properties"]["scenario"][5:6] for each in points]

    assert mapped() == (False, [])
    add_scenario(area, "drawn", IN_A_DRAWING)
    assert mapped() == (True, ["d"] * 3)
    for name in ("east", "west"):
        add_scenario(area, name, ON_THE_GLOBE)
    assert mapped() == (False, ["e"] * 3 + ["w"] * 3)
    page = Document((bench.out / "report.html").read_text())
    assert "stay in their own folders: area/drawn/scenario.yaml" in page.text
    assert "have no coordinates: strong, weak" in page.text
    links = [link for link in page.values_of("href") if link.endswith("hosting.csv")]
    assert len(links) == 5  # the runs were stored without their pages


def test_a_sweep_file_asks_the_question_and_varies_a_limit(area, bench, inline):
    (bench.folder / "limits.yaml").write_text(
        "question: hosting\nscenarios: [area/weak.csv]\nvary: {limits.v_min_pu: [0.9, 0.999]}\n"
        "set: {feeder.base_kv: 12.66, limits.existing_violations: refuse}\n"
    )
    result = pvsize.sweep("limits.yaml", report=False)
    assert result.complete and result.folder.name == "sweep-limits-hosting"
    assert list(result.table["status"]) == ["verified", "infeasible"]
    table = pd.read_csv(result.folder / "hosting.csv").groupby("limits.v_min_pu")["capacity_kw"]
    assert table.min()[0.9] > 0 == table.max()[0.999]


def test_the_page_names_a_feeder_whose_model_is_probably_wrong(area, bench, inline):
    (area / "weak.csv").write_text(FEEDER.replace("1,2,0.5,0.3", "1,2,25,12"))
    swept()
    page = without_figures(area_page(json.loads((bench.out / "sweep.json").read_bytes()), str))
    assert "so far outside its limits in weak that it is probably wrong" in page.text


def test_a_meshed_feeder_says_which_branch_was_opened(area, inline):
    (area / "ring.csv").write_text(FEEDER + "3,4,1,1,0,0\n")
    (codes,) = swept("area/ring.csv").table["warning_codes"]
    assert "loops_opened" in codes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"question": "host"}, "question: must be solve or hosting"),
        ({"hosting": {"curtail": 5}}, "unknown key 'curtail'"),
        ({"hosting": {"curtailed_share": 5}}, "from 0 to 0.5"),
        ({"hosting": {"load": True}, "question": "solve"}, "need --question hosting"),
    ],
)
def test_bad_options_are_refused(area, options, words):
    with pytest.raises(pvsize.InputError, match=words):
        swept(**options, keep_going=True)


def test_tables_that_are_not_the_sweeps_or_are_open_are_kept(area, bench, inline):
    bench.sweep("0")
    (bench.out / "hosting.csv").write_text("mine")
    with pytest.raises(pvsize.InputError, match=r"would replace hosting\.csv"):
        swept()
    (bench.out / "hosting.csv").unlink()
    swept()
    with open_in_excel(bench.out / "hosting.csv"), pytest.raises(pvsize.InputError, match="Excel"):
        swept(force=True)


def test_listed_runs_keep_their_feeders_out_of_memory(area):
    def feeders():
        gc.collect()
        return sum(type(each) is Feeder for each in gc.get_objects())

    for number in range(10):
        (area / f"{number}.csv").write_text(FEEDER.replace("400", f"40{number}"))
    before = feeders()
    listed = list_runs(build_grid(["area"], {}, SETTINGS), asking.question_of("hosting", {}))
    assert feeders() <= before + 1
    shutil.rmtree(area)
    loads = [each.study().feeder for each in listed.runs[:10]]
    assert [each.nominal_load.real.sum() * each.base_kva for each in loads] == pytest.approx(
        range(1050, 1060)
    )


@dataclass(frozen=True)
class Fatal(HostingCapacity):
    def answer(self, study, report):
        if study.scenario.name == "aborts":
            with EngineProcess(study.scenario.feeder.path) as engine:
                engine.run(in_engine.abort, "Lines.dss", "line 7")
        if study.scenario.name == "weak":
            os.kill(os.getpid(), signal.SIGKILL)
        return super().answer(study, report)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_feeder_that_kills_the_engine_or_the_worker_is_a_row(area, monkeypatch):
    pytest.importorskip("opendssdirect")
    for name in ("aborts", "circuit"):
        (area / f"{name}.dss").write_text(BODY + BASES)
    monkeypatch.setattr(asking, "HostingCapacity", Fatal)
    result = swept(jobs=1, overrides=SETTINGS | {"profile.path": "inputs/day.csv"})
    table = result.table.set_index("name")
    assert list(table["status"]) == ["failed", "verified", "verified", "failed"]
    assert table["reason"]["aborts"].startswith("Lines.dss: line 7: the OpenDSS engine")
    assert "SIGKILL" in table["reason"]["weak"]
    assert table["confirmed_in"]["circuit"] == "OpenDSS" and not result.complete


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.sampled_from(HOSTILE), st.none() | st.floats(0, 1e6), st.integers(0, 2)))
)
def test_the_page_ranks_every_feeder_and_marks_its_estimates(feeders):
    rows = [
        {"scenario": f"{number} {name}", "name": f"{number} {name}", "status": "failed"}
        | {"reason": name, "run": name}
        | ({} if kw is None else {"status": "partial" if estimated else "verified"})
        | dict.fromkeys(("least_kw", "median_kw", "most_kw", "load_kw"), kw)
        | {"estimated": estimated, "candidates": 2, "limit": "v_max", "limit_buses": 2}
        for number, (name, kw, estimated) in enumerate(feeders)
    ]
    stored = {"format_version": 1, "varied": [], "runs": rows}
    page = without_figures(area_page(stored, lambda run: "hosting.html"))
    ranked = [feeders[int(row[1].split()[0])] for row in page.rows if row[0].isdigit()]
    assert ranked == sorted((each for each in feeders if each[1] is not None), key=lambda e: -e[1])
    marks = [row[5].startswith("~") for row in page.rows if row[0].isdigit()]
    assert marks == [estimated == 2 for *_, estimated in ranked]
    counts = [row[2] for row in page.rows if row[0].isdigit()]
    assert counts == ["1 of 2" if estimated == 1 else "2" for *_, estimated in ranked]
    assert sum(row[1] == "Failed" for row in page.rows) == len(feeders) - len(ranked)
    assert not page.tags & {"script", "img"}
    assert not any(".." in link for link in page.values_of("href"))
