"""Best-bound-first branch and bound over the number of units in each subtree."""

from dataclasses import replace

import numpy as np

from pvsize.solvers.continuous.duality import Optimum
from pvsize.solvers.outcome import Proof
from pvsize.solvers.placement.placement import Marginals
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import MOST_LOOSE_CONES, Candidate, Incumbents
from pvsize.solvers.search.queue import BestBoundQueue
from pvsize.solvers.search.witness import ProofError, Step, Trace
from pvsize.solvers.tree.branching import split_modules, split_sites
from pvsize.solvers.tree.node import Node, RelaxedNode, relax_node, root_node
from pvsize.solvers.tree.site_bound import bound_sites, promising_sites

# A site set is tried when its bound lies within this share of the way from the relaxation to the
# cutoff. More finds better plans sooner, at one solve each.
_PROMISING = 0.75
# This many site sets are tried whatever their bound, to get a cutoff early.
_FIRST_TRIES = 2
# If a better plan cuts the gap to this share, the site bound is sharper and worth a second pass.
_SHARPER = 0.7
# After this many nodes with no gain from the site bound, it runs only once in this many nodes.
_MOST_GAINLESS = 6


def search(incumbents: Incumbents) -> Proof:
    return Search(incumbents).run()


class Search:
    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents, self.problem = incumbents, incumbents.problem
        self.queue: BestBoundQueue[Node] = BestBoundQueue(incumbents)
        self.trace = Trace()  # of the node that is being expanded
        self.first_priced: tuple[Node, RelaxedNode] | None = None  # the first that got a site bound
        self.gainless = 0  # nodes since the site bound was last above its relaxation's

    def run(self) -> Proof:
        incumbents, monitor, queue = self.incumbents, self.incumbents.monitor, self.queue
        queue.start(root_node(self.problem))
        while queue.has_work and not monitor.must_stop():
            if incumbents.loose_cones >= MOST_LOOSE_CONES:
                break
            self._expand(queue.pop())
            monitor.report("searching", queue.bound)
        self._audit_site_bound()
        return queue.proof()

    def _audit_site_bound(self) -> None:
        """Raise ProofError if the site bound on the incumbent's own sites is above its cost."""
        best = self.incumbents.audit.best
        if self.first_priced is None or best is None or not best.built[0].any():
            return
        node, relaxed = self.first_priced
        if node.holds(best, 0.0) and self.incumbents.monitor.remaining_s:
            own = SubtreeUnitBounds.only(self.problem.study.feeder, best.built[0])
            found = bound_sites(relaxed, own, best.just_above, self.incumbents.monitor)
            if found is not None and found.marginals.least > best.highest_bound:
                raise ProofError(Step.SITE_BOUND, best.objective)

    def split(self, children: list[Node]) -> None:
        self.trace.check(Step.BRANCHING, *children)
        self.queue.push(*children)

    def _close_leaf(self, sites: Sites, bound: float) -> None:
        if not self.incumbents.is_settled_by_ranking(sites, bound):
            self.queue.close(bound)

    def _expand(self, node: Node) -> None:
        """Relax a node, and then prune it, close it as a leaf, or branch on it."""
        problem, incumbents = self.problem, self.incumbents
        self.trace = incumbents.audit.trace(node)
        if (sites := node.sites) is not None and not problem.has_modules:
            node = self._bounded(node, incumbents.attempt(Candidate(sites)).bound)
            self._close_leaf(sites, node.bound)
            return
        relaxed = node.inherited
        if relaxed is None or sites is not None:
            bound, relaxed = relax_node(incumbents, node)
            node = self._bounded(replace(node, inherited=None), bound)
        if node.bound >= incumbents.cutoff or incumbents.monitor.must_stop():
            self.queue.push(node)
        elif sites is not None:
            self._finish_modules(node, sites, relaxed.optimum if relaxed else None)
        elif relaxed is None:
            # Numerical trouble proves nothing, so the children keep the bound that was known.
            self.split(split_sites(problem, node, None, None))
        else:
            self.branch(node, relaxed)

    def _bounded(self, node: Node, relaxed_bound: float) -> Node:
        node = node.with_bound(relaxed_bound)
        self.trace.check(Step.RELAXATION, node)
        return node

    def branch(self, node: Node, relaxed: RelaxedNode) -> None:
        incumbents = self.incumbents
        incumbents.monitor.report("searching", min(self.queue.bound, node.bound))
        if not (incumbents.bounds and incumbents.cutoff < np.inf) and not node.counts[0].decided:
            self._try_sites(
                node, relaxed, promising_sites(relaxed, node.counts[0], incumbents.monitor)
            )
        node, marginals = self._apply_site_bound(replace(node, inherited=None), relaxed)
        if node.bound >= incumbents.cutoff or node.sites is not None:
            self.queue.push(node)
            return
        children = split_modules(self.problem, node, relaxed.optimum.x, ["pv.total_modules"]) or [
            replace(child, inherited=relaxed) if relaxed.still_fits(child) else child
            for child in split_sites(self.problem, node, relaxed.optimum, marginals)
        ]
        if marginals is not None:
            self.trace.check(Step.SITE_BOUND, *children)  # their bounds are the marginals
        self.split(children)

    def _try_sites(self, node: Node, relaxed: RelaxedNode, pv: tuple[int, ...] | None) -> None:
        """Attempt a plan on the rounded relaxed sites, with these PV sites instead if given."""
        rounded = relaxed.rounded(node)
        self.incumbents.attempt(Candidate(rounded if pv is None else rounded.with_buses(0, pv)))

    def _finish_modules(self, node: Node, sites: Sites, optimum: Optimum | None) -> None:
        """Branch on the modules of a node with fixed sites, or close it if they are whole."""
        if optimum is not None and not self.incumbents.is_ranked_at(sites, node.bound):
            if children := split_modules(self.problem, node, optimum.x):
                self.split(children)
                return
            self.incumbents.attempt(Candidate(sites, self.problem.modules_of(optimum.x)))
        self._close_leaf(sites, node.bound)

    def _apply_site_bound(self, node: Node, relaxed: RelaxedNode) -> tuple[Node, Marginals | None]:
        """Raise the node's bound by the site bound, and drop the PV choices that this rules out."""
        incumbents, counts = self.incumbents, node.counts[0]
        cutoff = incumbents.cutoff
        if cutoff <= node.bound:
            return node, None
        self.gainless += 1
        if self.gainless > _MOST_GAINLESS and self.gainless % _MOST_GAINLESS:
            return node, None
        applies = self.trace.trusts(Step.SITE_BOUND) and not counts.decided and cutoff < np.inf
        found = bound_sites(relaxed, counts, cutoff, incumbents.monitor) if applies else None
        if found is None or found.marginals.least > relaxed.bound:
            self.gainless = 0
        if found is None:
            self._try_sites(node, relaxed, None)
            return node, None

        self.first_priced = self.first_priced or (node, relaxed)
        marginals, allowance = found.marginals, cutoff - relaxed.bound
        promising = 1.0 if len(incumbents.bounds) < _FIRST_TRIES else _PROMISING
        if marginals.least < cutoff and marginals.least - relaxed.bound < promising * allowance:
            self._try_sites(node, relaxed, found.best_sites)
            if incumbents.cutoff - relaxed.bound < _SHARPER * allowance:
                return self._apply_site_bound(node, relaxed)

        far = [marginals.if_built[buses].min() for buses in self.problem.exclusions.far_buses]
        node, cutoff = node.with_bound(max([marginals.least, *far])), incumbents.cutoff
        self.queue.close(cutoff)
        narrowed = marginals.under(cutoff, counts)
        node = node.with_bound(cutoff) if narrowed is None else node.narrowed(0, narrowed)
        self.trace.check(Step.SITE_BOUND, node, cutoff=cutoff)
        return node, marginals
