"""A tiny scenario in a folder, and ways to sweep it with the stand-in solver."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from pvsize.experiments.pool.worker import Attempt
from pvsize.experiments.sweep.grid import build_grid
from pvsize.experiments.sweep.runner import Options, Runner
from pvsize.experiments.sweep.runs import list_runs
from pvsize.experiments.sweep.solving import Solving
from tests.sweep import stand_in

ROOT = Path(__file__).parents[2]
FEEDER = """from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar
1,2,0.5,0.3,300,100
2,3,0.9,0.5,400,150
2,4,1.1,0.6,350,120
"""
PROFILE = "hour,demand,solar\n6,0.5,0\n12,0.9,0.7\n18,1,0.5\n24,0.7,0\n"
SCENARIO = "feeder: {path: feeder.csv, base_kv: 12.66}\nprofile: {path: day.csv}\n"


def write_scenario(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "feeder.csv").write_text(FEEDER)
    (folder / "day.csv").write_text(PROFILE)
    (folder / "tiny.yaml").write_text(SCENARIO)
    return folder / "tiny.yaml"


def until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.02)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}


class InlinePool:
    """Solves in this process, which spares these tests the start of a worker."""

    def __init__(self, jobs):
        self.tasks = []

    def capacity(self):
        return 1

    def start(self, key, task, deadline_s):
        self.tasks.append((key, task))

    def collect(self, timeout_s):
        key, task = self.tasks.pop()
        return key, Attempt(task())

    def close(self):
        self.tasks.clear()


def run_sweeps_inline(monkeypatch):
    monkeypatch.setattr("pvsize.experiments.sweep.runner.LocalPool", InlinePool)


class Bench:
    def __init__(self, folder):
        self.folder, self.out, self.control = folder, folder / "out", folder / "control"
        self.scenario = write_scenario(folder / "inputs")
        self.control.mkdir()
        self.processes = []

    def order(self, beta, action):
        (self.control / f"order-{beta}").write_text(action)

    def release(self, beta):
        (self.control / f"order-{beta}").unlink()

    def starts(self):
        """The beta and process id of each solve begun so far."""
        log = self.control / "starts"
        lines = log.read_text().splitlines() if log.exists() else []
        return [(float(beta), int(pid)) for beta, pid in map(str.split, lines)]

    def started(self):
        return [beta for beta, _ in self.starts()]

    def solver_of(self, beta):
        """Waits for that solve to begin."""
        return until(lambda: dict(self.starts()).get(beta))

    def rows(self):
        return json.loads((self.out / "sweep.json").read_text())["runs"]

    def statuses(self):
        return [row["status"] for row in self.rows()]

    def sweep(self, betas, progress=None, overrides=None, **options):
        grid = build_grid([self.scenario], {"beta": betas}, overrides or {})
        listed = list_runs(grid, Solving(stand_in.solve))
        options = {"jobs": 1, "report": False} | options
        runner = Runner(listed, self.out, Options(**options), progress)
        runner.run()
        return runner

    def resume(self, betas):
        """Sweep in this process, where only what was stored is under test."""
        with pytest.MonkeyPatch.context() as patch:
            run_sweeps_inline(patch)
            return self.sweep(betas)

    def start(self, betas, *flags):
        """`pvsize sweep` as a process that leads its group, as a shell would start it."""
        words = ["sweep", self.scenario, "--beta", betas, "--out", self.out, "--no-report", *flags]
        return self.spawn("tests.sweep.stand_in", *words, stdout=subprocess.PIPE)

    def spawn(self, module, *words, cwd=None, stdout=subprocess.DEVNULL):
        log = self.folder / f"stderr-{len(self.processes)}"
        with log.open("w") as stderr:
            process = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, words)],
                cwd=cwd or self.folder,
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                stdout=stdout,
                stderr=stderr,
                text=True,
                start_new_session=True,
            )
        process.log = log
        self.processes.append(process)
        return process

    def close(self):
        for process in self.processes:
            process.kill()
            process.communicate()
