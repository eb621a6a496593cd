"""The choice of upgrades: equations (U1) to (U5) in docs/upgrades.md.

Each option of a branch is a branch of its own, in parallel with the others. Exactly one is chosen,
and the others carry nothing. Option 0 is the branch as it stands, and has the model's own `p`, `q`
and `i2`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, Constraint, Var, quicksum

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.devices.modelling import BUS, Data, Injections, axis, lookup, sum_over_children
from pvsize.model.flow_ranges import FlowRanges, flow_ranges
from pvsize.model.substation import most_exchanged
from pvsize.network.conditions import conditions_of
from pvsize.network.reinforcement import ratings_by_option, upgrades_of


@dataclass(frozen=True)
class UpgradeTerms:
    """What the objective and the budget need of the options."""

    price: Any  # of those that are chosen
    losses: list[tuple[Floats, Var]]  # each option's resistance by bus, and its squared current


def block_name(option: int) -> str:
    return f"option_{option}"


def add_upgrades(model: ConcreteModel, study: Study, injections: Injections) -> None:
    """Add a block for each option, whose flows join the balance and the voltage drop."""
    options = upgrades_of(study)
    ranges = flow_ranges(study, options.offered)
    assert ranges is not None  # a study with no plan is refused before its model is built
    blocks = [Block() for _ in options.offered]
    for option, block in enumerate(blocks):
        model.add_component(block_name(option), block)
        buses = np.flatnonzero(options.offered[option])
        block.places, block.branches = axis(BUS, buses), axis(BUS, buses[buses > 0])
        block.chosen = Var(block.places, domain=Binary)
        block.sending_v2 = Var(model.periods, block.branches, bounds=(0, None))
        if option:
            _add_parallel_branch(block, study, option, injections)
        _add_switching(block, block if option else model, ranges, option)

    parent, stepped = Data(study.feeder.parent), Data(conditions_of(study).tap ** -2.0)
    model.one_option = Constraint(  # (U1)
        model.buses, rule=lambda _, j: sum(lookup(each.chosen, j) for each in blocks) == 1
    )
    model.sending_split = Constraint(  # (U2)
        model.periods,
        model.branches,
        rule=lambda m, h, j: (
            sum(lookup(each.sending_v2, h, j) for each in blocks)
            - stepped[h, j] * lookup(m.v2, h, parent[j])
            == 0
        ),
    )
    if options.offered[1:, 0].any():
        _add_substation_options(model, study, blocks)

    upgrades = list(enumerate(blocks))[1:]
    prices = quicksum(
        Data(options.price[option])[j] * chosen
        for option, block in upgrades
        for j, chosen in block.chosen.items()
    )
    model.upgrades = UpgradeTerms(prices, [(options.r[k], block.i2) for k, block in upgrades])


def _add_parallel_branch(block: Any, study: Study, option: int, injections: Injections) -> None:
    model, feeder, options = block.model(), study.feeder, upgrades_of(study)
    r, x, index = Data(options.r[option]), Data(options.x[option]), (model.periods, block.branches)
    block.p, block.q, block.i2 = Var(*index), Var(*index), Var(*index, bounds=(0, None))
    block.option_cone = Constraint(  # (U3)
        *index,
        rule=lambda b, h, j: b.p[h, j] ** 2 + b.q[h, j] ** 2 <= b.sending_v2[h, j] * b.i2[h, j],
    )
    for h, j in model.periods * model.buses:  # (U5)
        p, q, i2 = (lookup(each, h, j) for each in (block.p, block.q, block.i2))
        injections.active[h, j].append(p - r[j] * i2 - sum_over_children(feeder, block.p, h, j))
        injections.reactive[h, j].append(q - x[j] * i2 - sum_over_children(feeder, block.q, h, j))
        injections.v2[h, j].append((r[j] ** 2 + x[j] ** 2) * i2 - 2 * r[j] * p - 2 * x[j] * q)


def _add_switching(block: Any, flows: Any, ranges: FlowRanges, option: int) -> None:
    """Hold each of the option's variables within its range if it is chosen, and else at 0 (U4)."""

    def hold(name: str, variable: Var, end: Floats, sign: int) -> None:
        limit = Data(end)
        rows = Constraint(
            block.model().periods,
            block.branches,
            rule=lambda b, h, j: sign * (variable[h, j] - limit[h, j] * b.chosen[j]) <= 0,
        )
        block.add_component(name, rows)

    for name, owner in (("p", flows), ("q", flows), ("sending_v2", block)):
        low, high = getattr(ranges, name)
        hold(f"least_{name}", owner.component(name), low, -1)
        hold(f"most_{name}", owner.component(name), high, 1)
    hold("most_i2", flows.i2, ranges.most_i2[option], 1)


def _add_substation_options(model: ConcreteModel, study: Study, blocks: list[Any]) -> None:
    ratings = np.minimum(ratings_by_option(study)[..., 0], most_exchanged(study))
    here = Data(np.eye(1, len(study.feeder))[0])  # in a template, this row stands for every bus
    model.substation_option = Constraint(
        model.periods,
        model.substation,
        rule=lambda m, h, j: (
            here[j] * m.grid_s[h]
            <= sum(
                Data(rating)[h] * lookup(block.chosen, j)
                for rating, block in zip(ratings, blocks, strict=True)
            )
        ),
    )
