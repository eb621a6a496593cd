"""The incumbents: the best verified plans so far. Every search hands its site sets to them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsize.checks.assessment import Assessment, assess
from pvsize.core.arrays import Floats
from pvsize.core.monitor import Monitor, gap_scale
from pvsize.core.plan import Plan
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.duality import Box, Relaxation
from pvsize.solvers.continuous.reduced.limits import ActiveSet
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.interval_flow import IntervalFlow
from pvsize.solvers.search.witness import Audit

# After this many site sets with a loose relaxation, the search turns to spatial branching. With
# fewer, it would do so in cases that one better plan closes.
MOST_LOOSE_CONES = 3
_SAME_COST = 1e-7  # relative; the solvers' noise
_WHOLE = 1e-5  # a number of modules this near a whole one counts as whole


class Candidate(NamedTuple):
    """Sites at which to solve the optimal power flow (OPF), for the sizes and the dispatch."""

    sites: Sites
    modules: Floats | None = None  # by bus; without them, whole modules are found by rounding
    start: Floats | None = None  # for the AC OPF; without one, the SOCP relaxation gives it
    is_near: bool = False  # the start is a real power flow that is almost the answer


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A plan that passed the phasor power flow, with the objective that this flow gives."""

    objective: float
    sites: Sites
    plan: Plan
    x: Floats
    assessment: Assessment


