import json
from fractions import Fraction

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import pvsize
from pvsize.cli.main import main
from pvsize.core.errors import InputError
from pvsize.experiments.sweep.grid import build_grid
from pvsize.experiments.sweep.runs import list_runs
from pvsize.experiments.sweep.solving import Solving
from pvsize.experiments.sweep.values import values_of
from tests.sweep.bench import FEEDER, PROFILE, SCENARIO, write_scenario


def runs_of(*sources, vary=None, overrides=None):
    return list_runs(build_grid(sources, vary or {}, overrides or {}), Solving()).runs


def key_of(source, **overrides):
    (run,) = runs_of(source, overrides=overrides)
    return run.key


@pytest.mark.parametrize(
    ("key", "stated", "values"),
    [
        ("beta", "0, 0.5 ,1", [0, 0.5, 1]),
        ("beta", "0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("beta", "1:0:-0.5", [1, 0.5, 0]),
        ("beta", "0:1:0.4,5", [0, 0.4, 0.8, 5]),
        ("beta", np.array([0, 0.5]), [0, 0.5]),
        ("beta", 2, [2]),
        ("solver.gap", "1e-5,1e-4", [1e-5, 1e-4]),
        ("pv.max_units", "1:3", [1, 2, 3]),
        ("pv.max_units", "[1,2]", [1, 2]),
        ("pv.max_units", range(2), [0, 1]),
        ("pv.candidates", "[2,3]", [[2, 3]]),
        ("pv.candidates", "[2,3],['a]',4],null", [[2, 3], ["a]", 4], None]),
        ("pv", "{min_kw: 1, max_kw: 2},{max_kw: 3}", [{"min_kw": 1, "max_kw": 2}, {"max_kw": 3}]),
        ("feeder.path", "O'Neil.csv,'a,b.csv',O'Dea.csv", ["O'Neil.csv", "a,b.csv", "O'Dea.csv"]),
    ],
)
def test_values(key, stated, values):
    assert values_of(key, stated) == values


@given(st.integers(-999, 999), st.integers(1, 40), st.integers(-99, 99).filter(bool))
def test_a_range_is_exact_and_includes_its_end(start, steps, step):
    text = f"{start / 100}:{(start + steps * step) / 100}:{step / 100}"
    expected = [float(Fraction(start + index * step, 100)) for index in range(steps + 1)]
    assert values_of("beta", text) == expected


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--beta", "0,,1"], "a value is missing"),
        (["--beta", "0:1:0"], "never reaches"),
        (["--beta", "0:0.25:1"], "START:STOP:STEP"),
        (["--beta", "0..1"], "START:STOP"),
        (["--beta", "0:1:1e-12"], "limit of 100,000"),
        (["--beta", "0:999", "--vary", "pv.max_kw=1:999"], "999,000 runs"),
        (["--beta", "0,1,-1"], "beta=-1"),
        (["--beta", "nan"], "beta: must be"),
        (["--beta", "0", "--vary", "beta=1"], "varied twice"),
        (["--beta", "0", "--set", "beta=1"], "both varied and set"),
        (["--vary", "pv.max_unit=1,2"], "did you mean 'max_units'"),
        (["--vary", "pv.max_units"], "KEY=VALUES"),
        (["--vary", "pv.candidates=[2],[99]"], "99"),
        (["--vary", "profile.path=inputs/day.csv,gone.csv"], "gone.csv"),
        (["--vary", "pv.min_kw=0,100", "--vary", "pv.max_kw=500,50"], "min_kw=100 pv.max_kw=50"),
        (["--scheduler", ""], "needs an address"),
    ],
)
def test_any_bad_run_stops_the_sweep_before_it_starts(bench, flags, words):
    done = CliRunner().invoke(main, ["sweep", str(bench.scenario), *flags, "--out", "out"])
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
    assert not bench.out.exists()


def test_runs_cross_every_scenario_with_every_value(bench):
    vary = {"beta": "0,1,1.0", "pv.max_units": "1:2"}
    scenarios = [run.study().scenario for run in runs_of(bench.scenario, "ieee33", vary=vary)]
    assert [(s.name, s.beta, s.pv.max_units) for s in scenarios] == [
        (name, beta, units) for name in ("tiny", "ieee33") for beta in (0, 1) for units in (1, 2)
    ]


