"""A missing or too small Gurobi licence is said plainly, and no plan passes for its answer."""

import sys

import pytest
from click.testing import CliRunner

from pvsize.cli.main import main
from pvsize.core.errors import InputError
from pvsize.planning.steps import solve_study
from pvsize.solvers.backends import siting_solver
from tests.solvers.trees import random_study


def test_a_missing_gurobipy_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(InputError, match="'gurobi' extra"):
        siting_solver("gurobi")


def test_no_licence_fails_with_gurobis_reason(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")

    def refuse(**_):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    result = solve_study(random_study(9, solver={"name": "gurobi"}))
    assert (result.status, result.cost) == ("failed", None)
    assert "no valid licence (License expired)" in result.message


def test_a_model_too_large_for_the_licence_exits_4(tmp_path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as environment:
        probe = gurobipy.Model(env=environment)
        probe.addVars(2001)
        try:
            probe.optimize()
        except gurobipy.GurobiError:
            pass
        else:
            pytest.skip("this Gurobi licence has no size limit")
    arguments = ["solve", "ieee33", "--solver", "gurobi", "--no-report", "--out", str(tmp_path)]
    ended = CliRunner().invoke(main, arguments)
    assert ended.exit_code == 4
    assert "too large for its size-limited licence" in " ".join(ended.output.split())
