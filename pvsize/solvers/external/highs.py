"""Run HiGHS on an outer approximation of the cones, which is refined until the gap closes.

Every cut holds for every plan, so the bound of each MILP is a bound on the real problem.
"""

from functools import partial
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Status
from scipy import sparse

from pvsize.core.arrays import Floats
from pvsize.solvers.external.formulation import FEASIBILITY_TOLERANCE, Cuts, Formulation
from pvsize.solvers.external.supervisor import SolverError, Supervisor, solve_with
from pvsize.solvers.external.tangents import Tangents
from pvsize.solvers.heuristics.descent import neighbours
from pvsize.solvers.program.sites import Sites

_SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,  # the supervisor stops the search, on the gap to a verified plan
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": FEASIBILITY_TOLERANCE,
    "small_matrix_value": 1e-12,
}
_TUNING: dict[str, Any] = {
    "presolve": "off",  # it would substitute the subtree counts away
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,  # no strong branching
}
# Rounds of cuts on an LP, at the root and with fixed integers. More save searches, but slow LPs.
_ROOT_PASSES, _FIXED_PASSES = 10, 30
# The most site sets to refine between two MILPs. Each costs a few LPs, and may save a MILP.
_MOST_NEIGHBOURS = 60
# An LP's value must pass the target by this share of the gap, or the solver's tolerances could
# bring the same solution back.
_CLEARANCE = 0.1
# Every column that costs anything is bounded, so the model is never unbounded.
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
_ANSWERS = (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, *_INFEASIBLE)


