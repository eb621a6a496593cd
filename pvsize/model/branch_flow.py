"""The network: branch-flow equations (14)-(16), the cone (18) and the limits (10)-(11).

Branch `j` feeds bus `j`. `p` and `q` enter its impedance, `i2` is its squared current and `v2`
a bus's squared voltage.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var

from pvsize.core.arrays import Floats
from pvsize.core.study import Study

Terms = dict[tuple[int, int], list[Any]]

# Keeps the implied current limit clear of every real solution, so that it has no dual.
_CEILING_MARGIN = 1.05


@dataclass
class Injections:
    """What devices feed in, by period and bus."""

    active: Terms = field(default_factory=lambda: defaultdict(list))
    reactive: Terms = field(default_factory=lambda: defaultdict(list))


def add_variables(model: ConcreteModel, study: Study) -> None:
    feeder = study.feeder
    low, high = study.v_min**2, study.v_max**2
    low[0] = high[0] = feeder.v_substation**2
    band = list(zip(low.tolist(), high.tolist(), strict=True))
    i2_max = (np.minimum(feeder.i_max, _current_ceiling(study)) ** 2).tolist()

    model.p = Var(model.periods, model.branches)
    model.q = Var(model.periods, model.branches)
    model.i2 = Var(model.periods, model.branches, bounds=lambda _, h, j: (0, i2_max[h][j]))
    model.v2 = Var(model.periods, model.buses, bounds=lambda _, h, j: band[j])


def _current_ceiling(study: Study) -> Floats:
    """No real current exceeds the sum of all that the buses below can draw or inject."""
    feeder, pv = study.feeder, study.scenario.pv
    turns = np.exp(feeder.sum_above(np.log(feeder.tap)))
    drawn = np.abs(study.profile.net_load(feeder)) / study.v_min
    ceiling = feeder.sum_below((drawn + np.abs(feeder.shunt) * study.v_max) / turns)
    for siting, output in (
        (study.pv, study.profile.solar[:, None] / pv.min_power_factor),
        (study.compensators, 1.0),
    ):
        each = siting.allowed * siting.max_size / study.v_min / turns
        ceiling += output * np.minimum(feeder.sum_below(each), siting.max_units * each.max())
    return _CEILING_MARGIN * ceiling * turns + 1e-3


def add_power_balance(model: ConcreteModel, study: Study, injections: Injections) -> None:
    feeder = study.feeder
    load = study.profile.net_load(feeder)

    def balance(flow: Var, series: Floats, shunt: Floats, demand: Floats, fed: Terms) -> Constraint:
        impedance, admittance, needed = series.tolist(), shunt.tolist(), demand.tolist()

        def rule(m: ConcreteModel, h: int, j: int) -> Any:
            arriving = flow[h, j] - impedance[j] * m.i2[h, j] if j else 0
            leaving = sum(flow[h, k] for k in feeder.children[j])
            if admittance[j]:
                leaving += admittance[j] * m.v2[h, j]
            return arriving + sum(fed.get((h, j), ())) - leaving == needed[h][j]

        return Constraint(model.periods, model.buses, rule=rule)

    model.active_balance = balance(
        model.p, feeder.r, feeder.shunt.real, load.real, injections.active
    )
    model.reactive_balance = balance(
        model.q, feeder.x, -feeder.shunt.imag, load.imag, injections.reactive
    )


def add_voltage_drop(model: ConcreteModel, study: Study) -> None:
    feeder = study.feeder
    r, x, parent = feeder.r.tolist(), feeder.x.tolist(), feeder.parent.tolist()
    stepped = (feeder.tap**-2.0).tolist()

    def rule(m: ConcreteModel, h: int, j: int) -> Any:
        return (
            stepped[j] * m.v2[h, parent[j]]
            - 2 * r[j] * m.p[h, j]
            - 2 * x[j] * m.q[h, j]
            + (r[j] ** 2 + x[j] ** 2) * m.i2[h, j]
            - m.v2[h, j]
            == 0
        )

    model.voltage_drop = Constraint(model.periods, model.branches, rule=rule)


def add_cone(model: ConcreteModel, study: Study) -> None:
    """With equality this is the exact equation (8), which is how Ipopt reads it."""
    parent, stepped = study.feeder.parent.tolist(), (study.feeder.tap**-2.0).tolist()

    def rule(m: ConcreteModel, h: int, j: int) -> Any:
        return m.p[h, j] ** 2 + m.q[h, j] ** 2 <= stepped[j] * m.v2[h, parent[j]] * m.i2[h, j]

    model.flow_cone = Constraint(model.periods, model.branches, rule=rule)
