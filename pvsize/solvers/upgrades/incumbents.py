"""The mixes as the searches of the whole model see them: as incumbents, and as witnesses."""

from dataclasses import replace

from pvsize.core.arrays import Ints
from pvsize.core.plan import Plan
from pvsize.network.reinforcement import reinforced
from pvsize.solvers.continuous.duality import Relaxation
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbent, Incumbents
from pvsize.solvers.search.witness import Witness
from pvsize.solvers.upgrades.mixes import Mixes
from pvsize.solvers.upgrades.problem import UpgradeProblem


class MixIncumbents(Incumbents):
    problem: UpgradeProblem

    def __init__(self, mixes: Mixes) -> None:
        super().__init__(UpgradeProblem(mixes.study), mixes.monitor, mixes.gap)
        self.mixes = mixes
        known = [*mixes.witnesses, *([mixes.best[:2]] if mixes.best else [])]
        self.audit.given = [each for mix in known if (each := self._witness(*mix))]
        self.update()

    def _witness(self, choice: Ints, plan: Plan) -> Witness | None:
        found = Witness.of(Problem(reinforced(self.mixes.study, choice)), plan)
        return found and replace(found, x=self.problem.point_at(choice, plan, 1e-13))

    def update(self) -> None:
        """Take over the best mix, after any work on the mixes."""
        if (best := self.mixes.best) and best.objective < self.threshold:
            x = self.problem.point_at(best.choice, best.plan)
            sites = self.problem.sites_of(x)
            self.ranked = [Incumbent(best.objective, sites, best.plan, x, best.assessment)]

    def attempt(self, candidate: Candidate) -> Relaxation:
        """Verify a general solver's choice, and return the relaxation there, for its cuts."""
        problem, sites = self.problem, candidate.sites
        relaxation = self.relax(problem.at_sites(sites, candidate.modules))
        if relaxation.bound < self.threshold:
            self.mixes.size(problem.choice_of(sites), Sites(*sites[: len(problem.devices)]))
            self.update()
        return relaxation
