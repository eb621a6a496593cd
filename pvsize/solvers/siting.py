"""From a study to its best verified plan, the bound on it, and the runners-up."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, Search, Status, Violation
from pvsize.core.study import Study
from pvsize.solvers.alternatives import rank_alternatives
from pvsize.solvers.backends import siting_solver
from pvsize.solvers.heuristics.first_plan import first_plan
from pvsize.solvers.infeasibility import explain_no_plan, fails_whatever_is_built
from pvsize.solvers.outcome import Outcome, Proof
from pvsize.solvers.program.affordable import with_affordable_sizes
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.search.gap import BoundError, gap_to
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.polish import UNCONFIRMED, polish
from pvsize.solvers.site_search import MORE_TIME, MOST_OF_THE_TIME, search_sites

# Below this, a gap is the rounding error of the solvers.
_SMALLEST_GAP = 1e-7
# Ranking needs a finer gap than a single plan does, as neighbouring sites almost tie.
_RANKING_GAP = 1e-6
# A size limit of this many times the load stands for "no limit". Smaller ones do no harm.
_HUGE = 20
# About how long two steps take, in multiples of the time before them, which grows as theirs does.
_BUILDING, _POLISHING = 2.0, 1.5


def find_plan(study: Study, monitor: Monitor) -> Outcome:
    options = study.scenario.solver
    name = options.chosen
    solver = siting_solver(name)

    def outcome(
        status: Status,
        proof: Proof,
        cause: str,
        plan: Plan | None,
        shown_by: Violation | None = None,
    ) -> Outcome:
        return Outcome(
            status=status,
            cause=cause,
            violation=shown_by,
            plan=plan,
            search=Search(
                solver=name,
                relaxations=monitor.relaxations,
                stopped_by="interrupt" if monitor.interrupted else proof.stopped_by,
                incumbents=monitor.incumbents,
            ),
            timing=monitor.timing,
        )

    nothing = Plan.empty(len(study.profile), len(study.feeder))
    if (failure := fails_whatever_is_built(study)) is not None:
        status, cause, worst = failure
        return outcome(status, Proof(np.inf, "exhausted"), cause, nothing, worst)
    if not any(siting.allowed.any() for siting in study.sitings.values()):
        cost = assess(study, nothing).cost
        only = outcome("optimal", Proof(np.inf, "exhausted"), "", nothing)
        lower = cost.objective if cost else None
        return replace(only, bound=Bound(lower=lower, gap=0.0, absolute_gap=0.0))

    started_s = monitor.elapsed_s
    first = _verified_first_plan(study, monitor)
    if first is not None and monitor.must_stop(_BUILDING * (monitor.elapsed_s - started_s)):
        proof = Proof(-np.inf, monitor.stop_reason)
        cause = f"the {proof.stopped_by} came before the search could begin"
        return replace(outcome("feasible", proof, cause, first), warnings=(UNCONFIRMED,))
    monitor.report("building the model")
    ranking = study.scenario.alternatives.count > 1
    gap = max(min(options.gap, _RANKING_GAP) if ranking else options.gap, _SMALLEST_GAP)
    incumbents = Incumbents(Problem(_without_huge_sizes(study, first or nothing)), monitor, gap)
    if first is not None:
        incumbents.keep(incumbents.problem.point_of(first))
    monitor.report("searching")
    monitor.reserve(_POLISHING * (monitor.elapsed_s - started_s))
    proof = search_sites(solver, incumbents, MOST_OF_THE_TIME / (1 + ranking))
    if (best := incumbents.best) is None:
        status, cause, attempt, shown_by = explain_no_plan(incumbents, proof)
        lower = proof.bound if np.isfinite(proof.bound) else None
        return replace(outcome(status, proof, cause, attempt, shown_by), bound=Bound(lower=lower))

    monitor.report("verifying", proof.bound)
    if best.sites not in incumbents.cone_slack and not monitor.must_stop():
        incumbents.measure_cone_slack(best)
    polished = polish(incumbents.problem, best, monitor)
    warnings = list(polished.warnings)
    try:
        # The search's bound is the least of many, which could hide a wrong one on these sites.
        gap_to(study, polished.objective, incumbents.bounds.get(best.sites, -np.inf))
        bound = gap_to(study, polished.objective, proof.bound)
    except BoundError as error:
        bound, proof, ranking = Bound(), Proof(-np.inf, "error", str(error)), False
        warnings.insert(0, proof.message)
    proven = bound.gap is not None and bound.gap <= max(options.gap, 3 * _SMALLEST_GAP)
    ranked = [(polished.plan, proven)]
    if ranking:
        ranked += rank_alternatives(study, polished.plan, proven, solver, monitor, gap, warnings)
    status = "optimal" if proven else "feasible"
    return replace(
        outcome(status, proof, "" if proven else _why_open(incumbents, proof), polished.plan),
        bound=bound,
        max_mismatch_pu=polished.max_mismatch_pu,
        max_cone_slack_pu=incumbents.cone_slack.get(best.sites),
        binding=polished.binding,
        ranked=tuple(ranked),
        warnings=tuple(warnings),
    )


def _verified_first_plan(study: Study, monitor: Monitor) -> Plan | None:
    if monitor.must_stop() or (plan := first_plan(study, monitor)) is None:
        return None
    if (objective := assess(study, plan).verified_objective) is None:
        return None
    monitor.note_plan(objective)
    return plan


def _without_huge_sizes(study: Study, known: Plan) -> Study:
    largest = max(each.largest_size for each in study.sitings.values())
    if largest <= _HUGE * np.abs(study.feeder.nominal_load).sum():
        return study
    objective = assess(study, known).verified_objective
    return study if objective is None else with_affordable_sizes(study, objective)


def _why_open(incumbents: Incumbents, proof: Proof) -> str:
    if proof.stopped_by == "interrupt":
        return "the search was interrupted before the gap closed"
    if proof.stopped_by == "time limit":
        return "the time limit ended the search before the gap closed"
    if proof.message:
        return proof.message
    if proof.stopped_by == "effort":
        both = ", or from charging and discharging at once" * bool(
            incumbents.problem.program.exclusive.size
        )
        return (
            f"the relaxation is loose here (it gains from losses that do not exist{both}), "
            f"so the bound rises slowly. {MORE_TIME}"
        )
    return "the solvers' precision does not reach the gap that was asked for"
