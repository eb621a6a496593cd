"""The best sizes and dispatch on the sites of a plan that is at hand."""

from dataclasses import replace

import numpy as np

from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.monitor import Monitor
from pvsize.solvers.polish import Polished, polish
from pvsize.solvers.problem import Problem
from pvsize.solvers.sites import Sites


def resized(study: Study, plan: Plan, monitor: Monitor) -> Plan | None:
    """Verified, but with no proof. None if nothing is found within the limits."""
    best = _on_its_sites(study, plan, monitor).best
    return best.plan if best else None


def priced(study: Study, plan: Plan, monitor: Monitor) -> Polished | None:
    """As `resized`, with the limits that bind."""
    incumbents = _on_its_sites(study, plan, monitor)
    return polish(incumbents.problem, incumbents.best) if incumbents.best else None


def _on_its_sites(study: Study, plan: Plan, monitor: Monitor) -> Incumbents:
    sitings = {
        key: replace(each, allowed=each.required | (key in plan and plan[key].size > 0))
        for key, each in study.sitings.items()
    }
    problem = Problem(study.with_sitings(**sitings))
    incumbents = Incumbents(problem, monitor, study.scenario.solver.gap)
    incumbents.try_sites(Sites(*(np.flatnonzero(each.allowed) for each in problem.sitings)))
    return incumbents
