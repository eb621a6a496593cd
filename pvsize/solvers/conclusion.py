"""Turn the end of a search into an `Outcome`, claiming no more than was proven."""

from dataclasses import replace
from typing import Literal

import numpy as np

from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, Search, Status, StoppedBy
from pvsize.solvers.outcome import Outcome, Proof
from pvsize.solvers.search.gap import BoundError, gap_to
from pvsize.solvers.search.incumbents import Incumbent, Incumbents
from pvsize.solvers.search.polish import polish
from pvsize.solvers.site_search import MORE_TIME, proof_warnings


def outcome_of(
    status: Status,
    cause: Coded | None,
    plan: Plan | None,
    monitor: Monitor,
    solver: str,
    stopped_by: StoppedBy = "exhausted",
) -> Outcome:
    search = Search(
        solver=solver,
        relaxations=monitor.relaxations,
        stopped_by="interrupt" if monitor.interrupted else stopped_by,
        incumbents=monitor.incumbents,
    )
    return Outcome(status, search, monitor.timing, cause or NO_CAUSE, plan)


def with_best_plan(
    incumbents: Incumbents,
    best: Incumbent,
    proof: Proof,
    solver: str,
    scope: Literal["profile", "given plan"] = "profile",
) -> Outcome:
    """Polish the incumbent, and return it as `feasible` with its gap.

    The cause says why the gap may be open. The caller promotes the status if it is closed.
    """
    cone_slack, polished = incumbents.cone_slack_of(best), polish(incumbents, best)
    warnings = proof_warnings(incumbents)
    try:
        bound = gap_to(polished.objective, proof.bound, scope, polished.slack)
    except BoundError as error:
        warnings.append(Coded("proof_contradicted", str(error)))
        bound, proof = Bound(scope=scope), Proof(-np.inf, "error", warnings[-1])
    cause = _why_open(incumbents, proof)
    return replace(
        outcome_of("feasible", cause, polished.plan, incumbents.monitor, solver, proof.stopped_by),
        bound=bound,
        max_mismatch_pu=polished.max_mismatch_pu,
        max_cone_slack_pu=cone_slack,
        binding=polished.binding,
        warnings=(*warnings, *polished.warnings),
    )


def _why_open(incumbents: Incumbents, proof: Proof) -> Coded:
    if proof.stopped_by == "interrupt":
        return Coded("interrupted", "the search was interrupted before the gap closed")
    if proof.stopped_by == "time limit":
        return Coded("time_limit", "the time limit ended the search before the gap closed")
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
