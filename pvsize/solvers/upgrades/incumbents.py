"""The best verified mix of upgrades and devices, and the quick ways to a good one."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Ints
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.reinforcement import reinforced
from pvsize.solvers.continuous.duality import Relaxation
from pvsize.solvers.infeasibility import fails_whatever_is_built
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbent, Incumbents
from pvsize.solvers.search.witness import Witness
from pvsize.solvers.siting import find_plan
from pvsize.solvers.upgrades.problem import UpgradeProblem
from pvsize.solvers.upgrades.selection import cheapest_for, strongest

Mix = tuple[Ints, Plan]  # a choice of upgrades, and the devices on it

_ROUGH_GAP = 1e-3  # for the sites of a first plan
_ALTERNATIONS = 4  # between the upgrades and the sizes
_WORK_PER_PLAN = 2e4  # of building a model, in the units of `Clock.work`


def has_devices(study: Study) -> bool:
    return any(siting.allowed.any() for siting in study.sitings.values())


class MixIncumbents(Incumbents):
    """Each plan is sized and verified on the ordinary feeder that its upgrades make."""

    problem: UpgradeProblem

    def __init__(
        self, problem: UpgradeProblem, monitor: Monitor, gap: float, witnesses: Iterable[Mix] = ()
    ) -> None:
        super().__init__(problem, monitor, gap)
        self.study, self.given = problem.closed, list(witnesses)
        self.audit.given = [each for mix in self.given if (each := self.witness(*mix))]
        self._sized: dict[Sites, tuple[float, Plan | None]] = {}
        self._improved: set[Sites] = set()

    def witness(self, choice: Ints, plan: Plan) -> Witness | None:
        found = Witness.of(Problem(reinforced(self.study, choice)), plan)
        return found and replace(found, x=self.problem.point_at(choice, plan, 1e-13))

    def affordable(self, choice: Ints) -> Study | None:
        """Return the study with these upgrades, unless they alone are over the budget."""
        study = reinforced(self.study, choice)
        return None if (study.scenario.economics.budget or 0) < 0 else study

    def keep_mix(self, choice: Ints, plan: Plan | None) -> float:
        """Keep a plan if it is verified and the best so far. Return its objective, or else inf."""
        if plan is None or (study := self.affordable(choice)) is None:
            return np.inf
        assessment = assess(study, plan)
        if (objective := assessment.verified_objective) is None:
            return np.inf
        if objective < self.threshold:
            x = self.problem.point_at(choice, plan)
            self.ranked = [Incumbent(objective, self.problem.sites_of(x), plan, x, assessment)]
            self.monitor.note_plan(objective)
            self.monitor.report("choosing upgrades")
        return objective

    def attempt(self, candidate: Candidate) -> Relaxation:
        """Verify a general solver's choice, and return the relaxation there, for its cuts."""
        relaxation = self.relax(self.problem.at_sites(candidate.sites, candidate.modules))
        if relaxation.bound < self.threshold:
            self.size(candidate.sites)
        return relaxation

    def size(self, sites: Sites) -> tuple[float, Plan | None]:
        """Size the devices on these sites and upgrades. Return a bound on that, and the plan."""
        if sites not in self._sized:
            choice = self.problem.choice_of(sites)
            self._sized[sites] = self._sized_on(choice, Sites(*sites[: len(self.problem.devices)]))
            self.keep_mix(choice, self._sized[sites][1])
        return self._sized[sites]

    def _sized_on(self, choice: Ints, sites: Sites) -> tuple[float, Plan | None]:
        study = self.affordable(choice)
        if study is None or fails_whatever_is_built(study):
            return np.inf, None
        if not has_devices(study):
            nothing = Plan.empty(len(study.profile), len(study.feeder))
            return assess(study, nothing).verified_objective or np.inf, nothing
        self.monitor.count(_WORK_PER_PLAN)
        # A model with no other candidates is far smaller.
        sitings = {
            device.key: replace(
                siting,
                allowed=np.isin(np.arange(len(choice)), sites.of(position)) | siting.required,
            )
            for position, (device, siting) in enumerate(
                zip(self.problem.devices, self.problem.sitings, strict=True)
            )
        }
        problem = Problem(study.with_sitings(**sitings))
        with self.monitor.part() as part:
            own = Incumbents(problem, part, self.gap)
            bound = own.attempt(Candidate(problem.all_candidates)).bound
        return bound, own.best.plan if own.best else None

    def solve_on(self, choice: Ints, gap: float, effort: float = 0.0) -> Outcome | None:
        """Search all sites on these upgrades, with proof. Return None if they cost too much."""
        if (study := self.affordable(choice)) is None:
            return None
        study = study.with_keys("solver", name="tree", gap=gap, effort=effort)
        study = study.with_keys("alternatives", count=1)
        witnesses = [plan for own, plan in self.given if np.array_equal(own, choice)]
        known = self.best.plan if self.best else None
        self.monitor.count(_WORK_PER_PLAN * (1 + 3 * has_devices(study)))
        with self.monitor.part() as part:
            outcome = find_plan(study, part, known, witnesses)
        self.keep_mix(choice, outcome.plan)
        return outcome

    def improve(self, choice: Ints, plan: Plan, sites: Sites | None = None) -> None:
        """Choose the upgrades for a plan's dispatch, size it again on those, and repeat."""
        sites = sites or Sites(
            *(
                np.flatnonzero(siting.required | (device.key in plan and plan[device.key].size > 0))
                for device, siting in zip(self.problem.devices, self.problem.sitings, strict=True)
            )
        )
        for _ in range(_ALTERNATIONS):
            if (found := cheapest_for(self.study, plan.injection, choice, self.monitor)) is None:
                return
            choice, tried = found, self.problem.with_choice(sites, found)
            self.keep_mix(choice, plan)
            if tried in self._improved or self.monitor.must_stop():
                return
            self._improved.add(tried)
            if (sized := self.size(tried)[1]) is None:
                return
            plan = sized

    def find_first_plans(self, known: Iterable[Ints] = ()) -> None:
        """Start from the upgrades that the load alone needs, from `known` ones, and from all.

        With all of them the devices are as large as they could be, and then keep what they need.
        """
        study, problem = self.study, self.problem
        nothing = Plan.empty(len(study.profile), len(study.feeder))
        starts: list[Ints | None] = [*known]
        starts = starts or [cheapest_for(study, nothing.injection, problem.options.nothing)]
        for choice in starts:
            if choice is not None:
                self.keep_mix(choice, nothing)
        unlimited = study.with_keys("economics", budget=None)
        for choice in [*starts, strongest(study)] if has_devices(study) else [strongest(study)]:
            if choice is None or (self.best and self.monitor.must_stop()):
                continue
            outcome = self.solve_on(choice, max(self.gap, _ROUGH_GAP))
            if outcome is None:
                with self.monitor.part() as part:
                    rough = reinforced(unlimited, choice).with_keys("solver", gap=0.01, effort=0.0)
                    outcome = find_plan(rough.with_keys("alternatives", count=1), part)
            self.improve(choice, outcome.plan or nothing)
