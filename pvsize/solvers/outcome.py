"""What a search proves, and what the solvers hand to result assembly."""

from dataclasses import dataclass

from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.plan import Plan
from pvsize.core.result import Binding, Bound, Search, Status, StoppedBy, Timing, Violation


@dataclass(frozen=True)
class Proof:
    """What a search proved: no plan that it discarded is cheaper than `bound`.

    A bound of inf proves that there is no plan at all.
    """

    bound: float
    stopped_by: StoppedBy
    message: Coded | None = None  # why it ended, where `stopped_by` does not say


@dataclass(frozen=True, eq=False)
class Outcome:
    """The solvers' answer. If it is infeasible, `plan` may show which limits fail."""

    status: Status
    search: Search
    timing: Timing
    cause: Coded = NO_CAUSE  # why, unless the status is optimal
    plan: Plan | None = None
    violation: Violation | None = None  # the one that shows the cause
    bound: Bound = Bound()
    max_mismatch_pu: float | None = None
    max_cone_slack_pu: float | None = None
    binding: tuple[Binding, ...] = ()
    ranked: tuple[tuple[Plan, bool], ...] = ()  # alternatives from rank 1, and whether proven
    warnings: tuple[Coded, ...] = ()
