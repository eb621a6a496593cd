"""Real worker processes, and real signals."""

import os
import signal
import sys

import pytest

from pvsize.experiments.pool import process
from pvsize.experiments.sweep.solving import Solving
from pvsize.outputs.files import load_result
from tests.sweep.bench import is_gone, snapshot, until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def test_only_the_run_that_crashed_is_blamed(bench, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    for beta, action in enumerate(["wait", "segfault", "raise", "print", "threads"]):
        bench.order(beta, action)

    def release_last(state):
        if state.row and state.row["beta"] == 4:
            bench.release(0)

    bench.sweep("0:4", release_last, jobs=2)
    rows = bench.rows()
    assert bench.statuses() == ["optimal", "failed", "failed", "optimal", "optimal"]
    assert "SIGSEGV" in rows[1]["reason"] and "factorising" in rows[1]["reason"]
    assert rows[2]["reason"] == "ZeroDivisionError: pivot"
    assert rows[4]["reason"] == "threads 1"
    assert sorted(bench.started()) == [0, 1, 2, 3, 4]
    assert load_result(bench.out / rows[1]["run"]).message == rows[1]["reason"]
    assert all(is_gone(pid) for _, pid in bench.starts())


def test_a_hung_solver_is_ended(bench, monkeypatch):
    bench.order(1, "hang")
    monkeypatch.setattr(Solving, "deadline_s", lambda _, s: 0.2 if s.scenario.beta == 1 else 600)
    bench.sweep("0:2")
    assert bench.statuses() == ["optimal", "failed", "optimal"]
    assert bench.rows()[1]["reason"].startswith("hung")


@pytest.mark.slow
def test_a_worker_is_replaced_after_its_share_of_runs(bench, monkeypatch):
    monkeypatch.setattr(process, "CALLS_PER_PROCESS", 2)
    bench.sweep("0:2")
    first, second, third = (pid for _, pid in bench.starts())
    assert first == second != third


def test_a_worker_that_died_while_idle_blames_no_run(bench):
    solver, go_on = process.WorkerProcess(), lambda: process.Instruction.CONTINUE
    assert "UnpicklingError" in solver.attempt(b"\xff", 60, go_on).error
    os.kill(solver._child._process.pid, signal.SIGKILL)
    assert "UnpicklingError" in solver.attempt(b"\xff", 60, go_on).error
    solver.close()


def test_a_killed_worker_is_a_row_and_exit_code_4(bench):
    bench.order(0, "wait")
    sweep = bench.start("0,1", "--jobs", "1", "--set", "name='[red]\\e'")
    os.kill(bench.solver_of(0), signal.SIGKILL)
    stdout, _ = sweep.communicate(timeout=120)
    assert sweep.returncode == 4
    assert bench.statuses() == ["failed", "optimal"]
    assert "[red]\\e beta=0: crashed: the worker was killed" in stdout
    assert "1 of 2 done, 1 failed" in sweep.log.read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="needs the parent-death signal")
def test_kill_9_leaves_no_worker_and_the_sweep_resumes(bench):
    bench.order(1, "hang")
    sweep = bench.start("0:2", "--jobs", "1")
    worker = bench.solver_of(1)
    (first,) = until(lambda: list(bench.out.glob("*/summary.json")))
    sweep.kill()
    until(lambda: is_gone(worker), seconds=20)
    stored = first.read_bytes()
    (bench.out / ".pvsize-0123.tmp").write_text("half a table")

    bench.release(1)
    bench.resume("0:2")
    assert bench.started() == [0, 1, 1, 2]
    assert bench.statuses() == ["optimal"] * 3
    assert first.read_bytes() == stored
    assert not list(bench.out.rglob(".pvsize-*"))


def test_ctrl_c_keeps_the_best_plan_and_tries_that_run_again(bench):
    bench.order(1, "wait")
    sweep = bench.start("0:2", "--jobs", "1")
    worker = bench.solver_of(1)
    os.killpg(sweep.pid, signal.SIGINT)
    stdout, _ = sweep.communicate(timeout=120)
    assert sweep.returncode == 130
    assert bench.statuses() == ["optimal", "feasible", "pending"]
    assert "1 optimal, 1 feasible, 1 pending" in stdout
    assert is_gone(worker) and "Traceback" not in sweep.log.read_text()

    bench.release(1)
    bench.resume("0:2")
    assert bench.started() == [0, 1, 1, 2]
    assert bench.statuses() == ["optimal"] * 3


@pytest.mark.slow
def test_ctrl_c_under_force_keeps_the_finished_run(bench):
    bench.sweep("0")
    before = snapshot(bench.out / bench.rows()[0]["run"])
    bench.order(0, "wait")
    sweep = bench.start("0", "--force")
    until(lambda: len(bench.starts()) == 2)
    os.killpg(sweep.pid, signal.SIGINT)
    assert sweep.wait(timeout=120) == 130
    assert snapshot(bench.out / bench.rows()[0]["run"]) == before


@pytest.mark.slow
def test_a_second_ctrl_c_ends_a_solver_that_ignores_the_first(bench):
    bench.order(0, "wait")
    sweep = bench.start("0")
    worker = bench.solver_of(0)
    os.kill(worker, signal.SIGSTOP)
    os.killpg(sweep.pid, signal.SIGINT)
    until(lambda: "Ctrl-C again" in sweep.log.read_text())
    os.killpg(sweep.pid, signal.SIGINT)
    assert sweep.wait(timeout=120) == 130
    assert bench.statuses() == ["pending"] and is_gone(worker)


def test_a_second_sweep_waits_and_solves_only_the_rest(bench, inline):
    bench.order(0, "wait")
    first = bench.start("0,1", "--jobs", "1")
    bench.solver_of(0)
    notes = []

    def release_once_waiting(state):
        if state.note and not notes:
            notes.append(state.note)
            bench.release(0)

    second = bench.sweep("0:2", release_once_waiting)
    assert first.wait(timeout=120) == 0
    assert notes == ["waiting for another sweep in this folder"]
    assert (second.reused, bench.started()) == (2, [0, 1, 2])
    assert bench.statuses() == ["optimal"] * 3
