import subprocess
import sys
from importlib.util import find_spec

import pytest

SOLVE = "import pvsize; pvsize.solve('ieee33', overrides={'pv.candidates': [7]})\n"
COMMAND = """
import sys
from pvsize.cli.main import main
main(["solve", "ieee33", "--set", "pv.candidates=[7]", "--no-report"], standalone_mode=False)
assert not {"scipy.stats", "scipy.optimize", "scipy.spatial"} & set(sys.modules)

from pyomo.common.dependencies import scipy
assert scipy.stats.norm.cdf(0) == 0.5
"""
USE_CYIPOPT = """
import cyipopt
found = cyipopt.minimize_ipopt(lambda x: (x[0] - 2) ** 2, [0], options={"sb": "yes"})
assert abs(found.x[0] - 2) < 1e-4
"""
# A stand-in is there only while something else loads, so look at every import.
WATCH = """
import sys
first_seen = {}
def watch(event, _):
    if event == "import":
        for name in ("scipy.stats", "scipy.integrate", "scipy.spatial", "cyipopt"):
            if name in sys.modules:
                first_seen.setdefault(name, sys.modules[name])
sys.addaudithook(watch)
"""
REPORT = "print(*(name for name in first_seen if sys.modules.get(name) is not first_seen[name]))"


def last_line(script, folder):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


@pytest.fixture(autouse=True)
def this_checkout(monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))


def test_the_command_skips_unused_parts_of_scipy_which_still_work_later(tmp_path):
    script = WATCH + COMMAND + (USE_CYIPOPT if find_spec("cyipopt") else "") + REPORT
    assert "scipy.stats" in last_line(script, tmp_path)


def test_a_program_that_imports_pvsize_never_sees_a_stand_in(tmp_path):
    assert last_line(WATCH + SOLVE + REPORT, tmp_path) == ""
