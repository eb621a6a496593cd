"""From a study to its best verified plan, the bound on it, and the runners-up."""

from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.outcome import Outcome
from pvsize.core.plan import Plan
from pvsize.core.result import Bound, Search, Status, Timing
from pvsize.core.study import Study
from pvsize.solvers.alternatives import rank_alternatives
from pvsize.solvers.backends import siting_solver
from pvsize.solvers.first_plan import first_plan
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.infeasibility import explain_no_plan, fails_whatever_is_built
from pvsize.solvers.loose.improvement import search_sites
from pvsize.solvers.polish import polish
from pvsize.solvers.problem import Problem
from pvsize.solvers.run import Proof, Run, relative_gap

# Below this, a gap is the rounding error of the solvers.
_SMALLEST_GAP = 1e-7
# Ranking needs a finer gap than a single plan does, as neighbouring sites almost tie.
_RANKING_GAP = 1e-6


def find_plan(study: Study, run: Run) -> Outcome:
    options = study.scenario.solver
    name = "tree" if options.name == "auto" else options.name
    solver = siting_solver(name)

    def outcome(status: Status, proof: Proof, message: str, plan: Plan | None) -> Outcome:
        return Outcome(
            status=status,
            message=message,
            plan=plan,
            search=Search(
                solver=name,
                relaxations=run.relaxations,
                stopped_by="interrupt" if run.interrupted else proof.stopped_by,
                incumbents=run.incumbents,
            ),
            timing=Timing(
                total_s=run.elapsed_s, best_plan_s=run.incumbents[-1][0] if run.incumbents else None
            ),
        )

    nothing = Plan.at_full_output(np.zeros(len(study.feeder)), study.profile.solar)
    if reason := fails_whatever_is_built(study):
        return outcome("infeasible", Proof(np.inf, "exhausted"), reason, nothing)
    if not (study.pv.allowed.any() or study.compensators.allowed.any()):
        cost = assess(study, nothing).cost
        only = outcome("optimal", Proof(np.inf, "exhausted"), "", nothing)
        return replace(only, bound=Bound(lower=cost.objective if cost else None, gap=0.0))

    first = _verified_first_plan(study, run)
    run.report("building the model")
    ranking = study.scenario.alternatives.count > 1
    gap = max(min(options.gap, _RANKING_GAP) if ranking else options.gap, _SMALLEST_GAP)
    incumbents = Incumbents(Problem(study), run, gap)
    if first is not None:
        incumbents.keep(incumbents.problem.point_of(first))
    run.report("searching")
    proof = search_sites(solver, incumbents)
    if (best := incumbents.best) is None:
        status, message, attempt = explain_no_plan(incumbents, proof)
        lower = proof.bound if np.isfinite(proof.bound) else None
        return replace(outcome(status, proof, message, attempt), bound=Bound(lower=lower))

    run.report("verifying", proof.bound)
    if best.sites not in incumbents.cone_slack and not run.must_stop():
        incumbents.measure_cone_slack(best)
    polished = polish(incumbents.problem, best)
    lower = min(proof.bound, polished.objective)
    reached = relative_gap(polished.objective, lower)
    proven = reached <= max(options.gap, 3 * _SMALLEST_GAP)
    ranked, warnings = [(polished.plan, proven)], list(polished.warnings)
    if ranking:
        ranked += rank_alternatives(study, polished.plan, proven, solver, run, gap, warnings)
    status = "optimal" if proven else "feasible"
    return replace(
        outcome(status, proof, "" if proven else _why_open(incumbents, proof), polished.plan),
        bound=Bound(lower=lower, gap=reached) if np.isfinite(lower) else Bound(),
        max_mismatch_pu=polished.max_mismatch_pu,
        max_cone_slack_pu=incumbents.cone_slack.get(best.sites),
        binding=polished.binding,
        ranked=tuple(ranked),
        warnings=tuple(warnings),
    )


def _verified_first_plan(study: Study, run: Run) -> Plan | None:
    if run.must_stop() or (plan := first_plan(study)) is None:
        return None
    assessment = assess(study, plan)
    if assessment.cost is None or not assessment.passed:
        return None
    run.note_plan(assessment.cost.objective)
    return plan


def _why_open(incumbents: Incumbents, proof: Proof) -> str:
    if proof.stopped_by == "interrupt":
        return "the search was interrupted before the gap closed"
    if proof.stopped_by == "time limit":
        return "the time limit ended the search before the gap closed"
    if proof.message:
        return proof.message
    if incumbents.loose_cones:
        return (
            "the relaxation is loose here (it gains from losses that do not exist), "
            "so the bound stays below the best verified plan"
        )
    return "numerical trouble in a relaxation left part of the search unproven"
