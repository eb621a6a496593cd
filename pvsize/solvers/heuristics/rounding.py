"""Round the root relaxation, in which units may spread over every bus, to site sets."""

from collections.abc import Iterator

from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.tree.node import Node, RelaxedNode
from pvsize.solvers.tree.site_bound import bound_sites, promising_sites


def rounded_sites(incumbents: Incumbents, root: Node, relaxed: RelaxedNode) -> Iterator[Candidate]:
    """Yield the sites with the largest relaxed sizes, then those that the site bound favours."""
    rounded, counts, clock = relaxed.rounded(root), root.counts[0], incumbents.monitor
    yield Candidate(rounded)
    if counts.decided:
        return
    if (proposed := promising_sites(relaxed, counts, clock)) is not None:
        yield Candidate(rounded.with_buses(0, proposed))
    bounded = incumbents.best and bound_sites(relaxed, counts, incumbents.threshold, clock)
    if bounded and bounded.best_sites:
        yield Candidate(rounded.with_buses(0, bounded.best_sites))
