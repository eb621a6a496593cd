"""Find the cheapest mix of upgrades and devices, or the upgrades for given devices."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Ints
from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.monitor import Monitor, relative_gap
from pvsize.core.plan import Plan
from pvsize.core.result import Bound
from pvsize.core.study import Study
from pvsize.model.flow_ranges import flow_ranges
from pvsize.network.reinforcement import reinforced, upgrades_of, with_choice_open
from pvsize.solvers.backends import siting_solver
from pvsize.solvers.dispatch import GIVEN, given_outcome, with_sizes_fixed
from pvsize.solvers.outcome import Outcome, Proof
from pvsize.solvers.program.affordable import has_huge_sizes, with_affordable_sizes
from pvsize.solvers.search.gap import BoundError, gap_of
from pvsize.solvers.search.witness import ProofError, Step
from pvsize.solvers.site_search import MORE_TIME, WORK_PER_EFFORT
from pvsize.solvers.siting import find_plan
from pvsize.solvers.upgrades.incumbents import MixIncumbents
from pvsize.solvers.upgrades.mixes import Mixes
from pvsize.solvers.upgrades.price_bound import price_bound
from pvsize.solvers.upgrades.search import MixSearch
from pvsize.solvers.upgrades.selection import cheapest_for, strongest

_SMALLEST_GAP = 1e-6  # the ranges' margins hold the bound about this far down
# A large model is searched only if the effort gives each of its cones this much work, which is
# about what its first node takes.
_WORK_PER_CONE = 600
_FOR_THE_CHOICE = 0.8  # of the time left; the rest is for the final plan on the chosen upgrades


def find_mix(
    study: Study,
    monitor: Monitor,
    given: Plan | None = None,
    known: Ints | None = None,
    witnesses: Iterable[tuple[Ints, Plan]] = (),
) -> tuple[Study, Outcome]:
    """Return the study with the best upgrades in it, and the outcome there.

    The outcome's bound covers every choice of upgrades. `known` are those that the load alone
    needs. The `witnesses` are for tests, as in `find_plan`.
    """
    searched = study if given is None else with_sizes_fixed(study, given)
    with monitor.part(_FOR_THE_CHOICE) as part:
        mixes = Mixes(searched, part, max(study.scenario.solver.gap, _SMALLEST_GAP), witnesses)
        proof, best = _search(mixes, known), mixes.best
    for _, objective in part.incumbents:
        monitor.note_plan(objective)
    choice = best.choice if best else _closest_choice(searched, given, monitor)
    chosen = reinforced(study, choice)
    # A far finer search on these upgrades than on the choice itself would close nothing.
    left = relative_gap(best.objective, proof.bound) if best else 0.0
    gap = max(study.scenario.solver.gap, 0.1 * min(left, 0.01))
    final = chosen.with_keys("solver", name="tree", effort=0.0, gap=gap)
    if given is None:
        outcome = find_plan(final, monitor.overtime(), best.plan if best else None)
    else:
        outcome = given_outcome(final, given, monitor.overtime())
    if best and best.objective + 1e-6 * abs(best.objective) < _objective(chosen, outcome.plan):
        outcome = replace(outcome, status="feasible", plan=best.plan, binding=(), violation=None)
    record = {
        "solver": study.scenario.solver.chosen,
        "relaxations": monitor.relaxations + outcome.search.relaxations,
        "stopped_by": proof.stopped_by,
    }
    outcome = replace(outcome, search=outcome.search.model_copy(update=record))
    if _objective(chosen, outcome.plan) == np.inf:
        return chosen, _without_plan(outcome, proof, monitor)
    return chosen, _with_bound(chosen, outcome, proof, monitor, given is not None)


def _search(mixes: Mixes, known: Ints | None) -> Proof:
    """Find good plans, and bound them by prices. If that leaves a gap, search the whole model."""
    study, monitor = mixes.study, mixes.monitor
    solver, unchosen = study.scenario.solver, with_choice_open(study)
    last_work = monitor.work + solver.most_effort * WORK_PER_EFFORT
    if flow_ranges(unchosen, upgrades_of(study).offered) is None:
        return Proof(np.inf, "exhausted")
    monitor.report("choosing upgrades")
    mixes.find_first(known)
    bound = -np.inf
    if best := mixes.best:
        if has_huge_sizes(study) and not study.scenario.minimises_losses:
            capped = with_affordable_sizes(unchosen, best.objective)
            mixes.study = study.with_sitings(**capped.sitings)
        if solver.chosen == "tree":
            bound = price_bound(reinforced(mixes.study, best.choice), best.plan.injection, monitor)
            monitor.report("choosing upgrades", bound)
        if relative_gap(best.objective, bound) <= 0.98 * mixes.gap:
            return Proof(bound, "gap")
    if monitor.must_stop():
        return Proof(bound, monitor.stop_reason)
    cones = len(study.feeder) * len(study.profile)
    is_slow = solver.chosen == "tree" and cones >= study.tuning.slow_clarabel_from_cones
    if best and is_slow and solver.most_effort * WORK_PER_EFFORT < _WORK_PER_CONE * cones:
        return Proof(bound, "effort")
    try:
        return _prove(MixIncumbents(mixes), last_work, bound)
    except ProofError as error:
        if mixes.witnesses:
            raise
        return Proof(-np.inf, "error", error.warning)


def _prove(incumbents: MixIncumbents, last_work: float, bound: float) -> Proof:
    """Run the solver that was asked for. Loose cones, and "infeasible", are left to the tree."""
    problem, name = incumbents.problem, incumbents.problem.study.scenario.solver.chosen
    if name != "tree" and (root := incumbents.relax(problem.program).optimum):
        known = [root.x, *([incumbents.best.x] if incumbents.best else [])]
        proof = siting_solver(name, points=[*map(problem.on_every_option, known)])(incumbents)
        if any(proof.bound > each.objective + each.slack for each in incumbents.audit.witnesses):
            raise ProofError(Step.EXTERNAL, incumbents.threshold)
        if proof.message or (incumbents.best and proof.bound >= incumbents.cutoff):
            return proof
        bound = proof.bound if proof.bound < np.inf else bound
    return MixSearch(incumbents, last_work).run(bound)


def _objective(study: Study, plan: Plan | None) -> float:
    """Return the objective of a plan whose network limits hold, or else inf."""
    objective = None if plan is None else assess(study, plan, given=True).verified_objective
    return np.inf if objective is None else objective


def _closest_choice(study: Study, given: Plan | None, monitor: Monitor) -> Ints:
    """Return the upgrades on which to show what fails: all of them, or what the budget allows."""
    options, budget = upgrades_of(study), study.scenario.economics.budget
    every = strongest(study)
    if budget is None or options.investment(every) <= budget:
        return every
    plan = given or Plan.empty(len(study.profile), len(study.feeder))
    choice = cheapest_for(study, plan.injection, options.nothing, monitor.overtime())
    return options.nothing if choice is None or options.investment(choice) > budget else choice


def _without_plan(outcome: Outcome, proof: Proof, monitor: Monitor) -> Outcome:
    scope = outcome.bound.scope
    if proof.bound == np.inf:
        text = (
            "no plan keeps every limit, whichever upgrades it has. The closest one violates a limit"
        )
        cause = Coded("no_upgrades_suffice", text)
    elif monitor.was_cut_short:
        cause = Coded(monitor.stop_code, f"no plan was found before the {monitor.stop_reason}")
    else:
        text = "no mix of upgrades and devices was found that holds, but none is proven impossible"
        cause = proof.message or Coded("no_plan_found", f"{text}. {MORE_TIME}")
    return replace(
        outcome,
        status="infeasible" if proof.bound == np.inf else "failed",
        cause=cause,
        bound=Bound(scope=scope),
    )


def _with_bound(
    study: Study, outcome: Outcome, proof: Proof, monitor: Monitor, is_given: bool
) -> Outcome:
    """Replace what was proven on the chosen upgrades by what holds for all of them."""
    assert outcome.plan is not None
    assessment, scope = assess(study, outcome.plan, given=True), outcome.bound.scope
    assert assessment.cost is not None
    warnings = outcome.warnings
    try:
        bound = gap_of(study, assessment, proof.bound, scope)  # type: ignore[arg-type]
    except BoundError as error:
        bound = Bound(scope=scope)
        proof = Proof(-np.inf, "error", error.warning)
    if proof.message and proof.stopped_by == "error":
        warnings += (proof.message,)
    is_closed = bound.gap is not None and bound.gap <= max(study.scenario.solver.gap, 3e-6)
    if is_given:
        cause = GIVEN
    elif is_closed:
        cause = NO_CAUSE
    elif proof.stopped_by in ("time limit", "interrupt"):
        cause = monitor.came_before("the gap closed")
    else:
        text = f"the effort ran out before every choice of upgrades was ruled out. {MORE_TIME}"
        cause = proof.message or Coded("upgrades_open", text)
    return replace(
        outcome,
        status="optimal" if is_closed and not is_given else "feasible",
        cause=cause,
        bound=bound,
        # The runners-up have the best plan's upgrades, and might do better with others.
        ranked=tuple(
            (plan, is_closed and not rank) for rank, (plan, _) in enumerate(outcome.ranked)
        ),
        warnings=warnings,
    )
