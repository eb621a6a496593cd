"""Gurobi on the Pyomo model."""

from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.solvers.external.first_cuts import first_cuts
from pvsize.solvers.external.formulation import (
    FEASIBILITY_TOLERANCE,
    Formulation,
    add_cuts,
    column_count,
)
from pvsize.solvers.external.pyomo_internals import to_gurobi
from pvsize.solvers.external.supervisor import SolverError, Supervisor, search_from_start
from pvsize.solvers.external.tangents import Tangents
from pvsize.solvers.outcome import Proof
from pvsize.solvers.search.incumbents import Incumbents

_SETTINGS = {
    "Threads": 1,
    "MIPGap": 0,  # the supervisor stops the search, on the gap to a verified plan
    "FeasibilityTol": FEASIBILITY_TOLERANCE,
    "IntFeasTol": FEASIBILITY_TOLERANCE,
    "MIQCPMethod": 1,  # linear relaxations, which the cuts are made for
}
_ANSWERS = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.INTERRUPTED)


def solve(incumbents: Incumbents, plain: bool = False) -> Proof:
    if refusal := _refusal(column_count(incumbents.problem, plain)):
        # A guess that Gurobi never saw must not pass for its answer.
        incumbents.ranked.clear()
        incumbents.monitor.incumbents.clear()
        return Proof(-np.inf, "error", Coded("solver_failed", f"Gurobi failed: {refusal}"))

    def search(supervisor: Supervisor, points: list[Floats]) -> None:
        try:
            with _quiet_environment() as environment:
                _Search(supervisor, plain, points, environment).run()
        except gurobipy.GurobiError as error:
            raise SolverError(_cause(error)) from error

    return search_from_start(search, "Gurobi", incumbents, plain)


def _quiet_environment() -> gurobipy.Env:
    return gurobipy.Env(params={"OutputFlag": 0})


def _refusal(columns: int) -> str:
    """Why Gurobi will not solve a quadratic model of this size, or "" if it will."""
    try:
        with _quiet_environment() as environment, gurobipy.Model(env=environment) as probe:
            variables = probe.addMVar(columns)
            probe.addConstr(variables[:1] @ variables[:1] <= 1)
            probe.optimize()
    except gurobipy.GurobiError as error:
        return _cause(error, f"the model of {columns:,} variables")
    return ""


def _cause(error: gurobipy.GurobiError, model: str = "the model") -> str:
    instead = "the tree, scip and highs solvers need no licence"
    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        return f"{model} is too large for its size-limited licence; {instead}"
    if error.errno == GRB.Error.NO_LICENSE:
        return f"it found no valid licence ({error.message}); {instead}"
    return f"error {error.errno} ({error.message})"


class _Search:
    def __init__(
        self, supervisor: Supervisor, plain: bool, points: list[Floats], environment: gurobipy.Env
    ) -> None:
        self.supervisor = supervisor
        formulation = self.formulation = Formulation(supervisor.problem, plain)
        model, variables = formulation.scaled_model()
        if not plain:
            add_cuts(model, variables, *first_cuts(Tangents(formulation), points))
        gurobi, self.columns = to_gurobi(model, variables, environment)
        self.gurobi = gurobi
        for name, value in _SETTINGS.items():
            gurobi.setParam(name, value)
        for column in [] if plain else formulation.branch_first().tolist():
            self.columns[column].BranchPriority = 1
        if not plain and (best := supervisor.incumbents.best) is not None:
            gurobi.setAttr("Start", self.columns, formulation.scaled_point(best.x).tolist())

    def run(self) -> None:
        gurobi, supervisor = self.gurobi, self.supervisor
        gurobi.setParam("TimeLimit", min(supervisor.monitor.remaining_s, GRB.INFINITY))
        gurobi.optimize(self._on_event)
        # Every column that costs anything is bounded, so the model is never unbounded.
        if gurobi.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            supervisor.note(np.inf, int(gurobi.NodeCount))
            return
        if gurobi.Status not in _ANSWERS:
            raise SolverError(f"it ended with the status code {gurobi.Status}")
        if gurobi.SolCount:
            self._take(gurobi.getAttr("X", self.columns))
        self._note(gurobi.ObjBound, gurobi.NodeCount)

    def _on_event(self, gurobi: Any, where: int) -> None:
        on = GRB.Callback
        with self.supervisor.guard():
            if where == on.MIPSOL:
                self._take(gurobi.cbGetSolution(self.columns))
            elif where == on.MIP:
                self._note(gurobi.cbGet(on.MIP_OBJBND), gurobi.cbGet(on.MIP_NODCNT))
        if self.supervisor.may_stop():
            gurobi.terminate()

    def _take(self, scaled: list[float]) -> None:
        self.supervisor.take(self.formulation.problem_point(np.array(scaled)))

    def _note(self, bound: float, nodes: float) -> None:
        known = abs(bound) < GRB.INFINITY
        self.supervisor.note(bound * self.formulation.cost_unit if known else -np.inf, int(nodes))
