"""Run a siting solver, and then spatial branch and bound if the relaxation was not exact.

Both stages are audited. If a step cuts off a verified plan, the stage runs again without that step.
If it cannot do without the step, a weaker bound takes the place of its own.
"""

from collections.abc import Callable, Iterable
from itertools import chain, islice

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.core.coded import Coded
from pvsize.core.plan import Plan
from pvsize.solvers.backends import SitingSolver
from pvsize.solvers.elastic import closest_plan
from pvsize.solvers.heuristics.descent import moved_units
from pvsize.solvers.heuristics.mppt_search import mppt_descents
from pvsize.solvers.outcome import Proof
from pvsize.solvers.search.gap import bound_slack, limit_excess
from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.search.witness import ProofError, Step
from pvsize.solvers.spatial.search import SpatialSearch
from pvsize.solvers.tree import search as tree

# Moves of a unit to a neighbouring bus, on a large model. Each costs an AC OPF.
_MOVES = 6
WORK_PER_EFFORT = 2.5e7  # in the units of `Clock.work`; about a minute
# The spatial search gets at least this share of the effort, however much was spent before it.
_LEAST_LEFT = 0.1
# The search's share of the effort and of the time left. The rest is for verifying the plan.
MOST_OF_THE_TIME = 0.9
MORE_TIME = "To search for longer, raise the effort, as in --set solver.effort=10"

_ONLY_WITHIN_TOLERANCE = Coded(
    "within_tolerance",
    "this plan keeps a limit only to the checks' tolerance of 1e-6 pu. The bound covers the plans "
    "that keep their limits exactly, and is above this one",
)
_SOLVER_NOISE = 1e-8  # per unit; a plan that is further over a limit is using the tolerance

# A search is slower without these, but still reaches its bound.
_OPTIONAL = {
    Step.SITE_BOUND,
    Step.LINEAR_LIMITS,
    Step.REDUCED_COSTS,
    Step.MPPT_BOUND,
    Step.EXTERNAL,
}


class _UsesTolerance(Exception):
    """The best plan is below a bound, but is not among the plans that bounds cover."""


def search_sites(
    solver: SitingSolver, incumbents: Incumbents, share: float = MOST_OF_THE_TIME
) -> Proof:
    """Run a siting solver, and then close any gap that loose cones have left open.

    That second stage may use this `share` of the effort and of the time that is left.
    """
    monitor = incumbents.monitor

    def site_search() -> Proof:
        if solver is not tree.search and Step.EXTERNAL not in incumbents.audit.distrusted:
            proof = solver(incumbents)
            _check_bound(incumbents, proof.bound, Step.EXTERNAL)
            if proof.bound < np.inf or incumbents.best:
                return proof
            # A general solver's "infeasible" rests on its tolerances, so the tree must prove it.
        return tree.search(incumbents)

    proof = _audited(incumbents, site_search)
    if proof.bound >= incumbents.cutoff or proof.message is not None or not incumbents.loose_cones:
        return proof
    if not monitor.must_stop():
        monitor.report("improving the plan")
        _attempt_all(incumbents, _local_searches(incumbents))
    return close_gap(incumbents, proof.bound, share)


def close_gap(incumbents: Incumbents, bound: float, share: float) -> Proof:
    """Raise a known `bound` by spatial branch and bound, unless it already closes the gap."""
    monitor, problem = incumbents.monitor, incumbents.problem
    allowed = problem.study.scenario.solver.most_effort * WORK_PER_EFFORT
    last_work = monitor.work + share * max(allowed - monitor.work, _LEAST_LEFT * allowed)
    clock = monitor.share(share)

    def spatial_search() -> Proof:
        if bound >= incumbents.cutoff or not allowed:
            return Proof(bound, "gap" if bound >= incumbents.cutoff else "effort")
        search = SpatialSearch(incumbents, bound)
        search.run(lambda: monitor.work >= last_work or monitor.must_stop() or clock.must_stop())
        if search.is_finished:
            return Proof(search.bound, "gap" if search.bound >= incumbents.cutoff else "exhausted")
        return Proof(search.bound, "effort" if monitor.work >= last_work else monitor.stop_reason)

    return _audited(incumbents, spatial_search, bound)


