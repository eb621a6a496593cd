"""The verified plans found so far. Every siting solver hands its site sets to this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Floats
from pvsize.core.monitor import Monitor, gap_scale
from pvsize.core.plan import Plan
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.duality import Relaxation
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.interval_flow import IntervalFlow

# Loose site sets after which the search turns to spatial branching. With fewer, it would do so
# in cases that one better plan closes.
MOST_LOOSE_CONES = 3
_SAME_COST = 1e-7  # relative; the solvers' noise
_WHOLE = 1e-5  # of a module


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A plan that passed the phasor power flow, at the objective which that flow gives."""

    objective: float
    sites: Sites
    plan: Plan
    x: Floats


class Incumbents:
    def __init__(self, problem: Problem, monitor: Monitor, gap: float, wanted: int = 1) -> None:
        self.problem, self.monitor, self.gap, self.wanted = problem, monitor, gap, wanted
        self.ranked: list[Incumbent] = []  # the best `wanted`, on different sites
        self.bounds: dict[Sites, float] = {}  # of every site set tried
        self.cone_slack: dict[Sites, float] = {}  # in the relaxations that were verified
        self._unreached: list[float] = []  # relaxed objectives that no exact plan attained

    @property
    def best(self) -> Incumbent | None:
        return self.ranked[0] if self.ranked else None

    @property
    def threshold(self) -> float:
        """The objective that a new plan must beat to be kept."""
        return self.ranked[-1].objective if len(self.ranked) == self.wanted else np.inf

    @property
    def cutoff(self) -> float:
        """A bound at or above this leaves nothing to find, within the gap."""
        return np.inf if np.isinf(self.threshold) else self._within_gap(self.threshold)

    def is_ranked_at(self, sites: Sites, bound: float) -> bool:
        """Whether a kept plan on these sites is within the gap of `bound`."""
        return any(
            each.sites == sites and self._within_gap(each.objective) <= bound
            for each in self.ranked
        )

    def is_settled_by_ranking(self, sites: Sites, bound: float) -> bool:
        """A ranking's proof is about the site sets that it leaves out, so these need no bound."""
        return self.wanted > 1 and self.is_ranked_at(sites, bound)

    def _within_gap(self, objective: float) -> float:
        # Slightly inside the gap, so that the final polish cannot push a closed gap open.
        return objective - 0.98 * self.gap * gap_scale(objective)

    @property
    def loose_cones(self) -> int:
        """How many relaxed solutions are under the cutoff yet not real. Each one blocks a proof."""
        cutoff = self.cutoff
        return sum(relaxed < cutoff for relaxed in self._unreached)

    def try_sites(self, sites: Sites) -> float:
        """Size and verify a plan on these sites. Returns a lower bound on any plan there."""
        if sites not in self.bounds:
            relaxation = self._relax(sites, None)
            self.bounds[sites] = relaxation.bound
            if relaxation.optimum is not None and relaxation.bound < self.threshold:
                self._try_whole_modules(sites, relaxation.optimum.x)
        return self.bounds[sites]

    def offer(self, x: Floats) -> None:
        """Verify a relaxed solution whose integers are whole, on Ipopt if its cones are loose."""
        problem = self.problem
        relaxed = problem.program.objective(x)
        sites = problem.sites_of(x)
        self.cone_slack[sites] = problem.fictitious_losses(x)
        if self.keep(x) <= relaxed + _SAME_COST * abs(relaxed):
            return
        self._unreached.append(relaxed)
        self.solve_exactly(sites, problem.modules_of(x), x)

    def size_exactly(self, sites: Sites, x: Floats) -> None:
        """Size these sites on the exact equations, from near `x`, and then round any modules."""
        exact = self.solve_exactly(sites, None, x)
        if exact is None or not self.problem.module:
            return
        for modules in roundings(self.problem.program.read("pv.modules", exact)):
            if self.problem.program.objective(exact) >= self.threshold:
                return  # rounding only adds to that
            self.solve_exactly(sites, modules, exact)

    def solve_exactly(self, sites: Sites, modules: Floats | None, x: Floats) -> Floats | None:
        """Ipopt's local optimum, which is kept if it is a plan."""
        problem = self.problem
        if not self.interval_flow.may_hold_a_plan(sites):
            return None  # Ipopt would take far longer to give up
        program = problem.at_sites(sites, modules)
        placed = x.clip(program.lower, program.upper)
        real = problem.point_of(problem.plan_of(placed))
        is_cramped = problem.study.eased is not None
        # Under MPPT, Ipopt gets far sooner to a plan from a real flow than from false losses.
        for start in (real, placed) if problem.has_only_sizes_to_choose else (placed, real):
            if not np.isfinite(start).all() or self.monitor.must_stop():
                continue
            exact = solve_exact(program, start, False, self.monitor, is_cramped)
            if exact is not None:
                self.keep(exact.x)
                return exact.x
        return None

    @cached_property
    def interval_flow(self) -> IntervalFlow:
        return IntervalFlow(self.problem)

    def keep(self, x: Floats) -> float:
        """Rank a solution's plan if the power flow passes it. Returns its objective, or inf."""
        plan = self.problem.plan_of(x)
        if (objective := assess(self.problem.study, plan).verified_objective) is None:
            return np.inf
        found = Incumbent(objective, self.problem.sites_of(x), plan, x)
        best_on: dict[Sites, Incumbent] = {}
        for each in sorted([*self.ranked, found], key=lambda each: each.objective):
            best_on.setdefault(each.sites, each)
        self.ranked = list(best_on.values())[: self.wanted]
        self.monitor.note_plan(found.objective)
        self.monitor.report("searching")
        return found.objective

    def measure_cone_slack(self, found: Incumbent) -> None:
        """For a plan that was found without its relaxation."""
        relaxation = self._relax(found.sites, self.problem.modules_of(found.x))
        if relaxation.optimum is not None:
            self.cone_slack[found.sites] = self.problem.fictitious_losses(relaxation.optimum.x)

    def _relax(self, sites: Sites, modules: Floats | None) -> Relaxation:
        self.monitor.relaxations += 1
        return relax(self.problem.at_sites(sites, modules), self.problem.box, self.monitor)

    def _try_whole_modules(self, sites: Sites, x: Floats) -> None:
        if "pv.modules" not in self.problem.program.columns:
            self.offer(x)
            return
        loose_before = len(self._unreached)
        for modules in roundings(self.problem.program.read("pv.modules", x)):
            relaxation = self._relax(sites, modules)
            if relaxation.optimum is not None:
                if relaxation.bound < self.threshold:
                    self.offer(relaxation.optimum.x)
                break
        if len(self._unreached) > loose_before:
            self.size_exactly(sites, x)  # false losses made room for modules that do not fit


def roundings(modules: Floats) -> list[Floats]:
    """Whole numbers by bus. Rounding the running total keeps the capacity nearest to what it is."""
    running = np.cumsum(modules)
    totals = np.round(running), np.floor(running + _WHOLE), np.ceil(running - _WHOLE)
    options = [*(np.diff(total, prepend=0) for total in totals), np.floor(modules + _WHOLE)]
    return list({option.astype(int).tobytes(): option for option in options}.values())
