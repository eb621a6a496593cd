"""Look for better verified plans than those that a loose relaxation pointed to."""

import numpy as np

from pvsize.core.plan import Plan
from pvsize.network.conditions import conditions_of
from pvsize.solvers.backends import SitingSolver
from pvsize.solvers.descent import descend
from pvsize.solvers.exact import solve_exact
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.loose.mppt_search import MpptSearch
from pvsize.solvers.monitor import Proof
from pvsize.solvers.sites import Sites

_RANDOM_STARTS = 12
# Site sets times buses times periods for the moves that each need a solve.
_EFFORT = 25_000
_FEWEST_MOVES = 6


def search_sites(solver: SitingSolver, incumbents: Incumbents) -> Proof:
    """Run a siting solver, and go on looking for plans if loose cones ended its proof."""
    proof = solver(incumbents)
    if (
        proof.bound < incumbents.cutoff
        and incumbents.loose_cones
        and not incumbents.monitor.must_stop()
    ):
        _improve(incumbents)
    return proof


def _improve(incumbents: Incumbents) -> None:
    incumbents.monitor.report("improving the plan")
    problem = incumbents.problem
    if problem.study.scenario.pv.dispatch == "mppt":
        _search_mppt_plans(incumbents)
        if problem.has_only_sizes_to_choose and not problem.module:
            return
    moves = max(_EFFORT // problem.conditions.net_load.size, _FEWEST_MOVES)
    descend(
        incumbents, incumbents.try_sites, incumbents.bounds, moves, incumbents.monitor.must_stop
    )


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

    finalists = incumbents.patience + incumbents.wanted
    for sizes in MpptSearch(problem, stop).best_sizes(starts, finalists):
        sites = (best.sites if best else Sites()).with_buses(0, np.flatnonzero(sizes))
        modules = np.floor(sizes / problem.module + 1e-6) if problem.module else None
        start = problem.point_of(Plan.at_full_output(sizes, problem.study.solar))
        exact = solve_exact(problem.at_sites(sites, modules), start, True, stop)
        if exact is not None:
            incumbents.keep(exact.x)