def _audited(
    incumbents: Incumbents, search: Callable[[], Proof], earlier_bound: float | None = None
) -> Proof:
    """Run a search, check its bound against the known plans, and recover if it is wrong.

    `earlier_bound` is the fallback if the search cannot be repaired. Without one, the root
    relaxation gives the fallback.
    """
    audit = incumbents.audit
    while True:
        try:
            proof = search()
            if proof.bound == np.inf and incumbents.best is None:
                _look_for_any_plan(incumbents)
                if incumbents.best:
                    continue  # with that plan as a witness, a second run names the faulty step
            _check_bound(incumbents, proof.bound, Step.SEARCH)
            return proof
        except _UsesTolerance:
            return Proof(-np.inf, "exhausted", _ONLY_WITHIN_TOLERANCE)
        except ProofError as error:
            if audit.given:
                raise
            is_repeat = error.step in audit.distrusted
            audit.errors.append(error)
            if is_repeat or error.step not in _OPTIONAL:
                break
    if audit.distrusted & {Step.MODEL, Step.RELAXATION}:
        bound = -np.inf
    elif earlier_bound is None or Step.BRANCHING in audit.distrusted:
        bound = incumbents.relax(incumbents.problem.program).bound
    else:
        bound = earlier_bound
    try:
        _check_bound(incumbents, bound, Step.RELAXATION)
    except (ProofError, _UsesTolerance):
        bound = -np.inf
    return Proof(bound, "error", audit.errors[-1].warning)


def _check_bound(incumbents: Incumbents, bound: float, step: Step) -> None:
    """Raise ProofError if the bound is above a plan that it should cover."""
    for witness in incumbents.audit.witnesses:
        if bound > witness.highest_bound:
            raise ProofError(step, witness.objective)
    if (best := incumbents.best) is None:
        return
    # A ranking's bound is for the site sets after its last. Any bound is the least of many, so it
    # could hide a wrong one on the plan's own sites.
    own = incumbents.bounds.get(best.sites, -np.inf)
    bound = bound if incumbents.wanted == 1 else -np.inf
    if max(own, bound) <= best.objective:
        return
    study = incumbents.problem.study
    most = best.objective + bound_slack(study, best.assessment)
    if limit_excess(study, best.assessment) > _SOLVER_NOISE:
        if bound > most:
            raise _UsesTolerance
    elif max(own, bound) > most:
        raise ProofError(Step.RELAXATION if own > most else step, best.objective)


def _look_for_any_plan(incumbents: Incumbents) -> None:
    """Try the heuristics before a study is called infeasible, as one plan would refute that."""
    problem, study = incumbents.problem, incumbents.problem.study
    if problem.has_exclusions:
        return
    nothing = Plan.empty(len(study.profile), len(study.feeder))
    for plan in (nothing, closest_plan(problem, incumbents.monitor.overtime())):
        if plan is not None and assess(study, plan).passed:
            incumbents.keep(problem.point_of(plan))
    if incumbents.best is None:
        _attempt_all(incumbents, mppt_descents(incumbents))


def _local_searches(incumbents: Incumbents) -> Iterable[Candidate]:
    """Return the heuristics' candidates for a better incumbent before spatial branching."""
    problem = incumbents.problem
    descents = mppt_descents(incumbents)
    covers_all = problem.has_only_sizes_to_choose and not problem.has_modules
    if covers_all or len(problem.program.cones) < problem.study.tuning.moves_from_cones:
        return descents
    return chain(descents, islice(moved_units(incumbents), _MOVES))


def _attempt_all(incumbents: Incumbents, candidates: Iterable[Candidate]) -> None:
    for candidate in candidates:
        if incumbents.monitor.must_stop():
            return
        incumbents.attempt(candidate)
