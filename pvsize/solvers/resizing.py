"""Good plans without a search: on the sites of a plan at hand, or on rounded ones."""

from dataclasses import replace

from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.solvers.conic import relax
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.monitor import Monitor
from pvsize.solvers.polish import Polished, polish
from pvsize.solvers.problem import Problem
from pvsize.solvers.reduced.solution import solve_reduced
from pvsize.solvers.sites import Sites
from pvsize.solvers.tree.counts import Counts

_FAR_PU = 0.2  # above any voltage that a plan reaches
_ROUNDS = 4  # of adding violated limits while sites are open; more hardly move the sites


def resized(study: Study, plan: Plan, monitor: Monitor) -> Plan | None:
    """The best sizes and dispatch found on its sites. Verified, with no proof."""
    best = _on_its_sites(study, plan, monitor).best
    return best.plan if best else None


def priced(study: Study, plan: Plan, monitor: Monitor) -> Polished | None:
    """As `resized`, with the limits that bind."""
    incumbents = _on_its_sites(study, plan, monitor)
    return polish(incumbents.problem, incumbents.best) if incumbents.best else None


def rounded(study: Study, monitor: Monitor) -> tuple[Plan | None, float]:
    """A plan where units would be largest if their number were free, and a bound.

    The bound leaves out the upper voltage limits, which make the relaxation loose and slow.
    """
    conditions = conditions_of(study)
    wider = Problem(
        replace(study, calibration=replace(conditions, v_max=conditions.v_max + _FAR_PU))
    )
    monitor.relaxations += 1
    root = relax(wider.program, wider.box, monitor.must_stop)
    problem = Problem(study)
    spread = solve_reduced(problem.program, monitor.must_stop, _ROUNDS) or root.optimum
    if spread is None:
        return None, root.bound
    chosen = []
    for device, siting in zip(problem.devices, problem.sitings, strict=True):
        sizes = problem.program.read(f"{device.key}.size", spread.x)
        counts = Counts.of(study.feeder, siting, all_units=False)
        chosen.append(counts.rounded(sizes, sizes > problem.negligible_size) if counts else ())
    best = _sized(problem, Sites(*chosen), monitor).best
    return best.plan if best else None, root.bound


def _on_its_sites(study: Study, plan: Plan, monitor: Monitor) -> Incumbents:
    sitings = {
        key: replace(each, allowed=each.required | (key in plan and plan[key].size > 0))
        for key, each in study.sitings.items()
    }
    problem = Problem(study.with_sitings(**sitings))
    return _sized(problem, problem.all_candidates, monitor)


def _sized(problem: Problem, sites: Sites, monitor: Monitor) -> Incumbents:
    incumbents = Incumbents(problem, monitor, problem.study.scenario.solver.gap)
    # No bound is wanted, so the exact equations come first: a loose relaxation is far slower.
    if not problem.module and (found := solve_reduced(problem.at_sites(sites), monitor.must_stop)):
        incumbents.keep(found.x)
    if incumbents.best is None:
        incumbents.try_sites(sites)
    return incumbents
