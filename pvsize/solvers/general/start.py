"""A good first plan, from the continuous relaxation and a few moves to neighbouring buses."""

from collections.abc import Callable

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.conic import relax
from pvsize.solvers.descent import descend
from pvsize.solvers.general.referee import Referee
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.monitor import Proof
from pvsize.solvers.tree.counts import Counts
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode
from pvsize.solvers.tree.site_bound import bound_sites, promising_sites

# Effort is counted in cones solved, not in seconds, so that every run finds the same plan.
# More moves give the solver a better start, at a relaxation each.
_MOVE_EFFORT, _MOST_MOVES = 8_000, 12


def search_from_start(
    search: Callable[[Referee, list[Floats]], None], name: str, incumbents: Incumbents, plain: bool
) -> Proof:
    """Run a general solver under a referee, with the points of a start unless it is `plain`."""
    referee = Referee(incumbents, name)
    points = [] if plain else find_start(referee)
    return referee.supervise(lambda: search(referee, points))


def find_start(referee: Referee) -> list[Floats]:
    """The relaxed optimum and then the best plan's solution, as far as they were found.

    Only plans come of this. The bound is left to the solver.
    """
    problem, incumbents = referee.problem, referee.incumbents
    options = [Counts.of(problem.study.feeder, each, all_units=False) for each in problem.sitings]
    root = Node(-np.inf, tuple(counts for counts in options if counts is not None))
    if len(root.counts) < len(options):
        return []
    source = NodeProgram(problem, root)
    referee.count_relaxation()
    found = relax(source.program, problem.box, referee.must_stop)
    if found.optimum is None:
        return []

    relaxed = RelaxedNode(source, found.optimum, found.bound)
    rounded = relaxed.rounded(root)
    referee.size(rounded)
    if not (root.counts[0].decided or referee.must_stop()):
        proposed = promising_sites(relaxed, root.counts[0])
        referee.size(rounded if proposed is None else rounded.with_buses(0, proposed))
    if incumbents.best and not (root.counts[0].decided or referee.must_stop()):
        bounded = bound_sites(relaxed, root.counts[0], incumbents.threshold)
        if bounded is not None and bounded.best_sites:
            referee.size(rounded.with_buses(0, bounded.best_sites))

    def stop() -> bool:
        return bool(incumbents.loose_cones) or referee.must_stop()

    moves = min(_MOVE_EFFORT // len(problem.program.cones), _MOST_MOVES)
    descend(incumbents, referee.size, referee.tried, moves, stop, farthest=1)
    return [found.optimum.x] + ([] if incumbents.best is None else [incumbents.best.x])
