"""The scripts and the stored files of release 0.1.0 keep working."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from tests.promises.interface import interface

RELEASE = Path(__file__).parent / "release_0_1_0"
SCENARIO = Path(__file__).parents[1] / "scenario/format1/scenario.yaml"
RESULTS = sorted(path.parent for path in RELEASE.rglob("summary.json"))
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


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copytree(RELEASE / name, tmp_path / name)


def test_every_name_argument_attribute_and_flag_remains_and_nothing_more_is_required():
    released, now = read_json(RELEASE / "interface.json"), interface()
    assert sorted(set(released["offers"]) - set(now["offers"])) == []
    # What is new may require what it likes.
    older = [
        fact for fact in now["requires"] if re.split(r"\(| -| ARG", fact)[0] in released["offers"]
    ]
    assert sorted(set(older) - set(released["requires"])) == []


def test_the_examples_of_its_manual_run_and_give_what_they_gave(tmp_path, monkeypatch):
    pytest.importorskip("pandapower")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in re.findall(
        r"```python\n(.*?)```", (RELEASE / "api.md").read_text("utf-8"), re.S
    ):
        exec(example, names)
    assert [unit.bus for unit in names["result"].units] == ["7"]
    assert names["stored"].cost == names["result"].cost
    assert names["grid"].complete
    assert names["comparison"].methods[0].verified_runs == 2
    (unit,) = names["planned"].units
    assert names["net"].sgen.loc[names["added"], "bus"].tolist() == [int(unit.bus)]


@pytest.mark.parametrize("folder", RESULTS, ids=lambda folder: folder.name)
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


def test_a_stored_result_is_drawn_and_solved_again_to_the_same_plan(copy_of):
    folder = copy_of("result")
    stored = pvsize.load_result(folder)
    assert CliRunner().invoke(main, ["report", str(folder)]).exit_code == 0
    assert f"{stored.cost.total:,.0f}" in (folder / "report.html").read_text("utf-8")

    files = {f"{part}.path": SCENARIO.with_name(f"{part}.csv") for part in ("feeder", "profile")}
    result = pvsize.solve(stored.provenance["scenario"], overrides=files)
    assert {unit.bus for unit in result.units} == {unit.bus for unit in stored.units}
    assert result.cost.objective == pytest.approx(stored.cost.objective, rel=1e-4)
    assert pvsize.write_result(result, folder, report=False) == folder


def test_a_stored_sweep_is_drawn_with_every_run(copy_of):
    folder = copy_of("sweep")
    before = contents(folder)
    assert CliRunner().invoke(main, ["report", str(folder)]).exit_code == 0
    page = (folder / "report.html").read_text("utf-8")
    solved, infeasible = read_json(folder / "sweep.json")["runs"]
    assert f"{solved['total']:,.0f}" in page
    for row in (solved, infeasible):
        assert row["run"] in page
        assert (folder / row["run"] / "report.html").is_file()
    assert before.items() <= contents(folder).items()


def test_the_same_sweep_again_neither_reuses_nor_touches_the_stored_runs(copy_of):
    folder = copy_of("sweep")
    rows = read_json(folder / "sweep.json")["runs"]
    before = [contents(folder / row["run"]) for row in rows]
    steps = []
    swept = pvsize.sweep(
        SCENARIO,
        vary={"limits.v_min_pu": [0.94, 0.9999]},
        overrides={"alternatives.count": 1},
        out=folder,
        jobs=1,
        report=False,
        progress=steps.append,
    )
    assert (steps[-1].done, steps[-1].reused) == (2, 0)
    assert [contents(folder / row["run"]) for row in rows] == before
    assert set(rows[0]) <= set(swept.table)
    assert swept.table["status"].tolist() == [row["status"] for row in rows]
    assert swept.table["objective"][0] == pytest.approx(rows[0]["objective"], rel=1e-4)
