"""Look for better verified plans than those that a loose relaxation pointed to."""

from collections.abc import Iterator

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.solvers.backends import SitingSolver
from pvsize.solvers.exact import solve_exact
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.loose.mppt_search import TrackingSearch
from pvsize.solvers.problem import Problem, Sites
from pvsize.solvers.run import Proof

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
        and not incumbents.run.must_stop()
    ):
        _improve(incumbents)
    return proof


def _improve(incumbents: Incumbents) -> None:
    incumbents.run.report("improving the plan")
    problem = incumbents.problem
    if problem.study.scenario.pv.dispatch == "mppt":
        _search_tracking_plans(incumbents)
        if problem.has_only_sizes_to_choose and not problem.module:
            return
    _descend(incumbents)


def _search_tracking_plans(incumbents: Incumbents) -> None:
    problem, best, stop = incumbents.problem, incumbents.best, incumbents.run.must_stop
    siting = problem.study.pv
    starts = [] if best is None else [best.plan.pv_size]
    capacity = starts[0].sum() if starts else 0.0
    capacity = capacity or float(problem.net_load.real.sum(axis=1).mean())
    rng = np.random.default_rng(0)
    for _ in range(_RANDOM_STARTS):
        order = np.argsort(-(rng.random(len(siting.allowed)) + siting.allowed + siting.required))
        chosen = np.isin(np.arange(len(order)), order[: siting.max_units]) & siting.allowed
        starts.append(chosen * abs(capacity) / max(chosen.sum(), 1))

    finalists = incumbents.patience + incumbents.wanted
    for sizes in TrackingSearch(problem, stop).best_sizes(starts, finalists):
        sites = Sites(
            tuple(np.flatnonzero(sizes).tolist()), best.sites.compensators if best else ()
        )
        modules = np.floor(sizes / problem.module + 1e-6) if problem.module else None
        start = problem.point_of(Plan.at_full_output(sizes, problem.study.profile.solar))
        exact = solve_exact(problem.at_sites(sites, modules), start, True, stop)
        if exact is not None:
            incumbents.keep(exact.x)


def _descend(incumbents: Incumbents) -> None:
    """Move one unit at a time, to nearer buses first, for as long as the effort lasts."""
    problem = incumbents.problem
    moves_left = max(_EFFORT // (len(problem.periods) * len(problem.study.feeder)), _FEWEST_MOVES)
    while (best := incumbents.best) is not None:
        for sites in _neighbours(problem, best.sites):
            if not moves_left or incumbents.run.must_stop():
                return
            if sites not in incumbents.bounds:
                moves_left -= 1
                incumbents.try_sites(sites)
                if incumbents.best is not best:
                    break
        else:
            return


def _neighbours(problem: Problem, sites: Sites) -> Iterator[Sites]:
    moves = []
    for device, (siting, built) in enumerate(zip(problem.sitings, sites, strict=True)):
        free = np.setdiff1d(np.flatnonzero(siting.allowed), built).tolist()
        for bus in built:
            if not siting.required[bus]:
                distance = _branches_from(problem, bus)
                moves += [(distance[target], device, bus, target) for target in free]
    for _, device, bus, target in sorted(moves):
        yield sites.moved(device, bus, target)


def _branches_from(problem: Problem, bus: int) -> Floats:
    feeder = problem.study.feeder
    on_path = feeder.sum_below(1.0 * (np.arange(len(feeder)) == bus))
    depth = feeder.sum_above(np.ones(len(feeder)))
    return depth + depth[bus] - 2 * feeder.sum_above(on_path)
