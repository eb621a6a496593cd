import pytest

from pvsize.core.monitor import Monitor
from pvsize.solvers.external.supervisor import Supervisor
from pvsize.solvers.search.incumbents import Incumbents
from tests.backends.solving import GAP, GENERAL


@pytest.fixture(params=GENERAL)
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


@pytest.fixture
def no_first_plan(solver, monkeypatch):
    """Keep the start's cuts and drop its plan, which is often optimal and would hide a bad cut."""

    find_start = Supervisor.find_start

    def points_only(supervisor):
        return find_start(Supervisor(Incumbents(supervisor.problem, Monitor(), GAP), "start"))

    monkeypatch.setattr(Supervisor, "find_start", points_only)
