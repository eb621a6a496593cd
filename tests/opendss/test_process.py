"""The engine's process: its abort, its end, and several at once."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import pvsize
from pvsize.inputs.feeders.opendss import process
from pvsize.inputs.feeders.opendss.process import EngineProcess
from pvsize.inputs.preparation import prepare_study
from pvsize.simulation.opening import open_simulator
from tests.circuits import cases
from tests.circuits.independent import scenario_for
from tests.opendss import in_engine

MASTER = Path("Master.dss")
posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


def has_ended(pid, within_s=20):
    end = time.monotonic() + within_s
    while time.monotonic() < end:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize("can_branch", [process.CAN_BRANCH, False])
def test_an_abort_is_an_error_that_names_the_line(monkeypatch, can_branch):
    monkeypatch.setattr(process, "CAN_BRANCH", can_branch)
    monkeypatch.setattr(process._Child, "waiting", lambda: None)
    with EngineProcess(MASTER) as engine:
        with pytest.raises(pvsize.InputError, match=r"OpenDSS engine .*bad pointer") as raised:
            engine.run(in_engine.abort, "Lines.dss", "line 7")
        assert (raised.value.file, raised.value.place) == ("Lines.dss", "line 7")
        assert engine.run(os.getpid) != os.getpid()


@posix
def test_ctrl_c_ends_a_busy_engine_and_removes_its_folder():
    with EngineProcess(MASTER) as engine:
        engine.build(in_engine.Busy)
        pid, folder = engine.call("where")
        threading.Timer(0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            engine.call("work")
    assert has_ended(pid) and not folder.exists()


def test_an_idle_engine_ends_by_itself(monkeypatch):
    monkeypatch.setattr(process, "IDLE_S", 0.01)
    with EngineProcess(MASTER) as engine:
        pid = engine.run(os.getppid if process.CAN_BRANCH else os.getpid)
    assert has_ended(pid)


@pytest.mark.skipif(not process.CAN_BRANCH, reason="elsewhere it ends when its call does")
def test_a_busy_engine_does_not_outlive_a_killed_caller(tmp_path):
    """The script has no `__main__` guard either."""
    (tmp_path / "mine.py").write_text(
        "from pathlib import Path\n"
        "from pvsize.inputs.feeders.opendss.process import EngineProcess\n"
        "from tests.opendss.in_engine import Busy\n"
        "engine = EngineProcess(Path('Master.dss'))\n"
        "engine.build(Busy)\n"
        "print(*engine.call('where'), flush=True)\n"
        "engine.call('work')\n"
    )
    root = {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, tmp_path / "mine.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | root) as caller:
        pid, folder = caller.stdout.readline().decode().strip().split(" ", 1)
        time.sleep(0.2)
        caller.kill()
    assert has_ended(int(pid)) and not Path(folder).exists()


def test_several_engines_work_at_once(tmp_path):
    study = prepare_study(pvsize.load_scenario(scenario_for(tmp_path, cases.SMART)))
    all_open = threading.Barrier(2, timeout=60)

    def day(_):
        with open_simulator(study) as simulator:
            all_open.wait()
            return simulator.run(study.profile).v_low

    with ThreadPoolExecutor(2) as threads:
        one, other = threads.map(day, range(2))
    assert (one == other).all()


@pytest.mark.slow
def test_a_sweeps_workers_run_engines_of_their_own(tmp_path):
    scenario = scenario_for(tmp_path, cases.CAPACITOR)
    vary = {"pv.max_kw": [300, 600]}
    swept = pvsize.sweep(scenario, vary=vary, out=tmp_path / "out", jobs=2, report=False)
    assert list(swept.table.status) == ["optimal"] * 2
