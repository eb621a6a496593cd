"""A real Dask scheduler and real worker processes, all on 127.0.0.1."""

import json
import os
import shutil
import signal
import socket
from contextlib import suppress

import pandas as pd
import psutil
import pytest

import pvsize
from pvsize.core.errors import InputError
from pvsize.experiments.sweep.cluster import attempt_on_worker
from pvsize.outputs.files import load_result
from tests.sweep.bench import FEEDER, is_gone, until, write_scenario

dask = pytest.importorskip("dask")
pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, bench):
        self.bench, self.home = bench, bench.folder / "cluster"
        self.home.mkdir()
        file = self.home / "scheduler.json"
        self.scheduler = self._spawn("scheduler", "--port", "0", "--scheduler-file", file)

        def address():
            with suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        self.address = until(address)

    def add_worker(self):
        flags = "--nthreads", "1", "--no-nanny", "--local-directory", self.home
        return self._spawn("worker", self.address, *flags)

    def _spawn(self, role, *words):
        return self.bench.spawn(f"distributed.cli.dask_{role}", *LOOPBACK, *words, cwd=self.home)


def test_a_sweep_survives_a_killed_worker_and_shares_no_files(bench):
    cluster = Cluster(bench)
    workers = {worker.pid: worker for worker in (cluster.add_worker(), cluster.add_worker())}
    bench.order(0, "wait")
    bench.order(2, "segfault")
    killed = []

    def interfere(state):
        shutil.rmtree(bench.scenario.parent, ignore_errors=True)
        if not killed and (solver := dict(bench.starts()).get(0)):
            killed.append(solver)
            workers[psutil.Process(solver).ppid()].kill()
            until(lambda: is_gone(solver))
            bench.release(0)

    bench.sweep("0:3", interfere, scheduler=cluster.address, jobs=None)
    rows = bench.rows()
    assert bench.statuses() == ["optimal", "optimal", "failed", "optimal"]
    assert "SIGSEGV" in rows[2]["reason"]
    assert sorted(bench.started()) == [0, 0, 1, 2, 3]
    assert load_result(bench.out / rows[3]["run"]).units[0].size_kw == pytest.approx(13)
    assert sum(worker.poll() is None for worker in workers.values()) == 1

    area = write_scenario(bench.folder / "area").parent
    (area / "torn.csv").write_text(FEEDER.replace("0.9", "high"))
    options = {"question": "hosting", "keep_going": True, "report": False}
    swept = pvsize.sweep(
        area,
        scheduler=cluster.address,
        progress=lambda _: shutil.rmtree(area, ignore_errors=True),
        **options,
    )
    assert list(swept.table["status"]) == ["verified", "failed"]
    assert len(pd.read_csv(swept.folder / "hosting.csv")) == 3
    assert not list(cluster.home.rglob("*.csv"))


@pytest.mark.slow
@pytest.mark.parametrize(("how", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_stopping_the_sweep_frees_the_cluster(bench, how, code):
    cluster = Cluster(bench)
    bench.order(0, "hang")
    sweep = bench.start("0,1", "--scheduler", cluster.address)
    until(lambda: "Waiting for Dask workers" in sweep.log.read_text())
    worker = cluster.add_worker()
    solver = bench.solver_of(0)
    os.killpg(sweep.pid, how)
    assert sweep.wait(timeout=120) == code
    until(lambda: is_gone(solver))
    assert worker.poll() is None

    bench.release(0)
    assert bench.start("0,1", "--scheduler", cluster.address).wait(timeout=120) == 0


@pytest.mark.slow
def test_a_run_that_keeps_losing_its_worker_is_a_row(bench, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    cluster = Cluster(bench)
    bench.order(0, "wait")
    doomed, sweep = cluster.add_worker(), bench.start("0,1", "--scheduler", cluster.address)
    bench.solver_of(0)
    doomed.kill()
    cluster.add_worker()
    assert sweep.wait(timeout=120) == 4
    assert bench.statuses() == ["failed", "optimal"]
    assert "died while holding this run" in bench.rows()[0]["reason"]


@pytest.mark.slow
def test_a_lost_scheduler_stops_the_sweep_with_its_results_kept(bench):
    cluster = Cluster(bench)
    cluster.add_worker()
    bench.order(1, "wait")
    sweep = bench.start("0:2", "--scheduler", cluster.address)
    bench.solver_of(1)
    cluster.scheduler.kill()
    assert sweep.wait(timeout=120) == 4
    assert bench.statuses() == ["optimal", "pending", "pending"]
    assert "lost the connection" in sweep.log.read_text()
    assert "Traceback" not in sweep.log.read_text()


def test_an_address_where_no_scheduler_answers_is_bad_input(bench):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            bench.sweep("0", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("address", ["bogus://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:x"])
def test_a_malformed_address_is_bad_input(bench, address):
    with pytest.raises(InputError, match="tcp://HOST:8786"):
        bench.sweep("0", scheduler=address)


def test_a_worker_with_another_version_solves_nothing():
    assert "not 0.0.0" in attempt_on_worker(b"", 1, "0.0.0").error
