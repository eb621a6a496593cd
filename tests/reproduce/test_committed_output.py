"""results/paper is what the code writes, and docs/reproduction.md says what it holds."""

import re
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from pvsize.cli.main import main
from pvsize.experiments.compare.exact import variant
from pvsize.experiments.reproduce import api
from pvsize.experiments.reproduce.files import REPRODUCTION_FILES, reproduction_files
from pvsize.experiments.reproduce.records import Reproduction
from pvsize.experiments.reproduce.repricing import reprice

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "results/paper"
DOCS = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
COMMITTED = Reproduction.model_validate_json((PAPER / "reproduce.json").read_bytes())
TABLES = COMMITTED.tables


@pytest.fixture(scope="module")
def studies():
    return {table.feeder: api.paper_study(table.feeder) for table in TABLES}


def row(table, method):
    return next(row for row in table.rows if row.method == method and not row.damage)


def documented(label):
    """The numbers in the row of a table in the docs."""
    (line,) = (line for line in DOCS.splitlines() if line.startswith(f"| {label} |"))
    return [float(cell.replace(",", "")) for cell in re.findall(r"\| ([\d,.]+) ", line)]


def rivals(table):
    return [row for row in table.rows if row.dispatch == "mppt" and row.repriced]


def test_the_committed_files_are_those_that_reproduce_json_gives(studies):
    files = reproduction_files(COMMITTED, studies)
    assert set(files) == {path.name for path in PAPER.iterdir()}
    assert set(files) == {REPRODUCTION_FILES.marker, *REPRODUCTION_FILES.others}
    for name in ("tables.md", "table4.csv", "table5.csv", "gains.csv"):
        assert files[name] == (PAPER / name).read_text(encoding="utf-8")


def test_the_committed_files_are_small_and_hold_no_path():
    assert sum(path.stat().st_size for path in PAPER.iterdir()) < 200_000
    for path in PAPER.iterdir():
        assert not re.search(r"(?<![\w:/<.])/\w+/", path.read_text(encoding="utf-8")), path.name


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.feeder)
def test_our_committed_mppt_plans_are_feasible_at_their_stated_cost(table, studies):
    study = variant(studies[table.feeder], "mppt")
    assert table.provenance["inputs"] == study.hashes
    for ours in (row.ours for row in table.rows if row.dispatch == "mppt"):
        priced = reprice(study, ours.units)
        assert priced.violation == ""
        assert priced.total == pytest.approx(ours.total, rel=1e-7)


def test_the_docs_give_the_committed_agreement():
    def furthest(rows):
        return max(abs(row.repriced.total / row.published_total - 1) for row in rows)

    distances = {
        "No PV": [abs(table.baseline / table.published_baseline - 1) for table in TABLES],
        "Undamaged MPPT rows": [furthest(r for r in rivals(t) if not r.damage) for t in TABLES],
        "MIC at beta = 0": [furthest([row(table, "MIC beta=0")]) for table in TABLES],
        "MIC at beta = 1": [furthest([row(table, "MIC beta=1")]) for table in TABLES],
    }
    for label, shares in distances.items():
        assert documented(label) == pytest.approx([100 * share for share in shares], abs=1e-3)


@pytest.mark.parametrize(
    ("label", "key", "rounding"),
    [
        ("Curtailment", "curtailment", 1000),
        ("Curtailment, proven", "curtailment_at_least", 100),
        ("Exact optimisation, under MPPT", "optimisation_mppt", 100),
        ("Exact optimisation, with curtailment", "optimisation_curtailed", 100),
    ],
)
def test_the_docs_give_the_committed_gains(label, key, rounding):
    gains = [getattr(table.gains, key) for table in TABLES[:2]]
    assert documented(label) == pytest.approx(gains, abs=rounding)


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.feeder)
def test_what_the_docs_say_in_words_holds(table):
    at_zero, mppt = row(table, "MIC beta=0"), row(table, "MPPT solve").ours.total
    assert at_zero.ours.status == "optimal"
    assert at_zero.ours.total < row(table, "MIC beta=1").repriced.total < at_zero.repriced.total
    assert all(-2e-5 < rival.ours.total / mppt - 1 < 1e-3 for rival in rivals(table))
    assert all(0 < r.comparable_total / mppt - 1 < 1e-3 for r in rivals(table) if not r.damage)
    exporting = {bool(rival.repriced.violation) for rival in rivals(table) if not rival.damage}
    assert exporting == {table.feeder == "ieee69"}


def test_the_command_shows_the_tables_and_flags_a_missing_plan(monkeypatch):
    monkeypatch.setattr(api, "reproduce", lambda *_: COMMITTED)
    done = CliRunner().invoke(main, ["reproduce"], catch_exceptions=False)
    assert done.exit_code == 0
    assert all(text in done.stdout for text in ("2,699,672", "2,699,741", "in-sample", "inference"))

    failed = COMMITTED.model_dump()
    failed["tables"][0]["rows"][0]["ours"]["total"] = None
    monkeypatch.setattr(api, "reproduce", lambda *_: Reproduction(**failed))
    assert CliRunner().invoke(main, ["reproduce"], catch_exceptions=False).exit_code == 4


@pytest.mark.slow
def test_a_fresh_run_in_any_folder_gives_the_committed_exact_costs(tmp_path, monkeypatch):
    """The metaheuristics get a token budget; tests/compare runs them in full."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(api, "reproduce", partial(api.reproduce, runs=1, evaluations=200))
    done = CliRunner().invoke(main, ["reproduce", "--jobs", "1"], catch_exceptions=False)
    assert done.exit_code == 0
    for name in ("table4.csv", "table5.csv"):
        new, old = (pd.read_csv(folder / name) for folder in (Path("results/paper"), PAPER))
        exact = old["our_gap"].notna()
        pd.testing.assert_series_equal(new["repriced_total"], old["repriced_total"], rtol=1e-6)
        pd.testing.assert_series_equal(new["our_total"][exact], old["our_total"][exact], rtol=1e-4)


def test_a_published_plan_is_set_against_the_optimum_for_its_own_dispatch():
    table = TABLES[0]
    gndo, mic, mppt = (row(table, name) for name in ("GNDO", "MIC beta=1", "MPPT solve"))
    least, most = table.above_optimum(gndo)
    assert least == pytest.approx(2_699_741 - mppt.ours.total, abs=1)
    assert most - least == pytest.approx(mppt.ours.gap * mppt.ours.total)
    assert table.above_optimum(mic)[0] == pytest.approx(mic.repriced.total - 2_596_013, abs=30)
    assert table.above_optimum(mppt) is None
