"""Site sets near the root relaxation, in which units may spread over every bus."""

from collections.abc import Iterator

import numpy as np

from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode
from pvsize.solvers.tree.site_bound import bound_sites, promising_sites


def relaxed_root(incumbents: Incumbents) -> tuple[Node, RelaxedNode] | None:
    problem = incumbents.problem
    options = [SubtreeUnitBounds.of(problem.study.feeder, each) for each in problem.sitings]
    root = Node(-np.inf, tuple(counts for counts in options if counts is not None))
    if len(root.counts) < len(options):
        return None
    source = NodeProgram(problem, root)
    found = incumbents.relax(source.program)
    return (root, RelaxedNode(source, found.optimum, found.bound)) if found.optimum else None


def rounded_sites(incumbents: Incumbents, root: Node, relaxed: RelaxedNode) -> Iterator[Candidate]:
    """The largest relaxed sizes, and then the sites that the curvature of the losses favours."""
    rounded, counts, clock = relaxed.rounded(root), root.counts[0], incumbents.monitor
    yield Candidate(rounded)
    if counts.decided:
        return
    if (proposed := promising_sites(relaxed, counts, clock)) is not None:
        yield Candidate(rounded.with_buses(0, proposed))
    bounded = incumbents.best and bound_sites(relaxed, counts, incumbents.threshold, clock)
    if bounded and bounded.best_sites:
        yield Candidate(rounded.with_buses(0, bounded.best_sites))