class Incumbents:
    def __init__(
        self,
        problem: Problem,
        monitor: Monitor,
        gap: float,
        wanted: int = 1,
        witnesses: Iterable[Plan] = (),
    ) -> None:
        self.problem, self.monitor, self.gap, self.wanted = problem, monitor, gap, wanted
        self.ranked: list[Incumbent] = []  # the best `wanted`, on different sites
        self.bounds: dict[Sites, float] = {}  # of every site set tried
        self.cone_slack: dict[Sites, float] = {}  # in the relaxations that were verified
        self.audit, self.active_set = Audit(problem, witnesses), ActiveSet()
        self._unattained: list[float] = []  # relaxed objectives that no real plan attained

    @property
    def best(self) -> Incumbent | None:
        return self.ranked[0] if self.ranked else None

    @property
    def threshold(self) -> float:
        """The objective that a new plan must beat to be kept."""
        return self.ranked[-1].objective if len(self.ranked) == self.wanted else np.inf

    @property
    def cutoff(self) -> float:
        """The bound at which a node is pruned. It is the threshold less the gap."""
        return np.inf if np.isinf(self.threshold) else self._within_gap(self.threshold)

    def is_ranked_at(self, sites: Sites, bound: float) -> bool:
        """Return whether a kept plan on these sites is within the gap of `bound`."""
        return any(
            each.sites == sites and self._within_gap(each.objective) <= bound
            for each in self.ranked
        )

    def is_settled_by_ranking(self, sites: Sites, bound: float) -> bool:
        """Return whether these sites are ranked already, so that their bound may be dropped.

        A ranking's bound only needs to cover the site sets that it leaves out.
        """
        return self.wanted > 1 and self.is_ranked_at(sites, bound)

    def _within_gap(self, objective: float) -> float:
        # Slightly inside the gap, so that the final polish cannot push a closed gap open.
        return objective - 0.98 * self.gap * gap_scale(objective)

    @property
    def loose_cones(self) -> int:
        """The number of relaxed solutions under the cutoff that no real plan attained.

        Each of them keeps the gap open, however the sites are branched on.
        """
        cutoff = self.cutoff
        return sum(relaxed < cutoff for relaxed in self._unattained)

    @cached_property
    def interval_flow(self) -> IntervalFlow:
        return IntervalFlow(self.problem)

    def relax(self, program: Program, box: Box | None = None, precise: bool = False) -> Relaxation:
        """Solve an SOCP relaxation, and count it as one of this search's."""
        self.monitor.relaxations += 1
        return relax(program, box or self.problem.box, self.monitor, precise, self.active_set)

    def attempt(self, candidate: Candidate) -> Relaxation:
        """Size, dispatch and verify a plan at fixed sites, and keep it if it is among the best.

        Return the relaxation at those sites. Its bound is -inf if the candidate had its own start,
        as no relaxation is then solved.
        """
        problem, (sites, modules, start, _) = self.problem, candidate
        if start is not None:
            self._solve_exactly(candidate, start)
            return Relaxation(-np.inf)
        if modules is None and sites in self.bounds:
            return Relaxation(self.bounds[sites])
        relaxation = self.relax(problem.at_sites(sites, modules))
        if modules is None:
            self.bounds[sites] = relaxation.bound
        if relaxation.optimum is None or relaxation.bound >= self.threshold:
            return relaxation
        x, loose_before = relaxation.optimum.x, len(self._unattained)
        if modules is None and problem.has_modules:
            for whole in roundings(problem.relaxed_modules(x)):
                if self.attempt(Candidate(sites, whole)).optimum is not None:
                    break
        else:
            relaxed = problem.program.objective(x)
            self.cone_slack[sites] = problem.fictitious_losses(x)
            if self.keep(x) > relaxed + _SAME_COST * abs(relaxed):
                self._unattained.append(relaxed)
        if len(self._unattained) > loose_before:
            self._solve_exactly(candidate, x)
        return relaxation

    def _solve_exactly(self, candidate: Candidate, x: Floats) -> None:
        """Solve the AC OPF from `x` and keep its plan. Then round any modules, and solve again."""
        problem, monitor, (sites, modules, _, is_near) = self.problem, self.monitor, candidate
        program, starts = problem.at_sites(sites, modules), [x]
        if not is_near:
            if not self.audit.errors and not self.interval_flow.may_hold_a_plan(sites):
                return  # Ipopt would take far longer to give up
            placed = x.clip(program.lower, program.upper)
            starts = [placed, problem.point_of(problem.plan_of(placed))]
            # Under MPPT, Ipopt gets far sooner to a plan from a real flow than from a relaxed one.
            starts = starts[::-1] if problem.has_only_sizes_to_choose else starts
        has_narrow_limits = problem.study.eased is not None
        solved = (
            solve_exact(program, start, is_near, monitor, has_narrow_limits, self.active_set)
            for start in starts
            if np.isfinite(start).all() and not monitor.must_stop()
        )
        if (exact := next(filter(None, solved), None)) is None:
            return
        self.keep(exact.x)
        if modules is None and problem.has_modules:
            for whole in roundings(problem.relaxed_modules(exact.x)):
                if program.objective(exact.x) < self.threshold:  # rounding only adds to that
                    self._solve_exactly(Candidate(sites, whole), exact.x)

    def verified(self, x: Floats) -> Incumbent | None:
        """Return a solution's plan if the power flow passes it."""
        plan = self.problem.plan_of(x)
        assessment = assess(self.problem.study, plan)
        if (objective := assessment.verified_objective) is None:
            return None
        return Incumbent(objective, self.problem.sites_of(x), plan, x, assessment)

    def keep(self, x: Floats) -> float:
        """Rank a solution's plan if the power flow passes it. Return its objective, or else inf."""
        if (found := self.verified(x)) is None:
            return np.inf
        best_on: dict[Sites, Incumbent] = {}
        for each in sorted([*self.ranked, found], key=lambda each: each.objective):
            best_on.setdefault(each.sites, each)
        self.ranked = list(best_on.values())[: self.wanted]
        if found is self.best and not self.problem.has_exclusions:
            self.audit.carry("best", found.plan, found.assessment)
        self.monitor.note_plan(found.objective)
        self.monitor.report("searching")
        return found.objective

    def cone_slack_of(self, found: Incumbent) -> float | None:
        """Return the fictitious losses of the relaxation at a plan's sites, if time allows."""
        if found.sites not in self.cone_slack and not self.monitor.must_stop():
            program = self.problem.at_sites(found.sites, self.problem.modules_of(found.x))
            if (optimum := self.relax(program).optimum) is not None:
                self.cone_slack[found.sites] = self.problem.fictitious_losses(optimum.x)
        return self.cone_slack.get(found.sites)


def roundings(modules: Floats) -> list[Floats]:
    """Return several ways to round the modules at each bus to whole numbers.

    Most round the running total, which keeps the total capacity nearest to what it was.
    """
    running = np.cumsum(modules)
    totals = np.round(running), np.floor(running + _WHOLE), np.ceil(running - _WHOLE)
    options = [*(np.diff(total, prepend=0) for total in totals), np.floor(modules + _WHOLE)]
    return list({option.astype(int).tobytes(): option for option in options}.values())
