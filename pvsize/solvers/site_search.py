"""Where the cone is loose: look for better real plans, and then close the gap to them."""

import numpy as np

from pvsize.core.plan import Plan
from pvsize.network.conditions import conditions_of
from pvsize.solvers.backends import SitingSolver
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.heuristics.descent import descend
from pvsize.solvers.heuristics.mppt_search import MpptSearch
from pvsize.solvers.outcome import Proof
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.spatial.search import SpatialSearch

_RANDOM_STARTS = 12  # of the MPPT search; more escape more local optima, at a descent each
_FINALISTS = 3  # of the MPPT search, beyond the plans wanted; each costs an Ipopt solve
_MOVES = 6  # to neighbouring sites, on a large model; each costs an Ipopt solve
# One unit of `solver.effort` is this many cones solved, which takes about a minute. A relaxation
# has a cost of its own, too.
_CONES_PER_EFFORT, _CONES_PER_CALL = 450_000, 100
# Of the effort and of the time left. The rest is for verifying the plan.
MOST_OF_THE_TIME = 0.9

MORE_TIME = "To search for longer, raise the effort, as in --set solver.effort=10"


def search_sites(
    solver: SitingSolver, incumbents: Incumbents, share: float = MOST_OF_THE_TIME
) -> Proof:
    """Run a siting solver, and go on for a `share` of the time if loose cones ended its proof."""
    proof, monitor = solver(incumbents), incumbents.monitor
    if (
        proof.bound >= incumbents.cutoff
        or not incumbents.loose_cones
        or proof.stopped_by == "error"
    ):
        return proof
    if not monitor.must_stop():
        _improve(incumbents)
    return close_gap(incumbents, proof.bound, share)


def close_gap(incumbents: Incumbents, bound: float, share: float) -> Proof:
    """Raise a known `bound` by spatial branching."""
    monitor, problem = incumbents.monitor, incumbents.problem
    effort = problem.study.scenario.solver.most_effort
    if not effort:
        return Proof(bound, "effort")
    most = share * effort * _CONES_PER_EFFORT / (len(problem.program.cones) + _CONES_PER_CALL)
    search, clock = SpatialSearch(incumbents, bound), monitor.share(share)
    search.run(lambda: search.relaxations >= most or monitor.must_stop() or clock.must_stop())
    if search.is_finished:
        return Proof(search.bound, "gap" if search.bound >= incumbents.cutoff else "exhausted")
    return Proof(search.bound, "effort" if search.relaxations >= most else monitor.stop_reason)


def _improve(incumbents: Incumbents) -> None:
    incumbents.monitor.report("improving the plan")
    problem = incumbents.problem
    if problem.study.scenario.pv.dispatch == "mppt":
        _search_mppt_plans(incumbents)
        if problem.has_only_sizes_to_choose and not problem.module:
            return
    if len(problem.program.cones) >= problem.study.tuning.moves_from_cones:
        stop = incumbents.monitor.must_stop
        descend(incumbents, incumbents.try_sites, incumbents.bounds, _MOVES, stop)


def _search_mppt_plans(incumbents: Incumbents) -> None:
    problem, best, stop = incumbents.problem, incumbents.best, incumbents.monitor.must_stop
    siting = problem.study.pv
    starts = [] if best is None else [best.plan.pv.size]
    capacity = starts[0].sum() if starts else 0.0
    capacity = capacity or float(conditions_of(problem.study).net_load.real.sum(axis=1).mean())
    rng = np.random.default_rng(0)
    for _ in range(_RANDOM_STARTS):
        order = np.argsort(-(rng.random(len(siting.allowed)) + siting.allowed + siting.required))
        chosen = np.isin(np.arange(len(order)), order[: siting.max_units]) & siting.allowed
        starts.append(chosen * abs(capacity) / max(chosen.sum(), 1))

    finalists = _FINALISTS + incumbents.wanted
    for sizes in MpptSearch(problem, stop).best_sizes(starts, finalists):
        sites = (best.sites if best else Sites()).with_buses(0, np.flatnonzero(sizes))
        modules = np.floor(sizes / problem.module + 1e-6) if problem.module else None
        start = problem.point_of(Plan.at_full_output(sizes, problem.study.solar))
        exact = solve_exact(problem.at_sites(sites, modules), start, True, incumbents.monitor)
        if exact is not None:
            incumbents.keep(exact.x)