class _Search:
    def __init__(self, supervisor: Supervisor, formulation: Formulation, cuts: Cuts | None) -> None:
        self.supervisor, self.formulation, plain = supervisor, formulation, formulation.plain
        program = self.program = formulation.program
        self.tangents = Tangents(formulation)
        # HiGHS has no branching priorities, so it gets only the integers that imply the others.
        integer = program.integer & (plain | ~formulation.implied_integers())
        self.integers = np.flatnonzero(integer)
        self.plain, self.has_modules = plain, supervisor.problem.has_modules
        self.found: list[Floats] = []  # the current round's solutions
        # Integer choices that have tangents at their optimum.
        self.cut_at_optimum: set[tuple[float, ...]] = set()
        self.visited: set[Sites] = set()
        self.runs_to_end = False  # whether a round goes on when it cannot close the gap
        # A plain run is not given the heuristic's plan as a start.
        self.withheld = supervisor.incumbents.best if plain else None

        highs = self.highs = highspy.Highs()
        for name, value in (_SETTINGS if plain else _SETTINGS | _TUNING).items():
            highs.setOptionValue(name, value)
        columns = np.arange(len(program.cost))
        highs.addVars(
            len(columns), program.lower / program.magnitude, program.upper / program.magnitude
        )
        highs.changeColsCost(len(columns), columns, formulation.cost)
        highs.changeObjectiveOffset(formulation.constant)
        highs.changeColsIntegrality(len(columns), columns, integer.astype(np.uint8))
        factors = formulation.row_factors
        rows = sparse.csr_array(program.matrix * program.magnitude * factors[:, None])
        self._add_rows(rows, program.row_lower * factors, program.row_upper * factors)
        if cuts is not None:
            self._add(cuts)
        highs.cbMipImprovingSolution.subscribe(self._on_solution)
        highs.cbMipInterrupt.subscribe(self._on_progress)

    def run(self) -> None:
        supervisor, highs = self.supervisor, self.highs
        self._refine_root()
        if not self.plain and (best := supervisor.incumbents.best) is not None:
            near = [] if self.has_modules else neighbours(supervisor.problem.study, best.sites, 1)
            start = self.formulation.scaled_point(best.x)
            self._refine_around([*map(self.formulation.choosing, near), start])
        while not supervisor.may_stop():
            finished, rows = self._round(), highs.getNumRow()
            self._refine_around(self.found)
            if highs.getNumRow() == rows:
                if finished or self.runs_to_end:
                    return
                self.runs_to_end = True

    def _round(self) -> bool:
        """Solve the current MILP, and return whether that solve ran to its end."""
        supervisor, highs = self.supervisor, self.highs
        self.found = []
        highs.clearSolver()
        if (best := supervisor.incumbents.best) is not None and best is not self.withheld:
            start = self.formulation.scaled_point(best.x)
            highs.setSolution(len(start), np.arange(len(start)), start)
        status = self._solve(relaxed=False)
        if status not in _ANSWERS:
            raise SolverError(f"it ended with the status {highs.modelStatusToString(status)!r}")
        info = highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            self._take(np.array(highs.getSolution().col_value))
        bound = np.inf if status in _INFEASIBLE else info.mip_dual_bound
        supervisor.note(bound * self.formulation.cost_unit, max(info.mip_node_count, 0))
        supervisor.note(-np.inf, 0)
        return status != Status.kInterrupt

    def _on_solution(self, event: Any) -> None:
        with self.supervisor.guard():
            self._take(np.array(event.data_out.mip_solution))

    def _take(self, solution: Floats) -> None:
        self.found.append(solution)
        self.supervisor.take(self.formulation.problem_point(solution))

    def _on_progress(self, event: Any) -> None:
        supervisor, state, unit = self.supervisor, event.data_out, self.formulation.cost_unit
        supervisor.note(state.mip_dual_bound * unit, state.mip_node_count)
        # A MILP solution under the target is an error of the approximation, and this round's bound
        # can never pass it. So the round ends once the bound is near it.
        ceiling = state.mip_primal_bound * unit
        is_futile = (
            ceiling < supervisor.target and ceiling - supervisor.bound < supervisor.target - ceiling
        )
        event.interrupt(bool(supervisor.may_stop() or (is_futile and not self.runs_to_end)))

    def _refine_root(self) -> None:
        """Add cuts until the root LP's bound gains little more."""
        supervisor = self.supervisor
        for _ in range(_ROOT_PASSES):
            before = supervisor.bound
            value, x = self._relaxation()
            supervisor.note(value)
            if x is None or value - before < supervisor.incumbents.gap * abs(value):
                return
            if supervisor.may_stop() or not self._cut_off(x):
                return

    def _refine_around(self, solutions: list[Floats]) -> None:
        """Add cuts at each solution, last first, and at the neighbouring site sets that need them.

        Neighbours almost tie, and an LP finds them far sooner than another MILP would.
        """
        problem, pending = self.supervisor.problem, list(solutions)
        spreads = not (self.plain or self.has_modules)
        for solution in solutions:
            self.visited.add(problem.sites_of(self.formulation.problem_point(solution)))
        most_visits = len(self.visited) + _MOST_NEIGHBOURS
        while pending and not self.supervisor.may_stop():
            solution = pending.pop()
            if self._refine_choices(solution) and spreads and len(self.visited) < most_visits:
                sites = problem.sites_of(self.formulation.problem_point(solution))
                fresh = [
                    each for each in neighbours(problem.study, sites, 1) if each not in self.visited
                ]
                self.visited.update(fresh)
                pending += map(self.formulation.choosing, fresh)

    def _refine_choices(self, solution: Floats) -> bool:
        """Fix a solution's integers, and add cuts until the LP's value is above the target.

        Return whether any cut was needed.
        """
        supervisor, integers, program = self.supervisor, self.integers, self.program
        whole, rows = np.round(solution[integers]), self.highs.getNumRow()
        choices = tuple(whole.tolist())
        self.highs.changeColsBounds(len(integers), integers, whole, whole)
        for _ in range(_FIXED_PASSES):
            value, x = self._relaxation()
            clearance = _CLEARANCE * supervisor.incumbents.gap * abs(value)
            if x is None or value - clearance > supervisor.target:
                break
            optimum = None if choices in self.cut_at_optimum else supervisor.take(x)
            self.cut_at_optimum.add(choices)
            if optimum is not None:
                # The tangents at a convex problem's optimum give its value in one step.
                self._add(self.tangents.at(optimum))
            elif not self._cut_off(x):
                break
        self.highs.changeColsBounds(
            len(integers), integers, program.lower[integers], program.upper[integers]
        )
        return bool(self.highs.getNumRow() > rows)

    def _relaxation(self) -> tuple[float, Floats | None]:
        """Return the LP's value and solution.

        The value is inf if it is infeasible, -inf if unknown.
        """
        if self.supervisor.may_stop():
            return -np.inf, None
        status = self._solve(relaxed=True)
        self.supervisor.count_relaxation()
        if status != Status.kOptimal:
            return (np.inf if status in _INFEASIBLE else -np.inf), None
        x = np.array(self.highs.getSolution().col_value) * self.program.magnitude
        return self.program.objective(x), x

    def _solve(self, relaxed: bool) -> Status:
        highs = self.highs
        highs.setOptionValue("solve_relaxation", relaxed)
        # HiGHS applies an LP's time limit to the total time of all solves so far.
        so_far = highs.getRunTime() if relaxed else 0.0
        highs.setOptionValue("time_limit", so_far + self.supervisor.monitor.remaining_s)
        if highs.run() == highspy.HighsStatus.kError and relaxed:
            highs.clearSolver()  # the basis of an earlier LP can be singular in this one
            highs.run()
        return highs.getModelStatus()

    def _cut_off(self, x: Floats) -> bool:
        """Add a cut for each cone that `x` violates, and return whether there was one."""
        cuts = self.tangents.at(x)
        excess = cuts.lower - cuts.matrix @ (x / self.program.magnitude)
        violated = excess > 2 * FEASIBILITY_TOLERANCE
        self._add(Cuts(cuts.matrix[violated], cuts.lower[violated]))
        return bool(violated.any())

    def _add(self, cuts: Cuts) -> None:
        self._add_rows(cuts.matrix, cuts.lower, np.full(len(cuts.lower), np.inf))

    def _add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        status = self.highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("it refused the model's rows")


solve = partial(solve_with, lambda *given: _Search(*given).run(), "HiGHS")
