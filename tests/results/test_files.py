import csv
import errno
import json
import os
import shutil
import threading
from pathlib import Path

import pandas as pd
import pytest

from pvsize.core.atomic import write_atomically
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.result import TABLE_COLUMNS
from pvsize.outputs.files import check_result_folder, load_result, write_result
from tests.results.cases import infeasible_result, plan_of, result_of, study_of, verified_result

FILES = {"summary.json", *(f"{table}.csv" for table in TABLE_COLUMNS)}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def assert_same(loaded, result):
    assert loaded.model_dump() == result.model_dump()
    for table in TABLE_COLUMNS:
        before = getattr(result, table)
        pd.testing.assert_frame_equal(
            getattr(loaded, table), before, check_exact=True, check_dtype=not before.empty
        )


def ranked_result():
    study = study_of({"alternatives.count": 3})
    plans = [plan_of(study, sizes) for sizes in ({"b": 400, "c": 500}, {"a": 900}, {})]
    return result_of(study, plans[0], ranked=tuple((plan, True) for plan in plans))


@pytest.mark.parametrize(
    "names",
    [
        ("007", "7", "NA", "1e3"),
        ("=1+1", "'=1+1", "-5", "a;@b"),
        ('say "x", y', " nan ", "line\nbreak\rtoo", "Медельин"),
    ],
)
def test_a_result_comes_back_exactly(tmp_path, names):
    result = verified_result(names)
    assert_same(load_result(write_result(result, tmp_path, report=False)), result)


def test_results_without_a_plan_come_back_too(tmp_path):
    study = study_of({"feeder.kind": "ac"})
    collapsed = result_of(study, plan_of(study, {"c": 1e6}), "infeasible")
    assert collapsed.periods.substation_kw.isna().any()
    for result in (
        collapsed,
        result_of(study, None, "failed", cause=Coded("time_limit", "time limit")),
    ):
        assert_same(load_result(write_result(result, tmp_path, report=False)), result)


def test_a_formula_name_is_guarded_on_disk(tmp_path):
    write_result(verified_result(("s", "a", "=1+1", "c")), tmp_path, report=False)
    assert (tmp_path / "plan.csv").read_text().splitlines()[1].startswith("'=1+1,600.0,pv")


def test_alternatives_get_a_row_a_device(tmp_path):
    write_result(ranked_result(), tmp_path, report=False)
    rows = csv.DictReader((tmp_path / "alternatives.csv").read_text().splitlines())
    expected = [("1", "b", "400.0"), ("1", "c", "500.0"), ("2", "a", "900.0"), ("3", "", "0.0")]
    assert [(row["rank"], row["bus"], row["size_kw"]) for row in rows] == expected


def test_stale_files_go_and_the_users_files_stay(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write_result(ranked_result(), tmp_path)
    assert set(contents(tmp_path)) == FILES | {"notes.txt", "report.html", "alternatives.csv"}
    write_result(verified_result(), tmp_path, report=False)
    assert {path.name for path in tmp_path.iterdir()} == FILES | {"notes.txt"}

    for name in ("report.html", "alternatives.csv"):
        (tmp_path / name).write_text("mine")
    write_result(verified_result(), tmp_path, report=False)
    assert list(contents(tmp_path).values()).count(b"mine") == 3


@pytest.mark.parametrize("name", ["branches.csv", "summary.json", "report.html"])
def test_a_users_file_with_one_of_our_names_is_refused_not_replaced(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=f"would replace {name}"):
        check_result_folder(tmp_path)
    with pytest.raises(InputError, match=f"would replace {name}"):
        write_result(verified_result(), tmp_path)
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


def test_an_unverified_run_goes_beside_a_verified_result_until_the_next_good_one(tmp_path):
    write_result(verified_result(), tmp_path, report=False)
    before = contents(tmp_path)
    for result in (infeasible_result(), result_of(study_of(), None, "failed")):
        assert write_result(result, tmp_path, report=False) == tmp_path / "unverified"
        assert load_result(tmp_path / "unverified").status == result.status
        assert before.items() <= contents(tmp_path).items()
    write_result(verified_result(), tmp_path, report=False)
    assert {path.name for path in tmp_path.iterdir()} == FILES


@pytest.mark.parametrize("files_that_fit", [0, 3, 5])
def test_a_full_disk_leaves_the_earlier_result_as_it_was(tmp_path, monkeypatch, files_that_fit):
    write_result(verified_result(), tmp_path, report=False)
    before, room = contents(tmp_path), iter(range(files_that_fit))

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(InputError, match="cannot write here: no space left"):
        write_result(verified_result(size_kw=300), tmp_path, report=False)
    with pytest.raises(InputError, match=r"plan\.csv: cannot write here: no space left"):
        write_atomically(tmp_path / "plan.csv", "new")
    assert contents(tmp_path) == before


def test_a_crash_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch):
    old, new, folder = ranked_result(), verified_result(size_kw=300), tmp_path / "live"
    write_result(old, folder, report=False)
    crashes = []

    def with_snapshot(step):
        def run(*arguments, **keywords):
            crashes.append(shutil.copytree(folder, tmp_path / str(len(crashes))))
            return step(*arguments, **keywords)

        return run

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(Path, name, with_snapshot(getattr(Path, name)))
        write_result(new, folder, report=False)

    survivors = set()
    for crashed in crashes:
        loaded = load_result(crashed)
        survivors.add(bool(loaded.alternatives))
        assert_same(loaded, old if loaded.alternatives else new)
        if (crashed / "summary.json").exists():  # as a script that knows no recovery reads it
            size_kw = json.loads((crashed / "summary.json").read_text())["units"][0]["size_kw"]
            assert pd.read_csv(crashed / "plan.csv").size_kw[0] == size_kw
        write_result(new, crashed, report=False)
        assert {path.name for path in crashed.iterdir()} == FILES
    assert survivors == {True, False}


