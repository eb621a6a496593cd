"""The scripts and the stored files of each earlier release keep working."""

import html
import json
import re
import shutil
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from tests.promises.interface import interface


class Release(NamedTuple):
    files: Path
    scenario: Path  # of its sweep, beside the other inputs of its results
    sweep_overrides: dict


HERE = Path(__file__).parent
FIRST = Release(
    HERE / "release_0_1_0",
    HERE.parent / "scenario/format1/scenario.yaml",
    {"alternatives.count": 1},
)
SECOND = Release(HERE / "release_0_2_0", HERE / "release_0_2_0/inputs/batteries.yaml", {})
RESULTS = sorted(path.parent for path in HERE.rglob("summary.json"))
TABLES = ("plan", "dispatch", "periods", "voltages", "branches")


def read_json(path):
    return json.loads(path.read_bytes())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def restricted(new, old):
    """`new`, without the keys that were added since `old`."""
    if isinstance(old, dict):
        return {key: restricted(new[key], value) for key, value in old.items()}
    if isinstance(old, list):
        return [restricted(*pair) for pair in zip(new, old, strict=True)]
    return new


def copy_of(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / folder.name)


def input_paths(release, scenario):
    """A stored scenario names its files without their folder."""
    inputs = release.scenario.parent
    return {f"{part}.path": inputs / scenario[part]["path"] for part in ("feeder", "profile")}


@pytest.fixture(params=[FIRST, SECOND], ids=lambda release: release.files.name)
def release(request):
    return request.param


def test_every_name_argument_attribute_and_flag_remains_and_nothing_more_is_required(release):
    released, now = read_json(release.files / "interface.json"), interface()
    assert sorted(set(released["offers"]) - set(now["offers"])) == []
    # What is new may require what it likes.
    older = [
        fact for fact in now["requires"] if re.split(r"\(| -| ARG", fact)[0] in released["offers"]
    ]
    assert sorted(set(older) - set(released["requires"])) == []


def examples_of(release):
    return re.findall(r"```python\n(.*?)```", (release.files / "api.md").read_text("utf-8"), re.S)


def test_the_examples_of_the_manuals_run_and_give_what_they_gave(
    tmp_path, monkeypatch, inline_sweeps
):
    pytest.importorskip("pandapower")
    examples, first = examples_of(SECOND), examples_of(FIRST)
    assert [each for each in examples if each in first] == first  # so one run serves both
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in examples:
        exec(example, names)
    assert [unit.bus for unit in names["result"].units] == ["7"]
    assert names["stored"].cost == names["result"].cost
    assert names["grid"].complete
    assert names["comparison"].methods[0].verified_runs == 2
    (unit,) = names["planned"].units
    assert names["net"].sgen.loc[names["added"], "bus"].tolist() == [int(unit.bus)]


@pytest.mark.parametrize("folder", RESULTS, ids=lambda folder: str(folder.relative_to(HERE)))
def test_a_stored_result_opens_whole_and_can_be_written_again(folder, tmp_path):
    result = pvsize.load_result(shutil.copytree(folder, tmp_path / "stored"))
    summary = read_json(folder / "summary.json")
    assert restricted(json.loads(result.model_dump_json()), summary) == summary
    for name in TABLES:
        stored = pd.read_csv(folder / f"{name}.csv", dtype=str)
        assert set(stored) <= set(getattr(result, name))
        assert len(stored) == len(getattr(result, name))

    again = pvsize.write_result(result, tmp_path / "again", report=False)
    assert restricted(read_json(again / "summary.json"), summary) == summary
    for path in folder.glob("*.csv"):
        before, after = (pd.read_csv(each, dtype=str) for each in (path, again / path.name))
        pd.testing.assert_frame_equal(after[before.columns], before)