def test_without_a_scenario_the_bundled_feeders_run_whatever_the_folder_holds(bench):
    (bench.folder / "ieee33.yaml").write_text("not a scenario")
    assert [len(run.study().feeder) for run in runs_of()] == [33, 69]


def test_a_sweep_file_declares_the_same_runs_as_flags(bench):
    (bench.scenario.parent / "dim.csv").write_text(PROFILE.replace("0.7\n18", "0.4\n18"))
    file = bench.scenario.with_name("study.yaml")
    file.write_text(
        "scenarios: tiny.yaml\n"
        "vary:\n  pv:\n    max_units: 1:2\n  profile.path: [day.csv, dim.csv]\n"
        "set:\n  solver.gap: 1e-4\n"
    )
    vary = {"pv.max_units": "1,2", "profile.path": "inputs/day.csv,inputs/dim.csv"}
    by_flags = runs_of(bench.scenario, vary=vary, overrides={"solver.gap": 0.0001})
    assert [run.key for run in runs_of(file)] == [run.key for run in by_flags]
    assert len({run.key for run in by_flags}) == 4
    assert runs_of(file)[1].columns["profile.path"] == "dim.csv"


def test_what_is_typed_beside_a_sweep_file_replaces_its_own(bench):
    runs = runs_of("studies/pv-price", bench.scenario, overrides={"limits.export_kw": 5})
    assert len(runs) == 7
    assert {(run.columns["name"], run.study().scenario.limits.export_kw) for run in runs} == {
        ("tiny", 5)
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "vary:\n  beta: [0, 1]\n  pv.max_units: [1, -2]",
            "line 3, pv.max_units: must be at least",
        ),
        ("vary:\n  beta: 1:0", "line 2, beta: the range"),
        ("vary:\n  beta:", "line 2, vary.beta: has no values"),
        ("vary:\n  beta: []", "line 2, beta: has no values"),
        ("vary: [beta]", "line 1, vary: must be"),
        ("scenario: [ieee33]\nvary: {beta: 1}", "line 1, scenario: unknown key.*'scenarios'"),
        ("scenarios:\n- ieee33\n- ieee96", "line 3, scenarios: ieee96"),
        ("scenarios: [study.yaml]", "line 1, scenarios: study.yaml is a sweep file"),
        ("set: {beta: 1}\nvary: {beta: [0]}", "line 2, vary.beta: is given on line 1"),
    ],
)
def test_a_bad_sweep_file_is_named_with_its_line(bench, text, words):
    (bench.folder / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=f"study.yaml: {words}"):
        runs_of("study.yaml")


@pytest.mark.parametrize(("name", "count"), [("beta", 10), ("units", 8), ("pv-price", 14)])
def test_a_dry_run_lists_each_example_study_and_writes_nothing(bench, name, count):
    done = CliRunner().invoke(main, ["sweep", f"studies/{name}", "--dry-run"])
    assert done.exit_code == 0
    assert done.stdout.count(" solve   ieee") == count
    assert not (bench.folder / "results").exists()


def test_the_key_ignores_where_files_sit_and_how_values_are_spelled(bench):
    moved = write_scenario(bench.folder / "else" / "where")
    (moved.parent / "feeder.csv").rename(moved.parent / "renamed.csv")
    moved.write_text("beta: 1.0 # the default\n" + SCENARIO.replace("feeder.csv", "renamed.csv"))
    assert key_of(moved) == key_of(bench.scenario)


def test_the_key_follows_settings_file_contents_and_version(bench, monkeypatch):
    keys = [key_of(bench.scenario), key_of(bench.scenario, beta=1.0000001)]
    bench.scenario.with_name("feeder.csv").write_text(FEEDER.replace("400", "401"))
    keys.append(key_of(bench.scenario))
    bench.scenario.with_name("day.csv").write_text(PROFILE.replace("0.9", "0.8"))
    keys.append(key_of(bench.scenario))
    monkeypatch.setattr(pvsize, "__version__", "99")
    assert len({*keys, key_of(bench.scenario)}) == 5


def test_a_run_keeps_the_inputs_that_its_key_was_made_from(bench):
    (run,) = runs_of(bench.scenario, vary={"pv.candidates": "[2,3]"})
    for file in bench.scenario.parent.iterdir():
        file.unlink()
    study = run.study()
    assert study.feeder.nominal_load.real.sum() * study.feeder.base_kva == pytest.approx(1050)
    assert json.dumps(run.columns["pv.candidates"]) == '["2", "3"]'
