import json

import pytest
from click.testing import CliRunner

from pvsize.cli.main import main
from pvsize.outputs.files import write_result
from pvsize.reports.plan_page import render_plan_page
from tests.pages.reading import texts
from tests.pages.samples import sweep_of
from tests.results.cases import verified_result

RESULT = verified_result()
FIGURES = {"feeder", "power", "voltage-by-bus", "voltage-by-time", "loading", "cost"}


def report(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def plan(tmp_path):
    return write_result(RESULT, tmp_path / "plan", report=False)


@pytest.fixture
def sweep(tmp_path):
    stored = sweep_of(beta=[0, 1, 2])
    stored["runs"][2]["run"] = "../plan"
    for run in stored["runs"]:
        write_result(RESULT, tmp_path / "sweep" / run["run"], report=False)
    (tmp_path / "sweep" / "sweep.json").write_text(json.dumps(stored))
    return tmp_path / "sweep"


def test_it_draws_the_page_and_leaves_the_result_alone(plan):
    before = {path: path.read_bytes() for path in plan.iterdir()}
    assert report(plan).stdout == f"{plan / 'report.html'}\n"
    page = {plan / "report.html": render_plan_page(RESULT).encode()}
    assert {path: path.read_bytes() for path in plan.iterdir()} == before | page
    assert report(plan).exit_code == 0


def test_figures_are_saved_in_both_formats(plan):
    run = report(plan, "--figures", "svg", "--figures", "PDF")
    names = {f"{name}.{kind}" for name in FIGURES for kind in ("svg", "pdf")}
    assert {path.name for path in (plan / "figures").iterdir()} == names
    assert len(run.stdout.splitlines()) == 1 + len(names)
    assert "b: 600 kW" in texts((plan / "figures" / "feeder.svg").read_text("utf-8"))
    assert (plan / "figures" / "cost.pdf").read_bytes().startswith(b"%PDF")


def test_a_sweep_gets_its_page_and_its_runs_pages_but_nothing_outside_it(sweep):
    assert report(sweep, "--figures", "svg").exit_code == 0
    pages = {path.parent.name for path in sweep.parent.rglob("report.html")}
    assert pages == {"sweep", "run-0", "run-1"}
    saved = {path.stem for path in sweep.rglob("*.svg")}
    assert saved == {"cost-beta", "capacity-beta", "buses"}


def test_a_damaged_run_does_not_stop_the_others(sweep):
    (sweep / "run-0" / "voltages.csv").unlink()
    run = report(sweep)
    assert run.exit_code == 2 and "voltages.csv" in run.stderr and "1 of its 2 runs" in run.stderr
    assert (sweep / "run-1" / "report.html").exists() and (sweep / "report.html").exists()


def test_someone_elses_page_is_kept(plan):
    (plan / "report.html").write_text("my notes")
    assert report(plan).exit_code == 2
    assert (plan / "report.html").read_text() == "my notes"


def test_a_wrong_folder_is_named_with_a_right_one(plan):
    assert "no such folder" in report(plan / "missing").stderr
    run = report(plan.parent)
    assert run.exit_code == 2 and f"such as {plan}" in run.stderr


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("branches.csv", ",s,a,", ",c,a,", "branches.csv: the branches do not form one tree"),
        ("branches.csv", ",b,c,", ",b,d,", "branches.csv: no branch reaches bus c"),
        ("periods.csv", "\n2,", "\n1,", "periods.csv: a period appears twice"),
        (
            "periods.csv",
            "\n2,day,8.0,",
            "\n2,day,,",
            "periods.csv: column hour: a number is missing",
        ),
        ("summary.json", '"optimal"', '"best"', "summary.json: status"),
    ],
)
def test_a_damaged_result_is_bad_input(plan, file, old, new, cause):
    (plan / file).write_text((plan / file).read_text().replace(old, new))
    run = report(plan)
    assert run.exit_code == 2 and str(plan / cause) in run.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"runs": [', "line 1: not valid JSON"),
        ("[]", "not a pvsize sweep"),
        ('{"format_version": 2}', "format 2 comes from a newer pvsize"),
        ('{"format_version": 1, "varied": [], "runs": [{"name": "a"}]}', "runs.0.status"),
    ],
)
def test_a_damaged_sweep_is_bad_input(tmp_path, text, cause):
    (tmp_path / "sweep.json").write_text(text)
    run = report(tmp_path)
    assert run.exit_code == 2 and f"{tmp_path / 'sweep.json'}: {cause}" in run.stderr
