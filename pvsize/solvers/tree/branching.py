"""Split a node so that its relaxed solution is feasible in none of its children."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.network.feeder import Feeder
from pvsize.solvers.continuous.duality import Optimum
from pvsize.solvers.placement.placement import Marginals
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.matrices import ABSENT
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.tree.node import Node

_WHOLE = 1e-5  # of a module; less would branch on the solver's noise
# The site bound has already priced most of PV's spread. Only this share counts when choosing
# between PV and another device.
_UNPRICED_SPREAD = 0.1
# Branches that reach the first share of the best one tie with it. The one taken lies the second
# share down their path. Nearer the top, the child with no unit below loses more buses, and the
# other child fewer.
_TIED, _DOWN_THE_PATH = 0.7, 0.3
_LEAST_PRICE = 1e-5  # a share of the largest cost: above the duals' noise, below any real price


def split_sites(
    problem: Problem, node: Node, optimum: Optimum | None, marginals: Marginals | None
) -> list[Node]:
    """Return children that divide the node's site sets between them.

    They fix the number of units in one subtree, or else decide one site. `marginals` are the site
    bound's values for each PV choice, and become the children's bounds.
    """
    read = problem.program.read
    sizes: list[Floats] = [
        np.where(counts.allowed, read(f"{device.key}.size", optimum.x) if optimum else 1.0, 0.0)
        for device, counts in zip(problem.devices, node.counts, strict=True)
    ]
    undecided = [device for device, counts in enumerate(node.counts) if not counts.decided]
    cuts = {
        d: _best_cut(node.counts[d], sizes[d], _branch_weights(problem, d, optimum))
        for d in undecided
    }
    pv_share = 1.0 if marginals is None else _UNPRICED_SPREAD
    device = max(undecided, key=lambda d: cuts[d][0] * (1.0 if d else pv_share))
    counts, (_, bus, moved) = node.counts[device], cuts[device]
    known = marginals if device == 0 else None

    if moved > 10 * problem.negligible_size:
        options = [
            (counts.with_units_below(bus, units), known.by_count[bus, units] if known else -np.inf)
            for units in range(counts.fewest[bus], counts.most[bus] + 1)
        ]
    else:
        # Nothing is spread out, so the largest open site is decided.
        def largest_open(d: int) -> Floats:
            return np.where(node.counts[d].allowed & ~node.counts[d].required, sizes[d], -np.inf)

        device = max(undecided, key=lambda d: largest_open(d).max())
        counts, bus = node.counts[device], int(largest_open(device).argmax())
        known = marginals if device == 0 else None
        options = [
            (counts.with_site(bus, True), known.if_built[bus] if known else -np.inf),
            (counts.with_site(bus, False), known.if_not_built[bus] if known else -np.inf),
        ]
    return [
        node.narrowed(device, narrowed).with_bound(bound)
        for narrowed, bound in options
        if narrowed is not None
    ]


def _branch_weights(problem: Problem, device: int, optimum: Optimum | None) -> Floats:
    """Estimate, for each branch, the cost of the square of the capacity misplaced below it."""
    feeder, program = problem.study.feeder, problem.program
    impedance = np.hypot(feeder.r, feeder.x)
    if optimum is None:
        return impedance
    prices = optimum.flow_cone_duals(program, "i2")
    # A loose cone's dual is zero, but capacity can be misplaced below it all the same.
    prices = np.maximum(prices, _LEAST_PRICE * np.abs(program.cost).max() * impedance)
    use = problem.solar if device == 0 else np.ones(len(prices))
    return use**2 @ prices


def _best_cut(
    counts: SubtreeUnitBounds, sizes: Floats, weights: Floats
) -> tuple[float, int, float]:
    """Choose the branch that best halves the most spread-out capacity.

    Return that spread, the branch, and the capacity on its smaller side.
    """
    feeder, region = counts.feeder, counts.regions()
    capacity = np.bincount(region, sizes, len(feeder))
    own = sizes * ~counts.required
    open_capacity = np.bincount(region, own, len(feeder))
    below = feeder.sum_below(own - open_capacity) + open_capacity
    smaller_side = np.minimum(below, open_capacity[region] - below).clip(0)
    smaller_side *= counts.fewest < counts.most
    spread = np.bincount(region, weights * smaller_side**2, len(feeder))
    widest = int(spread.argmax())
    if counts.fewest[0] < counts.most[0] and widest == 0:
        return float(spread[0]), 0, float(capacity[0])
    smaller_side[region != widest] = -1
    bus = _among_ties(feeder, smaller_side, weights)
    return float(spread[widest]), bus, float(smaller_side[bus])


def _among_ties(feeder: Feeder, smaller_side: Floats, weights: Floats) -> int:
    """Choose among branches in series that halve the capacity about equally well.

    Taking the one at either end would only move the PV by one bus.
    """
    best, buses = int(smaller_side.argmax()), np.arange(len(feeder))
    if not smaller_side[best] > 0:
        return best
    in_line = (buses < feeder.subtree_end[best]) & (best < feeder.subtree_end)
    path = np.flatnonzero(in_line & (smaller_side >= _TIED * smaller_side[best]))
    along = np.cumsum(weights[path])
    return int(path[np.searchsorted(along, _DOWN_THE_PATH * along[-1])])


def split_modules(
    problem: Problem,
    node: Node,
    x: Floats,
    names: Iterable[str] = ("pv.total_modules", "pv.modules"),
) -> list[Node]:
    """Branch on the most fractional entry of the first of these variables that has one."""
    for name in names:
        columns = problem.program.columns.get(name, np.array([ABSENT]))
        columns = columns[columns != ABSENT]
        distance = np.abs(x[columns] - np.round(x[columns]))
        if distance.max(initial=0) > _WHOLE:
            column = int(columns[distance.argmax()])
            low, high = node.ranges.get(column, (0.0, np.inf))
            sides = (low, float(np.floor(x[column]))), (float(np.ceil(x[column])), high)
            return [replace(node, ranges=node.ranges | {column: side}) for side in sides]
    return []


def split_exclusive(problem: Problem, node: Node, x: Floats) -> list[Node]:
    """Branch on which variable of a pair is zero, such as charge or discharge, if both are used."""
    pairs = problem.program.exclusive.reshape(-1, 2)
    overlap = x[pairs].min(axis=1, initial=np.inf)
    if overlap.max(initial=0) <= problem.negligible_size:
        return []
    pair = pairs[overlap.argmax()].tolist()
    return [replace(node, ranges=node.ranges | {column: (0.0, 0.0)}) for column in pair]
