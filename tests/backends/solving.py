"""Run one siting solver on a study."""

import pytest

from pvsize.core.monitor import Monitor
from pvsize.solvers.backends import siting_solver
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.incumbents import Incumbents

GENERAL = ("scip", "highs", "gurobi")
GAP = 1e-6


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def solved(name, study, run=None, plain=False):
    incumbents = Incumbents(Problem(study), run or Monitor(), GAP)
    return siting_solver(name, plain)(incumbents), incumbents
