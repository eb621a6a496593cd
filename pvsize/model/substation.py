"""The exchange with the upstream grid."""

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var

from pvsize.core.study import Study
from pvsize.model.branch_flow import Injections


def add_exchange(model: ConcreteModel, study: Study, injections: Injections) -> None:
    export_limit = study.scenario.limits.export_kw / study.feeder.base_kva
    model.bought = Var(model.periods, bounds=(0, None))
    model.sold = Var(model.periods, bounds=(0, export_limit))
    model.grid_q = Var(model.periods)
    for h in model.periods:
        injections.active[h, 0].append(model.bought[h] - model.sold[h])
        injections.reactive[h, 0].append(model.grid_q[h])


def add_rating(model: ConcreteModel, study: Study) -> None:
    rating = study.feeder.substation_s_max
    if not np.isfinite(rating):
        return
    model.grid_p = Var(model.periods)
    model.grid_s = Var(model.periods, bounds=(0, rating))
    model.net_exchange = Constraint(
        model.periods, rule=lambda m, h: m.grid_p[h] == m.bought[h] - m.sold[h]
    )
    model.substation_cone = Constraint(
        model.periods, rule=lambda m, h: m.grid_p[h] ** 2 + m.grid_q[h] ** 2 <= m.grid_s[h] ** 2
    )
