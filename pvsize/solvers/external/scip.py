"""Run SCIP on the Pyomo model."""

from functools import partial
from typing import Any

import numpy as np
import pyscipopt

from pvsize.solvers.external.formulation import FEASIBILITY_TOLERANCE, Cuts, Formulation
from pvsize.solvers.external.pyomo_internals import to_scip
from pvsize.solvers.external.supervisor import SolverError, Supervisor, solve_with
from pvsize.solvers.search.incumbents import Incumbent

_SETTINGS = {
    "lp/threads": 1,
    "misc/catchctrlc": False,
    "numerics/feastol": FEASIBILITY_TOLERANCE,
    "propagating/obbt/freq": -1,  # it spends minutes at the root, and convex cones gain nothing
}
# The time goes into the LPs, so whatever enlarges or multiplies them is off.
_TUNING = {
    "branching/pscost/priority": 100_000,  # ahead of strong branching
    "constraints/nonlinear/propfreq": -1,
    "constraints/nonlinear/sepafreq": -1,  # cones are still enforced where the integers are whole
    "misc/usesymmetry": 0,
    "nlp/disable": True,
    "presolving/maxrestarts": 0,
    "presolving/maxrounds": 0,  # it would substitute the subtree counts away
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
}
_ANSWERS = ("optimal", "infeasible", "timelimit", "userinterrupt")
_EVENT = pyscipopt.SCIP_EVENTTYPE


def _search(supervisor: Supervisor, formulation: Formulation, cuts: Cuts | None) -> None:
    model, variables = formulation.scaled_model(cuts)
    # Pyomo would put the objective in a row, which makes every LP degenerate.
    model.objective.deactivate()
    scip, columns = to_scip(model, variables)
    costs = zip(formulation.cost.tolist(), columns, strict=True)
    scip.setObjective(pyscipopt.quicksum(c * x for c, x in costs if c) + formulation.constant)
    scip.hideOutput()
    scip.setParams(_SETTINGS)
    if not formulation.plain:
        _tune(scip, columns, formulation, supervisor.incumbents.best)

    def note_bound() -> None:
        bound = scip.getDualbound()
        if scip.isInfinity(abs(bound)):
            bound *= np.inf
        supervisor.note(bound * formulation.cost_unit, scip.getNTotalNodes())

    def on_event(_: Any, event: Any) -> None:
        with supervisor.guard():
            if event.getType() == _EVENT.BESTSOLFOUND:
                solution = scip.getBestSol()
                scaled = np.array([solution[column] for column in columns])
                supervisor.take(formulation.problem_point(scaled))
            else:
                note_bound()
        if supervisor.may_stop():
            scip.interruptSolve()

    events = [_EVENT.BESTSOLFOUND, _EVENT.NODESOLVED, _EVENT.FIRSTLPSOLVED, _EVENT.LPSOLVED]
    scip.attachEventHandlerCallback(on_event, events)
    scip.setParam("limits/time", min(supervisor.monitor.remaining_s, scip.infinity()))
    if supervisor.must_stop():
        return
    scip.optimizeNogil()
    if scip.getStatus() not in _ANSWERS:
        raise SolverError(f"it ended with the status {scip.getStatus()!r}")
    note_bound()
    scip.freeProb()


def _tune(scip: Any, columns: list[Any], formulation: Formulation, best: Incumbent | None) -> None:
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setParams(_TUNING)
    for column in formulation.branch_first().tolist():
        scip.chgVarBranchPriority(columns[column], 1)
    if best is not None:
        start = scip.createSol()
        for column, value in zip(columns, formulation.scaled_point(best.x), strict=True):
            start[column] = value
        scip.addSol(start)


solve = partial(solve_with, _search, "SCIP")
