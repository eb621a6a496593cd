"""Branch and bound over the upgrades and the sites together.

A node allows some options on each branch, and some numbers of units in each subtree. Once every
branch is down to one option, the ordinary search over sites finishes the node.
"""

from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.model.flow_ranges import flow_ranges
from pvsize.solvers.continuous.duality import Optimum
from pvsize.solvers.outcome import Proof
from pvsize.solvers.search.queue import BestBoundQueue
from pvsize.solvers.search.witness import Step, Trace, Witness
from pvsize.solvers.tree.branching import split_sites
from pvsize.solvers.tree.node import Node, NodeProgram, root_node, round_to_sites
from pvsize.solvers.upgrades.incumbents import MixIncumbents
from pvsize.solvers.upgrades.relaxation import relax_options

_WHOLE = 1e-3  # an option's share this near 0 or 1 is not worth branching on
_WORK_PER_NODE = 1e4  # outside the solver, in the units of `Clock.work`
_FIRST_TRIES, _TRY_EVERY = 3, 10  # nodes whose relaxation is rounded to a plan
_UPGRADES, _SITES = 0, 1


@dataclass(frozen=True, eq=False)
class MixNode:
    sites: Node  # it holds the bound
    allowed: Bools  # by (option, bus)
    active: Bools  # the options that its relaxation starts with
    chosen: Ints  # the columns of the options' binaries
    gains: tuple[float, float] = (np.inf, np.inf)  # from the last split of each kind above it
    split_on: int | None = None
    is_searched: bool = False  # a leaf that only more effort can close

    @property
    def bound(self) -> float:
        return self.sites.bound

    def with_bound(self, bound: float) -> "MixNode":
        return replace(self, sites=self.sites.with_bound(bound))

    def holds(self, witness: Witness, tolerance: float) -> bool:
        ruled_out = self.chosen[~self.allowed & (self.chosen >= 0)]
        return self.sites.holds(witness, tolerance) and not witness.x[ruled_out].any()


