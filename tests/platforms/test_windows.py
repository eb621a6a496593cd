"""Windows, imitated: its code pages, its console and its open files."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from pvsize import InputError, load_result, write_result
from pvsize.cli import init, live
from pvsize.cli.main import main
from pvsize.outputs import file_set
from pvsize.outputs.files import check_result_folder
from tests.platforms.excel import open_in_excel
from tests.results.cases import verified_result
from tests.sweep.bench import FEEDER, write_scenario

TOWN, SPELLED_OUT = "Żory", "\\u017bory"


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    """Its name, its folder and its weakest bus each have a letter that cp1252 lacks."""
    monkeypatch.chdir(tmp_path)
    path = write_scenario(Path(TOWN))
    path.with_name("feeder.csv").write_text(FEEDER.replace("2,3,0.9", f"2,{TOWN}-ó,3"), "utf-8")
    return str(path.rename(path.with_name(f"{TOWN}.yaml")))


def under_cp1252(*words):
    done = CliRunner(charset="cp1252").invoke(main, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_no_command_dies_on_a_name_outside_the_code_page(scenario):
    quick = "--methods", "gndo", "--runs", "1", "--evaluations", "40", "--jobs", "1"
    for words in (
        ["powerflow", scenario],
        ["init", f"{TOWN}2"],
        ["compare", scenario, *quick],
        ["sweep", scenario, "--dry-run"],
        ["solve", scenario, "--no-report"],
        ["report", f"results/{TOWN}"],
    ):
        assert SPELLED_OUT in under_cp1252(*words), words


def test_redirected_text_keeps_the_code_page_and_json_is_utf_8(scenario, pytestconfig):
    def printed(*flags):
        variables = {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(pytestconfig.rootpath)}
        words = [sys.executable, "-m", "pvsize", "powerflow", scenario, *flags]
        return subprocess.check_output(words, env=os.environ | variables)

    assert f"at bus {SPELLED_OUT}-ó" in printed().decode("cp1252")
    assert json.loads(printed("--json").decode("utf-8"))["v_min_bus"] == f"{TOWN}-ó"


def test_the_next_command_is_quoted_for_the_windows_prompt(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert init._quoted(r"my study\scenario.yaml") == r'"my study\scenario.yaml"'
    assert init._quoted(r"study\scenario.yaml") == r"study\scenario.yaml"


def test_progress_shows_where_only_the_standard_streams_can_be_measured(tmp_path, monkeypatch):
    def measure(descriptor):
        if descriptor > 2:
            raise ValueError("bad file descriptor")
        return os.terminal_size((16, 24))

    monkeypatch.setattr(os, "get_terminal_size", measure)
    monkeypatch.setattr(sys, "__stdout__", open(1, closefd=False))  # noqa: SIM115
    for name in ("COLUMNS", "TERM"):
        monkeypatch.delenv(name, raising=False)
    screen = tmp_path / "console"
    with screen.open("w", encoding="cp1252") as console:
        console.isatty = lambda: True
        monkeypatch.setattr(sys, "stderr", console)
        with live.live_progress(TOWN):
            give_up = time.monotonic() + 30
            while not screen.stat().st_size and time.monotonic() < give_up:
                time.sleep(0.02)
    first, *_, last = filter(None, screen.read_bytes().split(b"\r"))
    assert first.endswith(b"?ory") and last.isspace()


def everything_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("opened_at_the_last_moment", [False, True])
@pytest.mark.parametrize("name", ["plan.csv", "voltages.csv", "summary.json", "report.html"])
def test_an_open_file_is_named_and_the_old_result_stays_whole(
    tmp_path, monkeypatch, name, opened_at_the_last_moment
):
    write_result(verified_result(), tmp_path, report=False)
    (tmp_path / "report.html").write_text("a page by pvsize")
    before, new = everything_in(tmp_path), verified_result(size_kw=300)
    if opened_at_the_last_moment:
        monkeypatch.setattr(file_set, "check_replaceable", lambda *_: None)
    with open_in_excel(tmp_path / name):
        with pytest.raises(InputError, match=f"{name}: .* open in another program"):
            check_result_folder(tmp_path)
        with pytest.raises(InputError, match=f"{name}: .* open in another program"):
            write_result(new, tmp_path, report=False)
    assert everything_in(tmp_path) == before
    assert load_result(write_result(new, tmp_path, report=False)).units == new.units


def test_a_set_that_release_0_1_0_left_half_moved_is_never_dropped(tmp_path):
    new = verified_result(size_kw=300)
    folder = write_result(verified_result(), tmp_path / "out", report=False)
    committed = shutil.move(
        write_result(new, tmp_path / "new", False), folder / ".pvsize-committed"
    )
    (folder / "summary.json").unlink()
    Path(committed, "dispatch.csv").replace(folder / "dispatch.csv")
    with open_in_excel(folder / "plan.csv"), pytest.raises(InputError, match=r"plan\.csv"):
        check_result_folder(folder)
    check_result_folder(folder)
    assert load_result(folder).plan["size_kw"].tolist() == new.plan["size_kw"].tolist()


def test_an_open_table_stops_a_comparison_before_it_starts(scenario):
    folder = Path("out")
    folder.mkdir()
    for name in ("compare.json", "runs.csv"):
        (folder / name).write_text("earlier")
    with open_in_excel(folder / "runs.csv"):
        done = CliRunner().invoke(main, ["compare", scenario, "--out", "out"])
    assert done.exit_code == 2 and "runs.csv: cannot replace" in done.stderr
    assert set(everything_in(folder).values()) == {b"earlier"}
