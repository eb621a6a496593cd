import itertools
import os
import random
import threading

import numpy as np
import pytest
from scipy.special import gammainc

from pvsize.checks.assessment import assess
from pvsize.core.errors import InputError
from pvsize.core.plan import Plan
from pvsize.experiments.compare.metaheuristics.dcvsa import vortex_radius
from pvsize.experiments.compare.metaheuristics.methods import BUILT_IN, choose_methods
from pvsize.experiments.compare.metaheuristics.nma import newton_steps
from pvsize.experiments.compare.metaheuristics.problem import EvaluationLog
from pvsize.experiments.compare.runs import run_all, run_once
from pvsize.experiments.compare.statistics import convergence
from pvsize.network.power_flow import power_flow
from tests.compare.small_cases import small_study

STUDY = small_study()


def run(method, evaluations=50, study=STUDY, number=1, seed=0):
    (named,) = choose_methods(method)
    return run_once(study, named, number, seed, evaluations)


def figures(runs):
    return [(one.method, one.run, one.total, one.units, one.improvements) for one in runs]


@pytest.fixture(scope="module")
def enumerated_optimum():
    """Every pair of sites and 41 splits, each grown by bisection until it would export."""
    feeder, solar = STUDY.feeder, STUDY.profile.solar
    pairs = itertools.combinations(np.eye(6)[1:], 2)
    shapes = np.array([s * a + (1 - s) * b for a, b in pairs for s in np.linspace(0, 1, 41)])
    low, high = np.zeros(len(shapes)), STUDY.pv.max_size[1] / shapes.max(axis=1)
    for _ in range(25):
        middle = (low + high) / 2
        load = STUDY.profile.net_load(feeder)[2] - solar[2] * middle[:, None] * shapes
        fits = power_flow(feeder, load).substation.real >= 0
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    checks = [assess(STUDY, Plan.at_full_output(size, solar)) for size in low[:, None] * shapes]
    return min(check.cost.total for check in checks if check.passed)


@pytest.mark.parametrize("method", BUILT_IN)
def test_each_method_reaches_the_enumerated_optimum(method, enumerated_optimum):
    best = min(run(method, 2000, number=number).total for number in (1, 2))
    assert best == pytest.approx(enumerated_optimum, rel=1e-3)
    assert best > enumerated_optimum * (1 - 1e-5)


@pytest.mark.parametrize("method", BUILT_IN)
@pytest.mark.parametrize("evaluations", [7, 133])
def test_each_method_spends_exactly_its_evaluations(method, evaluations):
    done = run(method, evaluations)
    assert (done.status, done.evaluations) == ("verified", evaluations)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", BUILT_IN)
def test_each_method_copes_with_a_single_required_site(method):
    study = small_study({"pv.candidates": ["4"], "pv.required": ["4"], "pv.min_kw": 1200})
    assert [(unit.bus, unit.size_kw) for unit in run(method, 200, study).units] == [("4", 1200)]


def test_the_methods_seeds_and_runs_all_differ():
    runs = [run(method, 300) for method in BUILT_IN]
    runs += [run("gndo", 300, number=2), run("gndo", 300, seed=1)]
    assert len({one.total for one in runs}) == len(runs)


def test_the_newton_step_lands_on_the_vertex_of_a_parabola():
    along, direction = np.array([-1.0, 0.5, 4.0]), np.array([3.0, -2.0])
    x = along[:, None] * direction
    assert x[1] + newton_steps(x, 7 * (along - 1.25) ** 2 + 3)[1] == pytest.approx(1.25 * direction)


def test_the_vortex_radius_inverts_the_incomplete_gamma_function():
    assert gammainc(1 - 0.3, 0.1 * vortex_radius(0.3)) == pytest.approx(0.1)


def test_a_method_cannot_overspend_or_report_its_own_figure():
    def greedy(problem, rng):
        for _ in range(100):
            try:
                problem.evaluate(problem.sample(30, rng))
            except Exception:
                continue
        return -1.0

    done = run(greedy, 100)
    assert (done.status, done.evaluations) == ("verified", 100)
    assert done.total == pytest.approx(done.improvements[-1][1], rel=1e-7)


def test_the_cheaper_infeasible_plan_is_not_the_one_reported():
    done = run(lambda problem, rng: problem.evaluate([[3, 5, 1200, 1200], [3, 5, 500, 400]]))
    assert [(unit.bus, unit.size_kw) for unit in done.units] == [("4", 500), ("6", 400)]
    assert done.evaluations == 2
    only_infeasible = run(lambda problem, rng: problem.evaluate([3, 5, 1200, 1200]))
    assert (only_infeasible.status, only_infeasible.total) == ("no feasible plan", None)


