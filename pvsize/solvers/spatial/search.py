"""Branch on sizes and outputs as well as on sites, until fictitious losses gain nothing."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.search.intervals import width
from pvsize.solvers.search.queue import BestBoundQueue
from pvsize.solvers.search.witness import Step, Trace, Witness
from pvsize.solvers.spatial.mppt_bound import MpptBound, bound_sizes
from pvsize.solvers.spatial.region import (
    Quantity,
    Region,
    RelaxedRegion,
    Split,
    SubtreeSums,
    relax_region,
)
from pvsize.solvers.tree.branching import split_exclusive, split_modules, split_sites
from pvsize.solvers.tree.node import Node, root_node

# A period gets secants once its fictitious losses pass this share of the feeder's load.
_LOOSE = 1e-8
# If the ranges shrink below this share, solving with the sharper secants beats branching.
_SHARPER = 0.8
# These are shares of a region's gap. If fictitious losses earn more than the first, ranges are
# split before whole modules and, under MPPT, before sites. Below the second they come last.
_MOST_OF_GAP, _LITTLE_OF_GAP = 0.5, 0.02
# A split falls at the relaxed value, but at least this far inside the range, so both halves shrink.
_INSIDE = 0.25
# The AC OPF solves allowed for each relaxation. More find plans sooner, but slow the bound.
_PLANS_PER_RELAXATION = 0.1
# The work of expanding a region, besides that of its solvers.
_WORK_PER_CONE, _OVERHEAD_IN_CONES = 20, 200


class SpatialSearch:
    """A best-bound-first search over regions. Given time, its bound meets the best real plan."""

    def __init__(self, incumbents: Incumbents, known_bound: float) -> None:
        self.incumbents, self.problem = incumbents, incumbents.problem
        self.flow, self.known_bound = incumbents.interval_flow, known_bound
        self.sums = SubtreeSums(self.flow)
        self.queue: BestBoundQueue[Region] = BestBoundQueue(incumbents)
        self.trace = Trace()  # of the region that is being expanded
        self.audited: Witness | None = None  # the last incumbent that `_under_cutoff` was tried on
        self.relaxations = self.plans_tried = 0
        self.visits: Counter[Sites] = Counter()
        node, no_periods = root_node(self.problem), np.zeros(len(self.problem.periods), bool)
        self.queue.start(Region(self.flow, node, self.flow.whole(), no_periods) if node else None)

    @property
    def bound(self) -> float:
        return max(self.queue.bound, self.known_bound)

    @property
    def is_finished(self) -> bool:
        return not self.queue.has_work or self.known_bound >= self.incumbents.cutoff

    def run(self, stop: Callable[[], bool]) -> None:
        while not (self.is_finished or stop()):
            self._expand(self.queue.pop())
            self.incumbents.monitor.report("narrowing the gap", self.bound)

    def _split(self, region: Region, nodes: list[Node], step: Step = Step.BRANCHING) -> None:
        children = [replace(region, node=each, is_narrowed=False) for each in nodes]
        self.trace.check(step, *children)
        self.queue.push(*children)

    def _narrowed(self, region: Region) -> Region | None:
        if region.is_narrowed:
            return region
        ranges = self.flow.narrowed(region.ranges, region.node.counts, self.trace)
        return replace(region, ranges=ranges, is_narrowed=True) if ranges else None

    def _expand(self, popped: Region) -> None:
        """Tighten and relax a region, look for a plan in it, and prune, requeue or split it."""
        incumbents, monitor = self.incumbents, self.incumbents.monitor
        self.trace = incumbents.audit.trace(popped)
        monitor.count(_WORK_PER_CONE * (len(self.problem.program.cones) + _OVERHEAD_IN_CONES))
        if (region := self._narrowed(popped)) is None:
            return None
        self.relaxations += 1
        bound, relaxed = relax_region(incumbents, self.sums, region)
        region = region.with_bound(bound)
        self.trace.check(Step.RELAXATION, region)
        if region.bound >= incumbents.cutoff or monitor.must_stop():
            return self.queue.push(region)
        if relaxed is None:
            # Numerical trouble proves nothing, so the children keep the bound that was known.
            return self._branch_without_solution(region)

        loose = relaxed.fictitious_losses.max(axis=1) > _LOOSE * self.flow.typical
        if (loose & ~region.secant_periods).any():
            return self.queue.push(replace(region, secant_periods=region.secant_periods | loose))
        if not self.flow.follows_size or region.node.sites is not None or not incumbents.best:
            self._look_for_plan(region.node, relaxed.rounded(region.node), relaxed.optimum.x)
        sites = region.node.sites
        if sites is not None and incumbents.is_settled_by_ranking(sites, region.bound):
            return None
        if region.bound >= incumbents.cutoff:
            return self.queue.push(region)
        return self._narrow_or_branch(region, relaxed)

    def _under_cutoff(
        self, region: Region, relaxed: RelaxedRegion, cutoff: float, trace: Trace
    ) -> tuple[Region | None, MpptBound | None]:
        """Tighten a region to the plans that its duals allow under the cutoff.

        Return what is left of it, if anything, and the MPPT bound where that applies.
        """
        if trace.trusts(Step.REDUCED_COSTS):
            region = replace(region, ranges=relaxed.under_cutoff(region.ranges, cutoff))
            trace.check(Step.REDUCED_COSTS, region, cutoff=cutoff)
        counts = region.node.counts[0]
        found = trace.trusts(Step.MPPT_BOUND) and bound_sizes(
            relaxed, counts, region.ranges, cutoff
        )
        if not found:
            return region, None
        if (left := found.marginals.under(cutoff, counts)) is None:
            trace.check(Step.MPPT_BOUND, cutoff=cutoff)
            return None, None
        node = region.node.narrowed(0, left).with_bound(found.marginals.least)
        region = replace(region, node=node, ranges=found.ranges)
        trace.check(Step.MPPT_BOUND, region, cutoff=cutoff)
        return region, found

    def _narrow_or_branch(self, solved: Region, relaxed: RelaxedRegion) -> None:
        """Tighten a region. Solve it again if that gained much, and split it otherwise."""
        cutoff, audit = self.incumbents.cutoff, self.incumbents.audit
        if (best := audit.best) and best is not self.audited and best in self.trace.witnesses:
            self.audited = best
            self._under_cutoff(solved, relaxed, best.just_above, Trace([best], audit.distrusted))
        left: Region | None = solved
        found = None
        if cutoff < np.inf:
            self.queue.close(cutoff)  # what is narrowed away is no cheaper than that
            left, found = self._under_cutoff(solved, relaxed, cutoff, self.trace)
        if left and found:
            placed = relaxed.rounded(left.node).with_buses(0, found.best_sizes)
            self._look_for_plan(left.node, placed, relaxed.optimum.x, found.best_sizes)
        if left is None or (region := self._narrowed(replace(left, is_narrowed=False))) is None:
            return
        before, after = (
            (relaxed.secant_prices * width(each.i2)).sum()
            for each in (solved.ranges, region.ranges)
        )
        gap = cutoff - relaxed.bound if np.isfinite(cutoff) else abs(relaxed.bound)
        fictitious_share = float(relaxed.fictitious_gain.sum()) / (gap or 1.0)
        just_decided = solved.node.sites is None and region.node.sites is not None
        if just_decided or (after < _SHARPER * before and fictitious_share > _LITTLE_OF_GAP):
            self.queue.push(region)
        else:
            self._branch(region, relaxed, found, fictitious_share)

    def _branch(
        self,
        region: Region,
        relaxed: RelaxedRegion,
        found: MpptBound | None,
        fictitious_share: float,
    ) -> None:
        """Split on sites, modules, battery direction or a range, whichever holds the gap open."""
        problem, node, x = self.problem, region.node, relaxed.optimum.x
        mostly_fictitious = fictitious_share > _MOST_OF_GAP
        nodes: list[Node] = []
        if node.sites is None:
            # Under MPPT `bound_sizes` already counts the units, and needs only narrow ranges.
            ranges_first = mostly_fictitious if found else self._fits_its_units(node, relaxed)
            if not ranges_first or fictitious_share < _LITTLE_OF_GAP:
                marginals = found.marginals if found else None
                nodes = split_sites(problem, node, relaxed.optimum, marginals)
        discrete = split_modules(problem, node, x) or split_exclusive(problem, node, x)
        if not nodes and not mostly_fictitious:
            nodes = discrete
        if not nodes and relaxed.fictitious_losses.max() > _LOOSE * self.flow.typical:
            # Fictitious losses that earn nothing still keep the solution from being a real plan.
            weights = relaxed.fictitious_gain + 1e-9 * relaxed.fictitious_losses
            if self._split_range(region, weights, x):
                return
        nodes = nodes or discrete
        if not nodes and node.sites is None:
            nodes = split_sites(problem, node, relaxed.optimum, None)
        if not nodes:
            sites = relaxed.rounded(node)
            self.incumbents.attempt(Candidate(sites, problem.modules_of(x), x))
            if node.bound < self.incumbents.cutoff and not region.precise:
                self.queue.push(replace(region, precise=True))
            elif not self.incumbents.is_settled_by_ranking(sites, node.bound):
                self.queue.close(node.bound)
        else:
            self._split(region, nodes, Step.MPPT_BOUND if found else Step.BRANCHING)

    def _fits_its_units(self, node: Node, relaxed: RelaxedRegion) -> bool:
        """Return whether the relaxed sizes already stand on one of the node's site sets."""
        sites, problem = relaxed.rounded(node), self.problem
        if any(siting.min_size.any() or siting.fixed_cost.any() for siting in problem.sitings):
            return False
        elsewhere = (np.delete(relaxed.sizes(d), sites.of(d)) for d in range(len(node.counts)))
        return sum(sizes.sum() for sizes in elsewhere) <= 10 * problem.negligible_size

    def _branch_without_solution(self, region: Region) -> None:
        if region.node.sites is None:
            self._split(region, split_sites(self.problem, region.node, None, None))
        elif not self._split_range(
            region, np.hypot(self.flow.r, self.flow.x) * width(region.ranges.i2)
        ):
            self.queue.close(region.node.bound)

    def _split_range(self, region: Region, weights: Floats, x: Floats | None = None) -> bool:
        """Split the subtree total with the most weight times range.

        Return False if it is too narrow.
        """
        ranges = region.ranges
        active, reactive = width(ranges.active.below), width(ranges.reactive.below)
        # A secant's error is the square of its range, so that is each power's share in it.
        share = active**2 / (active**2 + reactive**2 + 1e-300)
        scores: dict[Quantity, Floats] = {"reactive": weights * (1 - share) * reactive}
        if self.flow.follows_size:
            scores["size"] = (weights * share * active).sum(axis=0, keepdims=True)
        else:
            scores["active"] = weights * share * active
        quantity = max(scores, key=lambda each: scores[each].max())
        period, bus = np.unravel_index(scores[quantity].argmax(), scores[quantity].shape)
        split = Split(quantity, int(period), int(bus))
        low, high = region.range_of(split)
        if high - low <= self.problem.negligible_size:
            return False
        at = (low + high) / 2 if x is None else float((self.sums.row(split) @ x)[0])
        inside = _INSIDE * (high - low)
        halves = region.halves(split, np.clip(at, low + inside, high - inside))
        self.trace.check(Step.BRANCHING, *halves)
        self.queue.push(*halves)
        return True

    def _look_for_plan(
        self, node: Node, sites: Sites, x: Floats, sizes: dict[int, float] | None = None
    ) -> None:
        """Solve the AC OPF at these sites on their 1st, 4th, 16th... visit, within a budget."""
        is_first = node.sites is not None and not self.visits[sites]
        if not is_first and self.plans_tried > 2 + _PLANS_PER_RELAXATION * self.relaxations:
            return
        self.visits[sites] += 1
        if np.log2(self.visits[sites]) % 2 == 0:
            self.plans_tried += 1
            if sizes is not None:
                columns, x = self.problem.program.columns["pv.size"], x.copy()
                x[columns[list(sizes)]] = list(sizes.values())
            self.incumbents.attempt(Candidate(sites, start=x))
