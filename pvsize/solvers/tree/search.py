"""Best-bound-first search over the number of units in each subtree."""

import heapq
import itertools
from dataclasses import replace

import numpy as np

from pvsize.solvers.continuous.duality import Optimum
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.outcome import Proof
from pvsize.solvers.placement.placement import Marginals
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import MOST_LOOSE_CONES, Incumbents
from pvsize.solvers.tree.branching import split_modules, split_sites
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode, root_node
from pvsize.solvers.tree.site_bound import bound_sites, promising_sites

# Sites are sized when their bound uses less than this share of the node's allowance. More finds
# better plans sooner, at a solve each.
_PROMISING = 0.75
_FIRST_TRIES = 2  # site sets that are sized whatever their bound: a solve each, for an early cutoff
# An allowance that shrinks below this share sharpens the curvature enough for a second pass.
_SHARPER = 0.7
# After so many nodes with no gain, the site bound and its plan get only one node in so many.
_REST_AFTER = 6


def search(incumbents: Incumbents) -> Proof:
    return Search(incumbents).run()


class Search:
    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents, self.problem = incumbents, incumbents.problem
        self.open: list[tuple[float, int, Node]] = []
        self.order = itertools.count()
        self.closed_bound = np.inf  # the least bound of all that was set aside
        self.idle = 0  # nodes since the site bound was last above its relaxation's

    def run(self) -> Proof:
        monitor = self.incumbents.monitor
        if (root := root_node(self.problem)) is not None:
            self.push(root)
        while self.open and self.open[0][0] < self.incumbents.cutoff:
            if monitor.must_stop():
                return Proof(self.bound, monitor.stop_reason)
            if self.incumbents.loose_cones >= MOST_LOOSE_CONES:
                return Proof(self.bound, "effort")
            self._expand(heapq.heappop(self.open)[2])
            monitor.report("searching", self.bound)
        if self.bound < self.incumbents.cutoff and monitor.must_stop():
            return Proof(self.bound, monitor.stop_reason)
        return Proof(self.bound, "gap" if self.bound >= self.incumbents.cutoff else "exhausted")

    @property
    def bound(self) -> float:
        return min(self.closed_bound, self.open[0][0] if self.open else np.inf)

    def push(self, node: Node) -> None:
        if node.bound < self.incumbents.cutoff:
            # Among equal bounds the newest goes first, which dives toward a plan.
            heapq.heappush(self.open, (node.bound, -next(self.order), node))
        else:
            self._close(node.bound)

    def _close(self, bound: float) -> None:
        self.closed_bound = min(self.closed_bound, bound)

    def _close_leaf(self, sites: Sites, bound: float) -> None:
        if not self.incumbents.is_settled_by_ranking(sites, bound):
            self._close(bound)

    def _expand(self, node: Node) -> None:
        problem, incumbents = self.problem, self.incumbents
        if node.sites is not None and "pv.modules" not in problem.program.columns:
            self._close_leaf(node.sites, max(node.bound, incumbents.try_sites(node.sites)))
            return

        relaxed = node.inherited
        if relaxed is None or node.sites is not None:
            node, relaxed = self._relax(node)
        if node.bound >= incumbents.cutoff or incumbents.monitor.must_stop():
            self.push(node)
        elif node.sites is not None:
            self._finish_modules(node, node.sites, relaxed.optimum if relaxed else None)
        elif relaxed is None:
            # Numerical trouble proves nothing, so the children keep the bound that was known.
            for child in split_sites(problem, node, None, None):
                self.push(child)
        else:
            self.branch(node, relaxed)

    def _relax(self, node: Node) -> tuple[Node, RelaxedNode | None]:
        monitor, source = self.incumbents.monitor, NodeProgram(self.problem, node)
        monitor.relaxations += 1
        found = relax(source.program, self.problem.box, monitor)
        node = replace(node, bound=max(node.bound, found.bound), inherited=None)
        return node, RelaxedNode(source, found.optimum, found.bound) if found.optimum else None

    def branch(self, node: Node, relaxed: RelaxedNode) -> None:
        incumbents = self.incumbents
        incumbents.monitor.report("searching", min(self.bound, node.bound))
        if not (incumbents.bounds and incumbents.cutoff < np.inf) and not node.counts[0].decided:
            self._try(node, relaxed, promising_sites(relaxed, node.counts[0], incumbents.monitor))
        node, marginals = self._strengthen(replace(node, inherited=None), relaxed)
        if node.bound >= incumbents.cutoff or node.sites is not None:
            self.push(node)
            return
        children = split_modules(self.problem, node, relaxed.optimum.x, "pv.total_modules") or [
            replace(child, inherited=relaxed) if relaxed.still_fits(child) else child
            for child in split_sites(self.problem, node, relaxed.optimum, marginals)
        ]
        for child in children:
            self.push(child)

    def _try(self, node: Node, relaxed: RelaxedNode, pv: tuple[int, ...] | None) -> None:
        rounded = relaxed.rounded(node)
        self.incumbents.try_sites(rounded if pv is None else rounded.with_buses(0, pv))

    def _finish_modules(self, node: Node, sites: Sites, optimum: Optimum | None) -> None:
        if optimum is not None and not self.incumbents.is_ranked_at(sites, node.bound):
            for name in ("pv.total_modules", "pv.modules"):
                if children := split_modules(self.problem, node, optimum.x, name):
                    for child in children:
                        self.push(child)
                    return
            self.incumbents.offer(optimum.x)
        self._close_leaf(sites, node.bound)

    def _strengthen(self, node: Node, relaxed: RelaxedNode) -> tuple[Node, Marginals | None]:
        """Raise the node's bound by the curvature, and drop the PV choices that it rules out."""
        incumbents, counts = self.incumbents, node.counts[0]
        cutoff = incumbents.cutoff
        if cutoff <= node.bound:
            return node, None
        self.idle += 1
        if self.idle > _REST_AFTER and self.idle % _REST_AFTER:
            return node, None
        found = (
            None
            if counts.decided or np.isinf(cutoff)
            else bound_sites(relaxed, counts, cutoff, incumbents.monitor)
        )
        if found is None or found.marginals.least > relaxed.bound:
            self.idle = 0
        if found is None:
            self._try(node, relaxed, None)
            return node, None

        marginals, allowance = found.marginals, cutoff - relaxed.bound
        promising = 1.0 if len(incumbents.bounds) < _FIRST_TRIES else _PROMISING
        if marginals.least < cutoff and marginals.least - relaxed.bound < promising * allowance:
            self._try(node, relaxed, found.best_sites)
            if incumbents.cutoff - relaxed.bound < _SHARPER * allowance:
                return self._strengthen(node, relaxed)

        far = [marginals.if_built[buses].min() for buses in self.problem.exclusions.far_buses]
        node = replace(node, bound=max(node.bound, marginals.least, *far))
        self._close(incumbents.cutoff)
        narrowed = marginals.under(incumbents.cutoff, counts)
        if narrowed is None:
            return replace(node, bound=max(node.bound, incumbents.cutoff)), None
        return node.narrowed(0, narrowed), marginals
