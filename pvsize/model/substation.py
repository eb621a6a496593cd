"""The exchange with the upstream grid."""

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.devices.modelling import BUS, Data, Injections, axis
from pvsize.model.branch_flow import current_ceiling
from pvsize.network.conditions import conditions_of
from pvsize.network.reinforcement import ratings_by_option


def most_exchanged(study: Study) -> Floats:
    """Return an apparent power that no real plan exchanges with the grid, by period."""
    return conditions_of(study).v_substation * current_ceiling(study)[:, 0]


def most_exported(study: Study) -> Floats:
    return np.minimum(conditions_of(study).export_limit, most_exchanged(study))


def add_exchange(model: ConcreteModel, study: Study, injections: Injections) -> None:
    export_limit = Data(most_exported(study))
    model.bought = Var(model.periods, bounds=(0, None))
    model.sold = Var(model.periods, bounds=lambda _, h: (0, export_limit[h]))
    model.grid_q = Var(model.periods)
    model.substation = axis(BUS, [0])
    here = Data(np.eye(1, len(study.feeder))[0])  # in a template, this row stands for every bus
    for h, j in model.periods * model.substation:
        injections.active[h, j].append(here[j] * (model.bought[h] - model.sold[h]))
        injections.reactive[h, j].append(here[j] * model.grid_q[h])


def add_rating(model: ConcreteModel, study: Study) -> None:
    rating = conditions_of(study).substation_s_max
    if not np.isfinite(rating).any():
        return
    if study.chooses_upgrades:
        rating = ratings_by_option(study)[..., 0].max(axis=0)
    rating = np.minimum(rating, most_exchanged(study))
    model.grid_p = Var(model.periods)
    model.grid_s = Var(model.periods, bounds=lambda _, h: (0, Data(rating)[h]))
    model.net_exchange = Constraint(
        model.periods, rule=lambda m, h: m.grid_p[h] == m.bought[h] - m.sold[h]
    )
    model.substation_cone = Constraint(
        model.periods, rule=lambda m, h: m.grid_p[h] ** 2 + m.grid_q[h] ** 2 <= m.grid_s[h] ** 2
    )