def test_the_recheck_rejects_a_plan_that_the_fitness_let_through(monkeypatch):
    monkeypatch.setattr(
        "pvsize.experiments.compare.metaheuristics.fitness._LIMIT_TOLERANCE", np.inf
    )
    done = run(lambda problem, rng: problem.evaluate([3, 5, 1200, 1200]))
    assert (done.status, done.total, done.units) == ("error", None, [])
    assert "export" in done.message


@pytest.mark.parametrize(
    ("vector", "cause"), [([1, 2, 3], "shape (4,) or (n, 4)"), ([1, 2, np.nan, 4], "NaN")]
)
def test_a_bad_vector_is_reported_at_the_line_that_passed_it(vector, cause):
    done = run(lambda problem, rng: problem.evaluate(vector))
    assert done.status == "error"
    assert cause in done.message
    assert "(test_methods.py, line" in done.message


def test_the_ledger_dates_each_improvement():
    log = EvaluationLog(STUDY, 10)
    log.evaluate(np.array([[3, 5, kw, 0] for kw in (100, 50, 300)], float))
    log.evaluate(np.array([[3, 5, kw, 0] for kw in (200, 400)], float))
    assert [spent for spent, _ in log.improvements] == [1, 3, 5]


def test_convergence_is_blank_until_a_plan_is_feasible():
    vectors = [[3, 5, 1200, 1200], [3, 5, 100, 0], [3, 5, 50, 0], [3, 5, 300, 0]]
    done = run(lambda problem, rng: problem.evaluate(vectors), 4)
    first, second = (cost for _, cost in done.improvements)
    curve = convergence([done], 4)
    assert curve["evaluations"].tolist() == [1, 2, 3, 4]
    assert curve["median"].tolist() == pytest.approx([np.nan, first, first, second], nan_ok=True)


def test_any_number_of_jobs_gives_the_same_figures(tmp_path):
    (tmp_path / "batch_setting.py").write_text("BATCH = 10\n")
    (tmp_path / "mine.py").write_text(
        "from batch_setting import BATCH\n"
        "calls = []\n"
        "def from_file(problem, rng):\n"
        "    calls.append(rng.random(len(calls) + 1))\n"
        "    while True:\n"
        "        problem.evaluate(problem.sample(BATCH, rng))\n"
    )

    def global_streams(problem, rng):
        while problem.remaining:
            problem.evaluate(np.random.uniform(problem.lower, problem.upper) * random.random())

    methods = choose_methods(["gndo", f"{tmp_path / 'mine.py'}:from_file", global_streams])
    before = random.getstate()
    alone = list(run_all(STUDY, methods, 3, 5, 60, jobs=1))
    assert random.getstate() == before
    assert [one.status for one in alone] == ["verified"] * 9
    assert figures(run_all(STUDY, methods, 3, 5, 60, jobs=2)) == figures(alone)
    assert figures(run_all(STUDY, methods[1:2], 2, 5, 60, jobs=1)) == figures(alone[3:5])


def test_a_crash_costs_only_its_own_run_and_what_a_worker_prints_is_shown(capsys):
    def crashes(problem, rng):
        print("about to crash")
        os._exit(7)

    crashed, sound = run_all(STUDY, choose_methods([crashes, "gndo"]), 1, 0, 40, jobs=2)
    assert (crashed.status, sound.status) == ("error", "verified")
    assert "exited with code 7" in crashed.message
    assert "about to crash" in capsys.readouterr().err


def test_a_method_that_cannot_go_to_a_worker_is_bad_input_and_still_runs_alone():
    lock = threading.Lock()

    def holds_a_lock(problem, rng):
        with lock:
            problem.evaluate(problem.sample(40, rng))

    methods = choose_methods(holds_a_lock)
    with pytest.raises(InputError, match="use jobs=1"):
        list(run_all(STUDY, methods, 2, 0, 40, jobs=2))
    assert [one.evaluations for one in run_all(STUDY, methods, 2, 0, 40, jobs=1)] == [40, 40]


@pytest.mark.parametrize(
    ("source", "methods", "cause"),
    [
        ("", "gnod", "did you mean gndo"),
        ("", "gndo,GNDO", "two methods are named 'gndo'"),
        ("", " , ", "at least one"),
        ("", "absent.py:f", "no such file: absent.py"),
        ("", "absent_module:f", "No module named 'absent_module'"),
        ("", "mine.py", "FILE.py:FUNCTION"),
        ("def g(problem, rng): ...", "mine.py:f", "defines no function 'f'"),
        ("def f(problem): ...", "mine.py:f", "must take two arguments"),
        ("f = 3", "mine.py:f", "not a callable"),
        ("\ndef f(:", "mine.py:f", r"SyntaxError.*mine.py, line 2"),
        ("\n\n1 / 0", "mine.py:f", r"ZeroDivisionError.*mine.py, line 3"),
    ],
)
def test_a_method_that_cannot_load_is_bad_input(tmp_path, monkeypatch, source, methods, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=cause):
        choose_methods(methods)
