"""Carry known plans through a search as witnesses, to catch any step that cuts one off.

A plan can be verified, but a bound cannot. It can only be contradicted, by a real plan that it
should have covered. SCIP's debug solution works in the same way.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

import numpy as np

from pvsize.checks.assessment import Assessment, assess
from pvsize.checks.network_limits import network_excess
from pvsize.core.arrays import Bools, Complexes, Floats
from pvsize.core.coded import Coded
from pvsize.core.plan import Plan
from pvsize.network.conditions import conditions_of
from pvsize.solvers.placement.unit_bounds import units_to_place
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.gap import BoundError, bound_slack

WITNESS_EXCESS = 1e-10  # per unit; a valid step may cut off a plan that is further over a limit
_FLOW_TOLERANCE = 1e-13
# These are shares of a quantity's typical size. A witness is followed while it is inside a range to
# within the first, and counts as cut off once it is outside by the second.
_INSIDE, _OUTSIDE = 1e-12, 1e-8


class Step(StrEnum):
    """The steps that discard plans. Each value completes "the ... cut off a plan"."""

    MODEL = "ranges of the model's variables"
    RELAXATION = "relaxation"
    BRANCHING = "branching"
    SITE_BOUND = "site bound"
    INTERVAL_FLOW = "interval power flow"
    LINEAR_LIMITS = "linearised limits"
    REDUCED_COSTS = "reduced-cost narrowing"
    MPPT_BOUND = "bound on sites and sizes"
    EXTERNAL = "general solver's bound"
    SEARCH = "search's final bound"


class ProofError(BoundError):
    def __init__(self, step: Step, objective: float) -> None:
        super().__init__(
            f"ERROR in the proof: the {step} cut off a verified plan with an objective of "
            f"{objective:,.2f}. Please report this, with the scenario"
        )
        self.step = step


@dataclass(frozen=True, eq=False)
class Witness:
    """A plan that keeps every limit without the help of the checks' tolerance."""

    objective: float
    slack: float  # by which a valid bound may exceed the objective
    x: Floats
    injection: Complexes  # by (modelled period, bus)
    built: tuple[Bools, ...]  # by device, with empty units where the search places them all

    @property
    def highest_bound(self) -> float:
        """Any bound above this has cut the plan off."""
        return self.objective + self.slack

    @property
    def just_above(self) -> float:
        """A cutoff that this plan is clearly under."""
        return self.objective + 2 * self.slack

    @classmethod
    def of(
        cls, problem: Problem, plan: Plan, assessment: Assessment | None = None
    ) -> "Witness | None":
        """Return the plan as a witness, or None unless it keeps every limit almost exactly."""
        study = problem.study
        assessment = assessment or assess(study, plan)
        excess = network_excess(conditions_of(study), assessment.flow, WITNESS_EXCESS)
        if (objective := assessment.verified_objective) is None or excess[problem.periods].any():
            return None
        x, all_built = problem.point_of(plan, _FLOW_TOLERANCE), []
        for device, siting in zip(problem.devices, problem.sitings, strict=True):
            built = (problem.program.read(f"{device.key}.built", x) > 0) | siting.required
            missing = max(units_to_place(siting) - int(built.sum()), 0)
            built[np.flatnonzero(siting.allowed & ~built)[:missing]] = True
            all_built.append(built)
        device_cones = problem.program.cone_slack(x)[~problem.program.is_flow_cone]
        if not np.isfinite(x).all() or (device_cones < -WITNESS_EXCESS).any():
            return None
        slack = bound_slack(study, assessment)
        return cls(objective, slack, x, plan.injection[problem.periods], tuple(all_built))


class PlanSet(Protocol):
    """A node or a region: a set of plans, with a lower bound on their objective."""

    @property
    def bound(self) -> float: ...

    def holds(self, witness: Witness, tolerance: float) -> bool: ...


class Trace:
    """Follows the witnesses of one node through the steps of its expansion."""

    def __init__(
        self, witnesses: Iterable[Witness] = (), distrusted: frozenset[Step] = frozenset()
    ) -> None:
        self.witnesses, self._distrusted = list(witnesses), distrusted

    def trusts(self, step: Step) -> bool:
        return step not in self._distrusted

    def check(self, step: Step, *parts: PlanSet, cutoff: float = np.inf) -> None:
        """Raise ProofError unless the `parts` keep every witness that is under the cutoff."""

        def holds(witness: Witness, tolerance: float) -> bool:
            low_enough = (part for part in parts if part.bound <= witness.highest_bound)
            return any(part.holds(witness, tolerance) for part in low_enough)

        self.check_ranges(step, holds, cutoff)

    def check_ranges(
        self, step: Step, holds: Callable[[Witness, float], bool] | None, cutoff: float = np.inf
    ) -> None:
        """Do as `check` does, where `holds` tests what is left. None says that nothing is."""
        inside = []
        for witness in self.witnesses:
            if holds and holds(witness, _INSIDE):
                inside.append(witness)
            elif witness.highest_bound < cutoff and not (holds and holds(witness, _OUTSIDE)):
                raise ProofError(step, witness.objective)
        self.witnesses = inside


class Audit:
    """The witnesses of one search, and the steps that have been caught cutting one off.

    In an ordinary run they are the best plan so far and the feeder with nothing built. Tests give
    others, and then a ProofError is never recovered from.
    """

    def __init__(self, problem: Problem, given: Iterable[Plan] = ()) -> None:
        self._problem = problem
        self.given = [each for plan in given if (each := Witness.of(problem, plan))]
        self._own: dict[str, Witness] = {}
        self.errors: list[ProofError] = []

    @property
    def witnesses(self) -> list[Witness]:
        return [*self.given, *self._own.values()]

    @property
    def best(self) -> Witness | None:
        """The incumbent as a witness.

        It is above the cutoff, so a step that prunes by the cutoff needs a separate test on it.
        """
        return self._own.get("best")

    @property
    def distrusted(self) -> frozenset[Step]:
        return frozenset(error.step for error in self.errors)

    @property
    def warnings(self) -> list[Coded]:
        return [
            Coded("proof_contradicted", f"{error}. No bound in this result rests on that step")
            for error in self.errors
        ]

    def carry(self, role: str, plan: Plan, assessment: Assessment | None = None) -> None:
        """Make the plan the witness in that role, if it is fit to be one."""
        if (witness := Witness.of(self._problem, plan, assessment)) is not None:
            self._own[role] = witness

    def trace(self, plans: PlanSet) -> Trace:
        inside = (each for each in self.witnesses if plans.holds(each, _INSIDE))
        return Trace(inside, self.distrusted)

    def check_root(self, root: PlanSet | None, cutoff: float) -> None:
        """Check that the model's ranges and the root node hold every witness under the cutoff."""
        (lower, upper), size = self._problem.box, self._problem.program.magnitude

        def holds(witness: Witness, _: float) -> bool:
            outside = np.maximum(lower - witness.x, witness.x - upper)
            return bool((outside <= 1e-5 * np.maximum(size, np.abs(witness.x)).clip(1)).all())

        trace = Trace(self.witnesses)
        trace.check_ranges(Step.MODEL, holds, cutoff)
        trace.check(Step.BRANCHING, *[root] if root else [])
