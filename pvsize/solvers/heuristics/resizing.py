"""Draft plans without a search, for the user's own circuit to judge.

A draft keeps the sites of an earlier plan, or takes them from rounding a relaxed solution.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.solvers.continuous.reduced.limits import ActiveSet
from pvsize.solvers.continuous.reduced.solution import Stationary, solve_reduced
from pvsize.solvers.placement.grid import Grid
from pvsize.solvers.placement.placement import Placement, fits_in_memory
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbents, roundings
from pvsize.solvers.search.polish import Polished, polish
from pvsize.solvers.tree.node import round_to_sites

_ROUNDS = 2  # rounds of adding violated limits; more hardly move the sites or sizes
_GRID_STEPS = 64  # it only picks sites; the placement's time grows with its square
_ROUGH = 1e-4  # a draft's relative error in cost; the circuit changes the cost by more


def resized(study: Study, plan: Plan, monitor: Monitor) -> Plan | None:
    """Return the best sizes and dispatch found on a plan's sites.

    On a large model the result is not verified, and may violate limits.
    """
    problem = _on_its_sites(study, plan)
    x = _draft(problem, problem.all_candidates, monitor, ActiveSet())
    return None if x is None else problem.plan_of(x)


def priced(study: Study, plan: Plan, monitor: Monitor) -> Polished | None:
    """Return a verified plan on the same sites, with its binding limits and their shadow prices."""
    problem = _on_its_sites(study, plan)
    incumbents = _verified(problem, problem.all_candidates, monitor)
    return polish(incumbents, incumbents.best) if incumbents.best else None


def rounded(study: Study, monitor: Monitor) -> Plan | None:
    """Let the units spread over all buses, round that to sites, and size them as `resized` does."""
    problem, known = Problem(study), ActiveSet()
    if (spread := _rough(problem.program, monitor, known)) is None:
        return None
    largest = round_to_sites(problem, spread.x)
    nearest = _nearest_sites(study, problem.program.read("pv.size", spread.x)) or largest.pv
    options = dict.fromkeys([largest, largest.with_buses(0, nearest)])
    drafts = [x for sites in options if (x := _draft(problem, sites, monitor, known)) is not None]
    return problem.plan_of(min(drafts, key=problem.program.objective)) if drafts else None


def _nearest_sites(study: Study, sizes: Floats) -> list[int]:
    """Return the PV sites whose flows are nearest to those of `sizes`, weighted by resistance.

    Taking the largest sizes instead would miss power that is spread thinly along a lateral.
    """
    feeder, siting = study.feeder, study.pv
    counts = SubtreeUnitBounds.of(feeder, siting)
    if counts is None or not sizes.any() or not fits_in_memory(counts, _GRID_STEPS):
        return []
    grid = Grid.up_to(1.1 * sizes.sum(), _GRID_STEPS, siting, counts, study.module_size)
    weight = np.append(np.abs(feeder.r).sum() + 1, np.abs(feeder.r[1:]))
    apart = weight[:, None] * (grid.totals - feeder.sum_below(sizes)[:, None]) ** 2
    free = np.zeros(len(feeder))
    placement = Placement(counts, grid.cost(siting.min_size, free, free, apart[:, 0], apart))
    return list(placement.best_steps()) if placement.is_feasible else []


def _on_its_sites(study: Study, plan: Plan) -> Problem:
    sitings = {
        key: replace(each, allowed=each.required | (key in plan and plan[key].size > 0))
        for key, each in study.sitings.items()
    }
    return Problem(study.with_sitings(**sitings))


def _draft(problem: Problem, sites: Sites, monitor: Monitor, known: ActiveSet) -> Floats | None:
    if len(problem.program.cones) >= problem.study.tuning.slow_clarabel_from_cones:
        return _exact(problem, sites, partial(_rough, monitor=monitor, known=known))
    return best.x if (best := _verified(problem, sites, monitor).best) else None


def _rough(program: Program, monitor: Monitor, known: ActiveSet) -> Stationary | None:
    return solve_reduced(program, monitor, known, _ROUNDS, good_enough=_ROUGH)


def _verified(problem: Problem, sites: Sites, monitor: Monitor) -> Incumbents:
    """Solve and verify at these sites.

    No bound is wanted, so the AC OPF comes first: a loose relaxation would be far slower.
    """
    incumbents = Incumbents(problem, monitor, problem.study.scenario.solver.gap)
    is_large = len(problem.program.cones) >= problem.study.tuning.slow_clarabel_from_cones
    solve = partial(solve_reduced, clock=monitor, known=incumbents.active_set)
    if (is_large or not problem.module) and (x := _exact(problem, sites, solve)) is not None:
        incumbents.keep(x)
    if incumbents.best is None and not is_large:
        incumbents.attempt(Candidate(sites))
    return incumbents


def _exact(
    problem: Problem, sites: Sites, solve: Callable[[Program], Stationary | None]
) -> Floats | None:
    """Solve the AC OPF at these sites, and again with whole modules if the study has them."""
    found = solve(problem.at_sites(sites))
    if found is None or not problem.module:
        return None if found is None else found.x
    for modules in roundings(problem.relaxed_modules(found.x)):
        if whole := solve(problem.at_sites(sites, modules)):
            return whole.x
    return None
