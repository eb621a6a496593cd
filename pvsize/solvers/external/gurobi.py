"""Run Gurobi on the Pyomo model."""

from collections.abc import Sequence
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.solvers.external.formulation import FEASIBILITY_TOLERANCE, Cuts, Formulation
from pvsize.solvers.external.pyomo_internals import to_gurobi
from pvsize.solvers.external.supervisor import SolverError, Supervisor, solve_with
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


def solve(incumbents: Incumbents, plain: bool = False, points: Sequence[Floats] = ()) -> Proof:
    if refusal := _refusal(len(Formulation(incumbents.problem, plain).cost)):
        # The heuristic's plan must not be reported as Gurobi's answer.
        incumbents.ranked.clear()
        incumbents.monitor.incumbents.clear()
        return Proof(-np.inf, "error", Coded("solver_failed", f"Gurobi failed: {refusal}"))
    return solve_with(_search, "Gurobi", incumbents, plain, points)


def _quiet_environment() -> gurobipy.Env:
    return gurobipy.Env(params={"OutputFlag": 0})


def _refusal(columns: int) -> str:
    """Return why Gurobi refuses a quadratic model of this size, or "" if it accepts one."""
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


def _search(supervisor: Supervisor, formulation: Formulation, cuts: Cuts | None) -> None:
    try:
        with _quiet_environment() as environment:
            gurobi, columns = to_gurobi(*formulation.scaled_model(cuts), environment)
            _optimise(gurobi, columns, supervisor, formulation)
    except gurobipy.GurobiError as error:
        raise SolverError(_cause(error)) from error


def _optimise(
    gurobi: Any, columns: list[Any], supervisor: Supervisor, formulation: Formulation
) -> None:
    for name, value in _SETTINGS.items():
        gurobi.setParam(name, value)
    if not formulation.plain:
        for column in formulation.branch_first().tolist():
            columns[column].BranchPriority = 1
        if (best := supervisor.incumbents.best) is not None:
            gurobi.setAttr("Start", columns, formulation.scaled_point(best.x).tolist())

    def take(scaled: list[float]) -> None:
        supervisor.take(formulation.problem_point(np.array(scaled)))

    def note(bound: float, nodes: float) -> None:
        known = abs(bound) < GRB.INFINITY
        supervisor.note(bound * formulation.cost_unit if known else -np.inf, int(nodes))

    def on_event(model: Any, where: int) -> None:
        on = GRB.Callback
        with supervisor.guard():
            if where == on.MIPSOL:
                take(model.cbGetSolution(columns))
            elif where == on.MIP:
                note(model.cbGet(on.MIP_OBJBND), model.cbGet(on.MIP_NODCNT))
        if supervisor.may_stop():
            model.terminate()

    gurobi.setParam("TimeLimit", min(supervisor.monitor.remaining_s, GRB.INFINITY))
    gurobi.optimize(on_event)
    # Every column that costs anything is bounded, so the model is never unbounded.
    if gurobi.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        supervisor.note(np.inf, int(gurobi.NodeCount))
        return
    if gurobi.Status not in _ANSWERS:
        raise SolverError(f"it ended with the status code {gurobi.Status}")
    if gurobi.SolCount:
        take(gurobi.getAttr("X", columns))
    note(gurobi.ObjBound, gurobi.NodeCount)
