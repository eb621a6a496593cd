import subprocess
import sys

SCRIPT = """
import sys
import pvsize.planning.steps
print(*sorted({"scipy.stats", "scipy.optimize", "scipy.spatial"} & set(sys.modules)))

import cyipopt
from pyomo.common.dependencies import scipy
from pvsize.solvers.quick_imports import ipopt_problem_class
assert ipopt_problem_class() is cyipopt.Problem
found = cyipopt.minimize_ipopt(lambda x: (x[0] - 2) ** 2, [0], options={"sb": "yes"})
assert abs(found.x[0] - 2) < 1e-4
assert scipy.stats.norm.cdf(0) == 0.5
"""


def test_unused_parts_of_scipy_are_skipped_and_still_work_later():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