class MixSearch:
    def __init__(self, incumbents: MixIncumbents, last_work: float) -> None:
        self.incumbents, self.problem = incumbents, incumbents.problem
        self.last_work, self.nodes, self.trace = last_work, 0, Trace()
        self.queue: BestBoundQueue[MixNode] = BestBoundQueue(incumbents)

    def run(self, known_bound: float = -np.inf) -> Proof:
        incumbents, monitor, queue = self.incumbents, self.incumbents.monitor, self.queue
        problem, sites = self.problem, root_node(self.problem)
        incumbents.audit.check_root(sites, incumbents.threshold)
        if sites is not None:
            active = problem.marked(problem.options.nothing)
            if incumbents.best:
                active |= problem.marked(problem.choice_of(incumbents.best.sites))
            root = MixNode(sites, problem.options.offered, active, problem.chosen)
            queue.push(root.with_bound(known_bound))
        while queue.has_work and not monitor.must_stop():
            if self.nodes and monitor.work >= self.last_work:
                break
            self._expand(queue.pop())
            monitor.report("choosing upgrades", queue.bound)
        return queue.proof()

    def _expand(self, node: MixNode) -> None:
        incumbents, problem = self.incumbents, self.problem
        self.trace, self.nodes = incumbents.audit.trace(node), self.nodes + 1
        incumbents.monitor.count(_WORK_PER_NODE)
        if (ranges := flow_ranges(problem.study, node.allowed)) is None:
            self.trace.check(Step.INTERVAL_FLOW)
            return
        node = replace(node, allowed=ranges.possible)
        self.trace.check(Step.INTERVAL_FLOW, node)
        if (node.allowed.sum(axis=0) == 1).all():
            self._finish(node)
            return
        program = NodeProgram(problem, node.sites).program
        found, active = relax_options(incumbents, program, node.allowed, node.active)
        if node.split_on is not None:
            gains = list(node.gains)
            gains[node.split_on] = max(found.bound - node.bound, 0.0)
            node = replace(node, gains=(gains[0], gains[1]))
        node = replace(node.with_bound(found.bound), active=active, split_on=None)
        self.trace.check(Step.RELAXATION, node)
        if node.bound >= incumbents.cutoff or incumbents.monitor.must_stop():
            self.queue.push(node)
        elif found.optimum is None:
            # Numerical trouble proves nothing, so the children keep the bound that was known.
            self._split(self._on_upgrade(node, node.allowed / node.allowed.sum(axis=0)))
        else:
            self._branch(node, found.bound, found.optimum)

    def _finish(self, node: MixNode) -> None:
        """Search the sites on the node's one choice: first quickly, and then with real effort."""
        incumbents = self.incumbents
        effort = self.problem.study.scenario.solver.most_effort * node.is_searched
        outcome = incumbents.mixes.solve_on(node.allowed.argmax(axis=0), incumbents.gap, effort)
        incumbents.update()
        bound = np.inf
        if outcome is not None and outcome.status != "infeasible":
            bound = -np.inf if outcome.bound.lower is None else outcome.bound.lower
        node = node.with_bound(bound)
        self.trace.check(Step.SEARCH, node)
        if node.is_searched:
            self.queue.close(node.bound)
        else:
            self.queue.push(replace(node, is_searched=True))

    def _branch(self, node: MixNode, bound: float, optimum: Optimum) -> None:
        incumbents, problem = self.incumbents, self.problem
        shares = problem.shares(optimum.x)
        choice, is_whole = shares.argmax(axis=0), shares.max(axis=0).min() > 1 - _WHOLE
        sites = round_to_sites(problem, optimum.x, node.sites)
        if self.nodes <= _FIRST_TRIES or not self.nodes % _TRY_EVERY:
            incumbents.mixes.improve(choice, problem.relaxed_plan(optimum.x), sites)
        may_split_sites = node.sites.sites is None
        if is_whole:
            # If whole sites cost no more, it is a loose cone that holds the bound down.
            own = incumbents.mixes.size(choice, sites)[0]
            may_split_sites &= own > bound + 0.1 * incumbents.gap * abs(bound)

        incumbents.update()
        node = self._without_dear_options(node, bound, optimum)
        if node.bound >= incumbents.cutoff or (node.allowed.sum(axis=0) == 1).all():
            self.queue.push(node)
        elif may_split_sites and (is_whole or node.gains[_SITES] >= node.gains[_UPGRADES]):
            children = split_sites(problem, node.sites, optimum, None)
            self._split([replace(node, sites=each, split_on=_SITES) for each in children])
        else:
            self._split(self._on_upgrade(node, shares))

    def _split(self, children: list[MixNode]) -> None:
        self.trace.check(Step.BRANCHING, *children)
        self.queue.push(*children)

    def _without_dear_options(self, node: MixNode, bound: float, optimum: Optimum) -> MixNode:
        """Drop each option whose reduced cost alone would lift the bound to the cutoff."""
        cutoff, extra = self.incumbents.cutoff, self.problem.shares(optimum.reduced_costs)
        is_dear = node.allowed & (extra > 0) & (bound + extra >= cutoff)
        if not is_dear.any():
            return node
        self.queue.close(cutoff)
        allowed = node.allowed & ~is_dear
        node = replace(node, allowed=allowed, active=node.active & (extra < 0.3 * (cutoff - bound)))
        node = node if allowed.any(axis=0).all() else node.with_bound(cutoff)
        self.trace.check(Step.REDUCED_COSTS, node, cutoff=cutoff)
        return node

    def _on_upgrade(self, node: MixNode, shares: Floats) -> list[MixNode]:
        """Divide one branch's options into the cheaper and the dearer, where most is undecided."""
        price = np.where(node.allowed, self.problem.options.price, np.inf)
        order = np.argsort(price, axis=0, kind="stable")
        in_order = np.take_along_axis(price, order, axis=0)
        cheaper = np.cumsum(np.take_along_axis(shares, order, axis=0), axis=0)[:-1]
        is_cut = np.isfinite(in_order[1:])
        step = np.where(is_cut, in_order[1:], 0) - np.where(is_cut, in_order[:-1], 0)
        undecided = np.minimum(cheaper, 1 - cheaper).clip(0) + 1e-3 * _WHOLE
        score = np.where(is_cut, undecided * (step + 1e-3 * step.max() + 1e-9), -1)
        cut, bus = np.unravel_index(score.argmax(), score.shape)
        children = []
        for dropped in (order[: cut + 1, bus], order[cut + 1 :, bus]):
            allowed = node.allowed.copy()
            allowed[dropped, bus] = False
            children.append(replace(node, allowed=allowed, split_on=_UPGRADES))
        return children
