import json
import re
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from tests.compare.small_cases import write_scenario

QUICK = ["--runs", "2", "--evaluations", "100", "--jobs", "1"]


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return str(write_scenario(tmp_path))


def command(*words):
    return CliRunner().invoke(main, list(words), catch_exceptions=False)


def stored(folder="results/small-compare"):
    return json.loads(Path(folder, "compare.json").read_text())


def test_the_documented_method_runs_and_every_figure_follows_from_the_runs(scenario):
    docs = (Path(__file__).parents[2] / "docs/compare.md").read_text()
    Path("my_file.py").write_text(re.search(r"```python\n(.*?)```", docs, re.DOTALL)[1])
    methods = "gndo,my_file.py:my_method"
    done = command(
        "compare", scenario, "--methods", methods, *QUICK, "--runs", "3", "--evaluations", "1000"
    )
    assert (done.exit_code, done.stderr) == (0, "")

    folder, summary = Path("results/small-compare"), stored()
    runs, table = pd.read_csv(folder / "runs.csv"), pd.read_csv(folder / "compare.csv")
    curves = pd.read_csv(folder / "convergence.csv")
    assert table["method"].tolist() == ["gndo", "my_method"]
    assert runs["evaluations"].tolist() == [1000] * 6
    for row in table.itertuples():
        costs = runs.loc[runs["method"] == row.method, "total"].tolist()
        spread = [min(costs), statistics.mean(costs), max(costs), statistics.stdev(costs)]
        assert [row.best, row.mean, row.worst, row.deviation] == pytest.approx(spread)
        assert row.to_mppt == pytest.approx(row.best / summary["mppt"]["total"] - 1)
        assert row.to_curtailed == pytest.approx(row.best / summary["curtailed"]["total"] - 1)
        assert -1e-5 < row.to_mppt < 5e-3
        assert f"{row.best:,.0f}" in done.stdout
        curve = curves[curves["method"] == row.method]
        assert curve["best"].is_monotonic_decreasing
        assert curve["best"].iloc[-1] == pytest.approx(row.best, rel=1e-7)

    assert "my_method" in "".join(
        ElementTree.parse(folder / "convergence.svg").getroot().itertext()
    )
    assert len(summary["provenance"]["methods"]["my_method"]) == 64
    plan = table["plan"][0]
    priced = command(
        "evaluate", scenario, "--plan", plan, "--set", "pv.dispatch=mppt", "--out", "e"
    )
    assert priced.exit_code == 0
    total = json.loads(Path("e/summary.json").read_text())["cost"]["total"]
    assert total == pytest.approx(table["best"][0], rel=1e-5)


def test_the_references_are_the_exact_solves_at_beta_zero(scenario):
    def fixed(problem, rng):
        problem.evaluate([3, 5, 400, 400])

    compared = pvsize.compare(scenario, {"mine": fixed}, runs=1, overrides={"beta": 50})
    for reference, dispatch in ((compared.mppt, "mppt"), (compared.curtailed, "curtail")):
        solved = pvsize.solve(scenario, overrides={"beta": 0, "pv.dispatch": dispatch})
        assert reference.total == pytest.approx(solved.cost.total, rel=1e-9)
    (summary,) = compared.methods
    assert (summary.method, summary.evaluations, summary.deviation) == ("mine", 1, None)
    assert compared.curtailed.total < compared.mppt.total < summary.best < compared.baseline
    assert not Path("results").exists()


def test_a_failing_method_costs_only_its_own_runs(scenario):
    Path("bad.py").write_text("def bad(problem, rng):\n    return {}['x']\n")
    done = command("compare", scenario, "--methods", "bad.py:bad,nma", *QUICK)
    assert done.exit_code == 4
    assert "KeyError: 'x' (bad.py, line 2)" in done.stderr
    assert [method["verified_runs"] for method in stored()["methods"]] == [0, 2]


def test_an_infeasible_scenario_exits_3_and_says_why(scenario):
    done = command("compare", scenario, "--set", "limits.v_min_pu=0.99", *QUICK)
    assert done.exit_code == 3
    assert "voltage" in done.stdout
    assert (stored()["curtailed"]["status"], stored()["runs"]) == ("infeasible", [])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--runs", "0"], "runs: 0 is not"),
        (["--seed", "-1"], "seed: -1 is not"),
        (["--evaluations", "0"], "evaluations: 0 is not"),
        (["--methods", ""], "at least one"),
        (["--set", "compensators.max_units=1"], "compensators.max_units"),
        (["--set", "economics.demand_growth=0.02"], "economics.demand_growth"),
        (["--set", "upgrades.branches={1-2: [{name: a, r_ohm: 0.1, cost: 1}]}"], "no upgrades"),
        (["--out", "."], "would replace runs.csv"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(scenario, words, cause):
    Path("runs.csv").write_text("mine")
    before = sorted(Path().iterdir())
    done = command("compare", scenario, *words)
    assert done.exit_code == 2
    assert cause in done.stderr
    assert (sorted(Path().iterdir()), Path("runs.csv").read_text()) == (before, "mine")


def test_names_stay_text(tmp_path):
    scenario = write_scenario(tmp_path, {"4": "=1+1"})
    overrides = {"name": "<script>", "pv.candidates": ["=1+1"]}
    options = {"runs": 1, "evaluations": 40, "overrides": overrides, "out": tmp_path / "out"}
    pvsize.compare(scenario, {"=<b>": "gndo"}, **options)
    table = pd.read_csv(tmp_path / "out/compare.csv")
    assert table["method"][0] == "'=<b>"
    assert table["plan"][0].startswith("'=1+1:")
    svg = ElementTree.parse(tmp_path / "out/convergence.svg").getroot()
    assert {"Convergence on <script>", "=<b>"} <= set(svg.itertext())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ieee33", "ieee69-3891kw"])
def test_each_method_s_best_of_ten_is_near_the_mppt_plan(name):
    compared = pvsize.compare(name)
    assert len(compared.methods) == 6
    for summary in compared.methods:
        assert summary.verified_runs == 10
        assert -2e-5 < summary.to_mppt < 1e-3


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_no_worker_outlives_a_stopped_comparison(scenario, name, code):
    Path("slow.py").write_text(
        "import pathlib, time\n"
        "def slow(problem, rng):\n"
        "    pathlib.Path('started').touch()\n"
        "    time.sleep(120)\n"
    )
    words = ["compare", scenario, "--methods", "slow.py:slow", "--jobs", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "pvsize", *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not Path("started").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(getattr(signal, name))
        # The workers share the pipe, so it closes only when they have all ended.
        _, errors = process.communicate(timeout=30)
    assert process.returncode == code
    assert b"Traceback" not in errors
    assert not Path("results").exists()
