"""Turn the end of a search into an `Outcome`, claiming no more than was proven."""

from dataclasses import replace

import numpy as np

from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, Search, Status, StoppedBy
from pvsize.solvers.outcome import Outcome, Proof
from pvsize.solvers.search.gap import BoundError, Scope, gap_of
from pvsize.solvers.search.incumbents import Incumbent, Incumbents
from pvsize.solvers.search.polish import Polished, polish
from pvsize.solvers.site_search import MORE_TIME


def outcome_of(
    status: Status,
    cause: Coded | None,
    plan: Plan | None,
    monitor: Monitor,
    solver: str,
    stopped_by: StoppedBy = "exhausted",
) -> Outcome:
    search = search_so_far(monitor, solver, stopped_by)
    return Outcome(status, search, monitor.timing, cause or NO_CAUSE, plan)


def search_so_far(monitor: Monitor, solver: str, stopped_by: StoppedBy) -> Search:
    return Search(
        solver=solver,
        relaxations=monitor.relaxations,
        stopped_by="interrupt" if monitor.interrupted else stopped_by,
        incumbents=monitor.incumbents,
    )


def with_best_plan(
    incumbents: Incumbents,
    best: Incumbent,
    proof: Proof,
    solver: str,
    scope: Scope = "profile",
    is_draft: bool = False,
) -> Outcome:
    """Polish the incumbent, and return it as `feasible` with its gap.

    The cause says why the gap may be open. The caller promotes the status if it is closed.
    """
    cone_slack = None if is_draft else incumbents.cone_slack_of(best)
    best, mismatch, binding, unconfirmed = Polished(best) if is_draft else polish(incumbents, best)
    warnings = incumbents.audit.warnings
    try:
        bound = gap_of(incumbents.problem.study, best.assessment, proof.bound, scope)
    except BoundError as error:
        warnings.append(error.warning)
        bound, proof = Bound(scope=scope), Proof(-np.inf, "error", error.warning)
    cause = _why_open(incumbents, proof)
    return replace(
        outcome_of("feasible", cause, best.plan, incumbents.monitor, solver, proof.stopped_by),
        bound=bound,
        max_mismatch_pu=mismatch,
        max_cone_slack_pu=cone_slack,
        binding=binding,
        warnings=(*warnings, *unconfirmed),
    )


def _why_open(incumbents: Incumbents, proof: Proof) -> Coded:
    if proof.stopped_by in ("time limit", "interrupt"):
        return incumbents.monitor.came_before("the gap closed")
    if proof.message:
        return proof.message
    if proof.stopped_by == "effort":
        has_batteries = bool(incumbents.problem.program.exclusive.size)
        both = ", or from charging and discharging at once" * has_batteries
        return Coded(
            "loose_relaxation",
            f"the relaxation is loose here (it gains from losses that do not exist{both}), "
            f"so the bound rises slowly. {MORE_TIME}",
        )
    return Coded("precision", "the solvers' precision does not reach the gap that was asked for")