@pytest.mark.parametrize(
    ("release", "name"),
    [(FIRST, "result"), (SECOND, "result"), (SECOND, "circuit")],
    ids=["0.1.0", "0.2.0 batteries", "0.2.0 circuit"],
)
def test_a_stored_result_is_drawn_and_solved_again_to_the_same_plan(release, name, tmp_path):
    folder = copy_of(release.files / name, tmp_path)
    stored = pvsize.load_result(folder)
    assert CliRunner().invoke(main, ["report", str(folder)]).exit_code == 0
    page = html.unescape((folder / "report.html").read_text("utf-8"))
    assert f"{stored.cost.total:,.0f}" in page
    assert all(warning[1:] in page for warning in stored.warnings)

    if stored.source_check:
        pytest.importorskip("opendssdirect")
    scenario = stored.provenance["scenario"]
    result = pvsize.solve(scenario, overrides=input_paths(release, scenario))
    assert result.status == stored.status
    assert result.plan[["device", "bus"]].equals(stored.plan[["device", "bus"]])
    assert result.cost.objective == pytest.approx(stored.cost.objective, rel=1e-4)
    assert pvsize.write_result(result, folder, report=False) == folder


def test_a_stored_hosting_study_opens_whole_and_is_found_again_in_its_own_folder(tmp_path):
    folder = copy_of(SECOND.files / "hosting", tmp_path)
    stored, table = read_json(folder / "hosting.json"), pd.read_csv(folder / "hosting.csv")
    features = read_json(folder / "hosting.geojson")["features"]
    opened = pvsize.Hosting(**stored, feeder=None)
    assert restricted(json.loads(opened.model_dump_json()), stored) == stored

    pytest.importorskip("opendssdirect")
    scenario = str(SECOND.scenario.with_name("circuit.yaml"))
    options = ["--set", "limits.export_kw=5000", "--out", str(folder), "--no-report"]
    assert CliRunner().invoke(main, ["hosting", scenario, *options]).exit_code == 0
    assert read_json(folder / "hosting.json").keys() >= stored.keys()
    again = pd.read_csv(folder / "hosting.csv")[table.columns]
    answer = ["bus", "capacity_kw", "limit", "where", "period", "confirmed"]
    pd.testing.assert_frame_equal(again[answer], table[answer], rtol=2e-3)
    mapped = restricted(read_json(folder / "hosting.geojson")["features"], features)
    assert [each["geometry"] for each in mapped] == [each["geometry"] for each in features]


def test_a_stored_sweep_is_drawn_with_every_run(release, tmp_path):
    folder = copy_of(release.files / "sweep", tmp_path)
    before = contents(folder)
    assert CliRunner().invoke(main, ["report", str(folder)]).exit_code == 0
    page = (folder / "report.html").read_text("utf-8")
    solved, infeasible = read_json(folder / "sweep.json")["runs"]
    assert f"{solved['total']:,.0f}" in page
    for row in (solved, infeasible):
        assert row["run"] in page
        assert (folder / row["run"] / "report.html").is_file()
    assert before.items() <= contents(folder).items()


@pytest.mark.usefixtures("inline_sweeps")
def test_a_stored_sweep_resumes_in_its_folder_and_keeps_the_older_runs(release, tmp_path):
    """An upgrade may correct a verdict, so each run is solved once more, beside the old one."""
    folder = copy_of(release.files / "sweep", tmp_path)
    rows = read_json(folder / "sweep.json")["runs"]
    before = [contents(folder / row["run"]) for row in rows]
    sweep = partial(
        pvsize.sweep,
        release.scenario,
        vary={"limits.v_min_pu": [0.94, 0.9999]},
        overrides=release.sweep_overrides,
        out=folder,
        jobs=1,
        report=False,
    )
    steps = []
    swept = sweep(progress=steps.append)
    assert swept.complete and (steps[-1].done, steps[-1].reused) == (2, 0)
    assert sweep().table["time_s"].equals(swept.table["time_s"])  # nothing is solved a third time
    assert [contents(folder / row["run"]) for row in rows] == before
    assert set(rows[0]) <= set(swept.table)
    assert swept.table["status"].tolist() == [row["status"] for row in rows]
    assert swept.table["objective"][0] == pytest.approx(rows[0]["objective"], rel=1e-4)
