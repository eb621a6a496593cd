"""The best verified mix of upgrades and devices, and the quick ways to a good one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsize.checks.assessment import Assessment, assess
from pvsize.core.arrays import Ints
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.devices.registry import devices_in
from pvsize.network.reinforcement import is_over_budget, reinforced, upgrades_of
from pvsize.solvers.infeasibility import fails_whatever_is_built
from pvsize.solvers.outcome import Outcome
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.siting import find_plan
from pvsize.solvers.upgrades.selection import cheapest_for, strongest

_ROUGH_GAP = 1e-3  # for the sites of a first plan
_ALTERNATIONS = 4  # between the upgrades and the sizes
_WORK_PER_PLAN = 2e4  # of building a model, in the units of `Clock.work`


class Mix(NamedTuple):
    choice: Ints
    plan: Plan
    assessment: Assessment
    objective: float


class Mixes:
    """Each plan is sized and verified on the ordinary feeder that its upgrades make.

    The `witnesses` are choices with their plans, for tests, as in `find_plan`.
    """

    def __init__(
        self,
        study: Study,
        monitor: Monitor,
        gap: float,
        witnesses: Iterable[tuple[Ints, Plan]] = (),
    ) -> None:
        self.study, self.monitor, self.gap, self.witnesses = study, monitor, gap, list(witnesses)
        self.best: Mix | None = None
        self._sized: dict[tuple[bytes, Sites], tuple[float, Plan | None]] = {}
        self._improved: set[tuple[bytes, Sites]] = set()

    def keep(self, choice: Ints, plan: Plan | None) -> None:
        """Keep a plan if it is verified, and the best so far."""
        if plan is None or is_over_budget(study := reinforced(self.study, choice)):
            return
        objective = (assessment := assess(study, plan)).verified_objective
        if objective is not None and (self.best is None or objective < self.best.objective):
            self.best = Mix(choice, plan, assessment, objective)
            self.monitor.note_plan(objective)
            self.monitor.report("choosing upgrades")

    def size(self, choice: Ints, sites: Sites) -> tuple[float, Plan | None]:
        """Size the devices on these upgrades and sites. Return a bound on that, and the plan."""
        if (key := (choice.tobytes(), sites)) not in self._sized:
            self._sized[key] = self._sized_on(reinforced(self.study, choice), sites)
            self.keep(choice, self._sized[key][1])
        return self._sized[key]

    def _sized_on(self, study: Study, sites: Sites) -> tuple[float, Plan | None]:
        if is_over_budget(study) or fails_whatever_is_built(study):
            return np.inf, None
        if not study.has_sites:
            return -np.inf, Plan.empty(len(study.profile), len(study.feeder))
        self.monitor.count(_WORK_PER_PLAN)
        buses, sitings = np.arange(len(study.feeder)), {}
        for position, device in enumerate(devices_in(study)):  # with no other sites, it is quicker
            siting = study.sitings[device.key]
            allowed = np.isin(buses, sites.of(position)) | siting.required
            sitings[device.key] = replace(siting, allowed=allowed)
        problem = Problem(study.with_sitings(**sitings))
        with self.monitor.part() as part:
            own = Incumbents(problem, part, self.gap)
            bound = own.attempt(Candidate(problem.all_candidates)).bound
        return bound, own.best.plan if own.best else None

    def solve_on(self, choice: Ints, gap: float, effort: float = 0.0) -> Outcome | None:
        """Search all sites on these upgrades, with proof. Return None if they cost too much."""
        if is_over_budget(study := reinforced(self.study, choice)):
            return None
        witnesses = [plan for own, plan in self.witnesses if np.array_equal(own, choice)]
        outcome = self._solved(study, gap, effort, witnesses)
        self.keep(choice, outcome.plan)
        return outcome

    def _solved(self, study: Study, gap: float, effort: float, witnesses: list[Plan]) -> Outcome:
        study = study.with_keys("solver", name="tree", gap=gap, effort=effort)
        self.monitor.count(_WORK_PER_PLAN * (1 + 3 * study.has_sites))
        with self.monitor.part() as part:
            known = self.best.plan if self.best else None
            return find_plan(study.with_keys("alternatives", count=1), part, known, witnesses, True)

    def improve(self, choice: Ints, plan: Plan, sites: Sites | None = None) -> None:
        """Choose the upgrades for a plan's dispatch, size it again on those, and repeat."""
        keys = [device.key for device in devices_in(self.study)]
        sites = sites or Sites(*(np.flatnonzero(key in plan and plan[key].size) for key in keys))
        for _ in range(_ALTERNATIONS):
            if (found := cheapest_for(self.study, plan.injection, choice, self.monitor)) is None:
                return
            choice, tried = found, (found.tobytes(), sites)
            self.keep(choice, plan)
            if tried in self._improved or self.monitor.must_stop():
                return
            self._improved.add(tried)
            if (sized := self.size(choice, sites)[1]) is None:
                return
            plan = sized

    def find_first(self, known: Ints | None = None) -> None:
        """Start from the upgrades that the load alone needs, if `known`, and from all of them.

        With all of them the devices are as large as they could be, and then keep what they need.
        """
        study, gap = self.study, max(self.gap, _ROUGH_GAP)
        nothing = Plan.empty(len(study.profile), len(study.feeder))
        if known is None:
            known = cheapest_for(study, nothing.injection, upgrades_of(study).nothing, self.monitor)
        if known is not None:
            self.keep(known, nothing)
            if study.has_sites and (outcome := self.solve_on(known, gap)):
                self.improve(known, outcome.plan or nothing)
        if not (self.best and self.monitor.must_stop()):
            choice = strongest(study)
            every = reinforced(study.with_keys("economics", budget=None), choice)
            plan = self._solved(every, max(gap, 0.01), 0.0, []).plan
            self.keep(choice, plan)
            self.improve(choice, plan or nothing)