def test_two_writers_never_mix_their_files(tmp_path):
    results, seen = [verified_result(size_kw=size) for size in (200, 300)], []

    def write_and_read(result):
        for _ in range(5):
            loaded = load_result(write_result(result, tmp_path, report=False))
            seen.append(loaded.units[0].size_kw == pytest.approx(loaded.dispatch.p_kw.max()))

    threads = [threading.Thread(target=write_and_read, args=(result,)) for result in results]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen == [True] * 10


def test_an_interrupt_while_drawing_keeps_the_plan(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pvsize.reports.plan_page.render_plan_page", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_result(verified_result(), tmp_path)
    assert set(contents(tmp_path)) == FILES


def test_checking_a_folder_creates_nothing(tmp_path):
    check_result_folder(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is not a folder"):
        check_result_folder(tmp_path / "file" / "below")


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="needs file permissions")
def test_a_read_only_folder_is_refused(tmp_path):
    tmp_path.chmod(0o500)
    with pytest.raises(InputError, match="permission denied"):
        check_result_folder(tmp_path / "out")
    tmp_path.chmod(0o700)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", '"format_version": 1', '"format_version": 2', "from a newer pvsize"),
        ("summary.json", '"name":', '"name"', "summary.json: line 3: not valid JSON"),
        ("summary.json", '"size_kw": 600.0', '"size_kw": "x"', "summary.json: units.0.size_kw"),
        ("summary.json", '"status"', '"state"', "not a pvsize summary"),
        ("plan.csv", "\nb,", "\nz,", "plan.csv and summary.json do not agree"),
        ("dispatch.csv", "\n1,b,", "\n1,z,0,0,0,pv\n1,b,", "dispatch.csv, .* do not agree"),
        ("voltages.csv", "\n1,s,", "\n1,z,1,1,1,1\n1,s,", "voltages.csv, .* do not agree"),
        ("plan.csv", "size_kw", "kw", "plan.csv: line 1: .* no column 'size_kw'"),
        ("dispatch.csv", "600.0", "lots", "dispatch.csv: not a table as pvsize wrote it"),
    ],
)
def test_a_damaged_result_names_its_file(tmp_path, name, old, new, message):
    write_result(verified_result(), tmp_path, report=False)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_result(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_again_on_windows_still_load(tmp_path, encoding):
    result = verified_result(("s", "a", "Peñón", "c"))
    write_result(result, tmp_path, report=False)
    for path in tmp_path.iterdir():
        path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert_same(load_result(tmp_path), result)


@pytest.mark.parametrize(("separator", "mark"), [(";", ","), (";", "."), ("\t", ","), (", ", ".")])
def test_tables_saved_again_by_a_spreadsheet_still_load(tmp_path, separator, mark):
    result = verified_result()
    write_result(result, tmp_path, report=False)
    for path in tmp_path.glob("*.csv"):
        header, _, rows = path.read_text().partition("\n")
        text = f"{header.upper()}\n{rows}{',' * header.count(',')}\n"
        path.write_text(text.replace(",", separator).replace(".", mark))
    assert_same(load_result(tmp_path), result)


def test_a_code_page_is_not_guessed(tmp_path):
    write_result(verified_result(("s", "Тага", "b", "c")), tmp_path, report=False)
    path = tmp_path / "voltages.csv"
    path.write_text(path.read_text("utf-8"), "cp1251")
    with pytest.raises(InputError, match=r"voltages\.csv: .* not valid utf-8"):
        load_result(tmp_path)


def test_a_result_stored_in_format_1_still_loads_and_draws(tmp_path):
    """Never regenerate this fixture: it stands for the folders that users already have."""
    stored = Path(__file__).parent / "format_1"
    result = load_result(stored)
    assert [(unit.bus, unit.size_kw) for unit in result.units] == [("007", pytest.approx(700))]
    assert result.plan.bus.tolist() == ["007", "=end"]
    assert [option.rank for option in result.alternatives] == [1, 2]

    write_result(result, tmp_path)
    rewritten = json.loads((tmp_path / "summary.json").read_text())
    assert_contains(rewritten, json.loads((stored / "summary.json").read_text()))
    for path in stored.glob("*.csv"):
        before = pd.read_csv(path, dtype=str)
        after = pd.read_csv(tmp_path / path.name, dtype=str)
        pd.testing.assert_frame_equal(after.iloc[:, : before.shape[1]], before)


def assert_contains(new, old):
    if isinstance(old, dict):
        for key, value in old.items():
            assert_contains(new[key], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_contains(*pair)
    else:
        assert new == old
