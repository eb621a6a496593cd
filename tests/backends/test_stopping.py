"""A time limit, Ctrl-C or a failure keeps the best plan and the bound so far."""

import signal
import threading
import time

import numpy as np
import pytest

from pvsize.core.monitor import Monitor
from pvsize.planning.steps import solve_study
from pvsize.solvers.external.supervisor import Supervisor
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.incumbents import Incumbents
from tests.backends.solving import GAP, slow, solved
from tests.solvers.trees import enumerate_sites, random_study


@pytest.fixture(scope="module")
def study():
    return random_study(8, (), buses=8, units=2)


@pytest.fixture(scope="module")
def optimum(study):
    return min(enumerate_sites(study).values())


def at_first_bound(monkeypatch, action):
    """Act once, on the solver's thread, as soon as the solver has a bound."""
    note, pending = Supervisor.note, [action]

    def noting(self, bound, nodes=None):
        note(self, bound, nodes)
        if np.isfinite(bound) and pending:
            pending.pop()(self.monitor)

    monkeypatch.setattr(Supervisor, "note", noting)


def run_out_of_time(run):
    run._limit_s = 0


def press_ctrl_c(run):
    signal.raise_signal(signal.SIGINT)
    while not run.interrupted:
        time.sleep(0.01)


def break_down(_):
    raise MemoryError


@pytest.mark.parametrize(
    ("action", "reason"),
    [slow(run_out_of_time, "time limit"), (press_ctrl_c, "interrupt"), (break_down, "error")],
)
def test_a_stop_in_mid_search_keeps_the_plan_and_the_bound(
    solver, study, optimum, monkeypatch, action, reason
):
    at_first_bound(monkeypatch, action)
    run = Monitor()
    with run.catching_interrupt():
        proof, incumbents = solved(solver, study, run)
    assert proof.stopped_by == reason
    assert ("MemoryError" in (proof.message or "")) == (reason == "error")
    assert -np.inf < proof.bound < optimum * (1 - GAP) < incumbents.best.objective


@pytest.mark.parametrize(
    ("action", "reason"), [(run_out_of_time, "time limit"), slow(press_ctrl_c, "interrupt")]
)
def test_a_stopped_result_is_verified_and_states_a_true_gap(
    solver, optimum, monkeypatch, action, reason
):
    at_first_bound(monkeypatch, action)
    result = solve_study(random_study(8, buses=8, solver={"name": solver, "gap": GAP}))
    assert (result.status, result.search.stopped_by) == ("feasible", reason)
    assert result.verification.passed
    assert result.bound.lower < optimum <= result.cost.objective * (1 + 2e-7)
    assert result.bound.gap == pytest.approx(1 - result.bound.lower / result.cost.objective)


def test_the_plain_model_keeps_its_own_plan_and_bound_at_the_time_limit(
    solver, study, optimum, monkeypatch
):
    note = Supervisor.note

    def noting(self, bound, nodes=None):
        if not self.must_stop():
            note(self, min(bound, optimum * 0.999), nodes)  # so that the gap cannot close first
        if self.incumbents.best and np.isfinite(self.bound):
            run_out_of_time(self.monitor)

    monkeypatch.setattr(Supervisor, "note", noting)
    proof, incumbents = solved(solver, study, plain=True)
    assert proof.stopped_by == "time limit" and np.isfinite(proof.bound)
    assert incumbents.best.objective >= optimum * (1 - GAP)


def test_no_time_at_all_claims_nothing(solver, study):
    proof, _ = solved(solver, study, Monitor(time_limit_s=1e-9))
    assert (proof.stopped_by, proof.bound) == ("time limit", -np.inf)


def test_ctrl_c_at_the_first_plan_gives_a_verified_result(solver):
    pending = [signal.SIGINT]

    def progress(state):
        if state.incumbent is not None and pending:
            signal.raise_signal(pending.pop())

    result = solve_study(random_study(8, solver={"name": solver}), progress)
    assert (result.status, result.search.stopped_by) == ("feasible", "interrupt")
    assert result.verification.passed


def test_a_solver_that_cannot_hear_is_left_behind_and_ignored(study, monkeypatch):
    monkeypatch.setattr("pvsize.solvers.external.supervisor._GRACE_S", 0.01)
    supervisor = Supervisor(Incumbents(Problem(study), Monitor(), GAP), "deaf")
    released, ended = threading.Event(), threading.Event()
    x = Supervisor(Incumbents(supervisor.problem, Monitor(), GAP), "other").find_start()[-1]

    def search():
        supervisor.note(1.0, 5)
        run_out_of_time(supervisor.monitor)
        released.wait(30)
        supervisor.note(2.0, 9)
        supervisor.take(x)
        ended.set()

    proof = supervisor.supervise(search)
    released.set()
    assert ended.wait(30)
    assert (proof.bound, proof.stopped_by) == (1.0, "time limit")
    assert (supervisor.bound, supervisor.monitor.relaxations, supervisor.incumbents.best) == (
        1.0,
        5,
        None,
    )


def test_progress_shows_the_bound_on_the_calling_thread(study):
    seen, shown = [], threading.Event()

    def progress(state):
        seen.append((threading.current_thread(), state.bound))
        if state.bound is not None:
            shown.set()

    supervisor = Supervisor(Incumbents(Problem(study), Monitor(progress=progress), GAP), "slow")

    def search():
        supervisor.note(7.0)
        shown.wait(30)

    assert supervisor.supervise(search).stopped_by == "exhausted"
    assert seen[-1] == (threading.current_thread(), 7.0)
    assert {thread for thread, _ in seen} == {threading.current_thread()}


def test_the_start_lends_the_solver_no_bound(study):
    supervisor = Supervisor(Incumbents(Problem(study), Monitor(), GAP), "any")
    assert supervisor.find_start() and supervisor.bound == -np.inf
