"""SCIP on the Pyomo model."""

from typing import Any

import numpy as np
import pyscipopt

from pvsize.core.arrays import Floats
from pvsize.solvers.external.first_cuts import first_cuts
from pvsize.solvers.external.formulation import FEASIBILITY_TOLERANCE, Formulation, add_cuts
from pvsize.solvers.external.pyomo_internals import to_scip
from pvsize.solvers.external.supervisor import SolverError, Supervisor, search_from_start
from pvsize.solvers.external.tangents import Tangents
from pvsize.solvers.outcome import Proof
from pvsize.solvers.search.incumbents import Incumbents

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


def solve(incumbents: Incumbents, plain: bool = False) -> Proof:
    return search_from_start(
        lambda supervisor, points: _Search(supervisor, plain, points).run(),
        "SCIP",
        incumbents,
        plain,
    )


class _Search:
    def __init__(self, supervisor: Supervisor, plain: bool, points: list[Floats]) -> None:
        self.supervisor = supervisor
        formulation = self.formulation = Formulation(supervisor.problem, plain)
        model, variables = formulation.scaled_model()
        if not plain:
            add_cuts(model, variables, *first_cuts(Tangents(formulation), points))
        # Pyomo would put the objective in a row, which makes every LP degenerate.
        model.objective.deactivate()
        scip, self.columns = to_scip(model, variables)
        self.scip = scip
        costs = zip(formulation.cost.tolist(), self.columns, strict=True)
        scip.setObjective(pyscipopt.quicksum(c * x for c, x in costs if c) + formulation.constant)
        scip.hideOutput()
        scip.setParams(_SETTINGS)
        if not plain:
            self._tune()

    def _tune(self) -> None:
        scip, best = self.scip, self.supervisor.incumbents.best
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParams(_TUNING)
        for column in self.formulation.branch_first().tolist():
            scip.chgVarBranchPriority(self.columns[column], 1)
        if best is not None:
            start = scip.createSol()
            for column, value in zip(
                self.columns, self.formulation.scaled_point(best.x), strict=True
            ):
                start[column] = value
            scip.addSol(start)

    def run(self) -> None:
        scip, supervisor = self.scip, self.supervisor
        events = [_EVENT.BESTSOLFOUND, _EVENT.NODESOLVED, _EVENT.FIRSTLPSOLVED, _EVENT.LPSOLVED]
        scip.attachEventHandlerCallback(self._on_event, events)
        scip.setParam("limits/time", min(supervisor.monitor.remaining_s, scip.infinity()))
        if supervisor.must_stop():
            return
        scip.optimizeNogil()
        if scip.getStatus() not in _ANSWERS:
            raise SolverError(f"it ended with the status {scip.getStatus()!r}")
        self._note_bound()
        scip.freeProb()

    def _on_event(self, scip: Any, event: Any) -> None:
        supervisor = self.supervisor
        with supervisor.guard():
            if event.getType() == _EVENT.BESTSOLFOUND:
                solution = scip.getBestSol()
                scaled = np.array([solution[column] for column in self.columns])
                supervisor.take(self.formulation.problem_point(scaled))
            else:
                self._note_bound()
        if supervisor.may_stop():
            scip.interruptSolve()

    def _note_bound(self) -> None:
        scip, bound = self.scip, self.scip.getDualbound()
        if scip.isInfinity(abs(bound)):
            bound *= np.inf
        self.supervisor.note(bound * self.formulation.cost_unit, scip.getNTotalNodes())
