import csv
import errno
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

from pvsize.core.errors import InputError
from pvsize.outputs.files import load_result
from tests.platforms.excel import open_in_excel
from tests.sweep.bench import FEEDER, snapshot

pytestmark = pytest.mark.usefixtures("inline")


def test_the_tables_agree_with_each_other_and_with_the_stored_runs(bench):
    bench.order(2, "infeasible")
    bench.sweep("0,0.5,2")
    rows, table = bench.rows(), pd.read_csv(bench.out / "sweep.csv")
    assert list(table.columns) == list(rows[0])
    assert list(table.beta) == [0, 0.5, 2]
    assert list(table.capacity_kw[:2]) == pytest.approx([10, 10.5])
    assert (table.status[2], table.reason[2]) == ("infeasible", "v_min fails after dark")
    assert rows[2]["total"] is None and pd.isna(table.total[2])
    for row in rows[:2]:
        result = load_result(bench.out / row["run"])
        assert (row["beta"], row["objective"]) == (result.beta, result.cost.objective)
        assert row["buses"] == [unit.bus for unit in result.units]


def test_again_solves_only_what_is_missing_and_touches_nothing_finished(bench):
    bench.sweep("0,1")
    first = bench.rows()
    before = [snapshot(bench.out / row["run"]) for row in first]
    assert bench.sweep("0,1,2").reused == 2
    assert bench.started() == [0, 1, 2]
    assert bench.rows()[:2] == first
    assert [snapshot(bench.out / row["run"]) for row in first] == before


def test_a_moved_folder_resumes_and_a_changed_input_does_not(bench):
    bench.sweep("0")
    bench.out = bench.out.rename(bench.folder / "moved")
    bench.scenario = bench.scenario.parent.rename(bench.folder / "moved-inputs") / "tiny.yaml"
    assert bench.sweep("0").reused == 1
    bench.scenario.with_name("feeder.csv").write_text(FEEDER.replace("400", "500"))
    assert bench.sweep("0").reused == 0
    assert len(list(bench.out.glob("*/summary.json"))) == 2


def test_answers_are_kept_and_failures_are_tried_again(bench):
    for beta, action in enumerate(["feasible", "infeasible", "failed"]):
        bench.order(beta, action)
    bench.sweep("0:2")
    assert bench.statuses() == ["feasible", "infeasible", "failed"]
    assert bench.rows()[2]["reason"] == "the time limit passed"
    bench.release(2)
    bench.sweep("0:2")
    assert bench.started() == [0, 1, 2, 2]
    assert bench.statuses() == ["feasible", "infeasible", "optimal"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda run: (run / "summary.json").write_text('{"status": "opt'),
        lambda run: (run / "summary.json").write_text("[]"),
        lambda run: (run / "voltages.csv").unlink(),
        lambda run: (run / "plan.csv").write_text(""),
        shutil.rmtree,
    ],
)
def test_a_damaged_run_is_solved_again(bench, damage):
    bench.sweep("0,1")
    folder = bench.out / bench.rows()[0]["run"]
    damage(folder)
    bench.sweep("0,1")
    assert bench.started() == [0, 1, 0]
    assert len(load_result(folder).plan) == 1


def test_force_solves_again_and_a_failure_keeps_the_earlier_result(bench):
    bench.sweep("0,1")
    good = bench.rows()[1]
    bench.order(1, "failed")
    bench.sweep("0,1", force=True)
    assert bench.started() == [0, 1, 0, 1]
    assert load_result(bench.out / bench.rows()[1]["run"]).status == "failed"
    assert load_result(bench.out / good["run"]).cost.total == good["total"]
    assert bench.sweep("0,1").rows()[1] == good


@pytest.mark.parametrize("writes_left", [3, 9, 12, 20])
def test_a_full_disk_stops_the_sweep_and_loses_nothing_stored(bench, monkeypatch, writes_left):
    bench.sweep("0")
    stored = snapshot(bench.out / bench.rows()[0]["run"])
    budget = iter(range(writes_left))

    def fsync(descriptor):
        if next(budget, None) is None:
            os.ftruncate(descriptor, 3)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        stopped = bench.sweep("0:9")
    assert "no space left" in stopped.fault
    assert stopped.rows()[-1]["status"] == "pending"
    assert len(bench.rows()) == 10
    assert not list(bench.out.rglob(".pvsize-*"))
    assert all(load_result(run).status == "optimal" for run in bench.out.glob("tiny-*"))
    assert snapshot(bench.out / bench.rows()[0]["run"]) == stored
    bench.sweep("0:9")
    assert bench.statuses() == ["optimal"] * 10


def test_one_run_that_cannot_be_stored_does_not_stop_the_others(bench):
    bench.sweep("0")
    folder = bench.out / bench.rows()[0]["run"]
    shutil.rmtree(folder)
    folder.write_text("in the way")
    bench.sweep("0,1")
    assert bench.statuses() == ["failed", "optimal"]
    assert bench.rows()[0]["reason"].startswith("not stored")


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.json", "report.html"])
def test_a_file_of_the_users_is_not_replaced(bench, name):
    bench.out.mkdir()
    (bench.out / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        bench.sweep("0")
    assert [path.read_text() for path in bench.out.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", ["../x", "=1+1", "/etc/x", "a\rb"])
def test_names_stay_text_in_paths_and_cells(bench, name):
    bench.scenario.with_name("feeder.csv").write_text(FEEDER.replace("2,4,", "2,@SUM(1),"))
    bench.sweep("0", overrides={"name": name})
    (row,) = bench.rows()
    assert (row["name"], row["buses"]) == (name, ["@SUM(1)"])
    assert Path(row["run"]).name == row["run"] and (bench.out / row["run"]).is_dir()
    with (bench.out / "sweep.csv").open(newline="") as file:
        (cells,) = csv.DictReader(file)
    assert cells["name"].removeprefix("'") == name
    assert not any(cells[column].startswith(("=", "@")) for column in ("run", "name", "buses"))


def test_progress_counts_runs_and_estimates_the_time_left(bench):
    bench.sweep("0")
    bench.order(2, "failed")
    seen = []
    bench.sweep("0:3", progress=seen.append)
    ends = [state for state in seen if state.row]
    assert [(s.row["beta"], s.done, s.failed) for s in ends] == [(1, 2, 0), (2, 2, 1), (3, 3, 1)]
    assert {(state.total, state.reused) for state in seen} == {(4, 1)}
    assert seen[0].left_s is None and ends[0].left_s > 0 and ends[-1].left_s == 0


def test_a_table_opened_in_excel_stops_no_running_sweep_and_is_named(bench):
    with ExitStack() as excel:

        def open_the_table(state):
            if state.row and state.done == 1:
                excel.enter_context(open_in_excel(bench.out / "sweep.csv"))

        assert "sweep.csv: cannot replace" in bench.sweep("0:2", open_the_table).fault
        assert bench.statuses() == pd.read_csv(bench.out / "sweep.csv").status.tolist()
        with pytest.raises(InputError, match=r"sweep\.csv: cannot replace"):
            bench.sweep("0:3")
    assert bench.sweep("0:2").reused == 3
    assert bench.statuses() == ["optimal"] * 3


def test_a_damaged_table_is_written_again_from_the_runs(bench):
    bench.sweep("0")
    (bench.out / "sweep.json").write_text('{"varied": [')
    assert bench.sweep("0").reused == 1
    assert bench.statuses() == ["optimal"]
