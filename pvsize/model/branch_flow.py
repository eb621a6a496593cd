"""The network: the DistFlow equations (14)-(16), the SOCP cone (18) and the limits (10)-(11).

Branch `j` feeds bus `j`. `p` and `q` enter its impedance, `i2` is its squared current, and `v2` is
a bus's squared voltage.
"""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.devices.modelling import Data, Injections, Terms, lookup, sum_over_children
from pvsize.devices.registry import devices_in
from pvsize.network.conditions import conditions_of

# This keeps the ceiling clear of every real solution, so that its dual is zero.
_CEILING_MARGIN = 1.05


def add_variables(model: ConcreteModel, study: Study) -> None:
    conditions = conditions_of(study)
    low, high = map(Data, conditions.v2_range)
    i2_max = Data(np.minimum(conditions.i_max, current_ceiling(study)) ** 2)

    model.p = Var(model.periods, model.branches)
    model.q = Var(model.periods, model.branches)
    model.i2 = Var(model.periods, model.branches, bounds=lambda _, h, j: (0, i2_max[h, j]))
    model.v2 = Var(model.periods, model.buses, bounds=lambda _, h, j: (low[h, j], high[h, j]))


def current_ceiling(study: Study) -> Floats:
    """Return a current that no real plan reaches, by (period, branch).

    It follows from all that the buses below can draw or inject: see (C2) in docs/bounds.md.
    """
    feeder, conditions = study.feeder, conditions_of(study)
    turns, (v_min, v_max) = conditions.turns, map(np.sqrt, conditions.v2_range)
    drawn = np.abs(conditions.net_load) / v_min + np.abs(conditions.shunt) * v_max  # (C1)
    ceiling = feeder.sum_below(drawn / turns)
    for device in devices_in(study):
        siting = study.sitings[device.key]
        each = siting.allowed * siting.max_size / v_min / turns
        most = siting.max_units * each.max(axis=1, keepdims=True)
        ceiling += np.abs(device.reach(study))[:, None] * np.minimum(feeder.sum_below(each), most)
    # (C3): however large the devices are, the voltage across a branch drives its current.
    across = (v_max * turns)[:, feeder.parent] + v_max * turns
    impedance = np.hypot(feeder.r, feeder.x)
    if study.upgrades and study.chooses_upgrades:
        impedance = np.hypot(study.upgrades.r, study.upgrades.x).min(axis=0)
    with np.errstate(divide="ignore"):
        driven = across / (impedance * turns**2)
    ceiling[:, 1:] = np.minimum(ceiling, driven)[:, 1:]
    supplied = drawn[:, 0] / turns[:, 0] + feeder.sum_over_children(ceiling)[:, 0]
    ceiling[:, 0] = np.minimum(ceiling[:, 0], supplied)
    return _CEILING_MARGIN * ceiling * turns + 1e-3


def add_power_balance(model: ConcreteModel, study: Study, injections: Injections) -> None:
    feeder, conditions = study.feeder, conditions_of(study)
    load, shunt = conditions.net_load, conditions.shunt

    def balance(flow: Var, series: Floats, shunt: Floats, demand: Floats, fed: Terms) -> Constraint:
        impedance, admittance, needed = Data(series), Data(shunt), Data(demand)

        def rule(m: ConcreteModel, h: int, j: int) -> Any:
            arriving = lookup(flow, h, j) - impedance[j] * lookup(m.i2, h, j)
            leaving = sum_over_children(feeder, flow, h, j) + admittance[h, j] * m.v2[h, j]
            return arriving + sum(fed.get((h, j), ())) - leaving == needed[h, j]

        return Constraint(model.periods, model.buses, rule=rule)

    model.active_balance = balance(model.p, feeder.r, shunt.real, load.real, injections.active)
    model.reactive_balance = balance(model.q, feeder.x, -shunt.imag, load.imag, injections.reactive)


def add_voltage_drop(model: ConcreteModel, study: Study, injections: Injections) -> None:
    feeder = study.feeder
    r, x, parent = Data(feeder.r), Data(feeder.x), Data(feeder.parent)
    stepped = Data(conditions_of(study).tap ** -2.0)

    def rule(m: ConcreteModel, h: int, j: int) -> Any:
        return (
            stepped[h, j] * lookup(m.v2, h, parent[j])
            - 2 * r[j] * m.p[h, j]
            - 2 * x[j] * m.q[h, j]
            + (r[j] ** 2 + x[j] ** 2) * m.i2[h, j]
            + sum(injections.v2.get((h, j), ()))
            - m.v2[h, j]
            == 0
        )

    model.voltage_drop = Constraint(model.periods, model.branches, rule=rule)


def add_cone(model: ConcreteModel, study: Study) -> None:
    """Add the cone (18). The AC OPF reads it as an equality, which is the exact equation (8)."""
    parent, stepped = Data(study.feeder.parent), Data(conditions_of(study).tap ** -2.0)

    def rule(m: ConcreteModel, h: int, j: int) -> Any:
        sending = stepped[h, j] * lookup(m.v2, h, parent[j])
        if study.chooses_upgrades:
            sending = m.option_0.sending_v2[h, j]
        return m.p[h, j] ** 2 + m.q[h, j] ** 2 <= sending * m.i2[h, j]

    model.flow_cone = Constraint(model.periods, model.branches, rule=rule)
