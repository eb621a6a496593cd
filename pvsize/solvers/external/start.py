"""A good first plan, from the continuous relaxation and a few moves to neighbouring buses."""

from collections.abc import Callable

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.external.supervisor import Supervisor
from pvsize.solvers.heuristics.descent import descend
from pvsize.solvers.outcome import Proof
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode
from pvsize.solvers.tree.site_bound import bound_sites, promising_sites

# Effort is counted in cones solved, not in seconds, so that every run finds the same plan.
# More moves give the solver a better start, at a relaxation each.
_MOVE_EFFORT, _MOST_MOVES = 8_000, 12


def search_from_start(
    search: Callable[[Supervisor, list[Floats]], None],
    name: str,
    incumbents: Incumbents,
    plain: bool,
) -> Proof:
    """Run a general solver under a supervisor, with the points of a start unless it is `plain`."""
    supervisor = Supervisor(incumbents, name)
    points = [] if plain else find_start(supervisor)
    return supervisor.supervise(lambda: search(supervisor, points))


def find_start(supervisor: Supervisor) -> list[Floats]:
    """The relaxed optimum and then the best plan's solution, as far as they were found.

    Only plans come of this. The bound is left to the solver.
    """
    problem, incumbents = supervisor.problem, supervisor.incumbents
    options = [
        SubtreeUnitBounds.of(problem.study.feeder, each, all_units=False)
        for each in problem.sitings
    ]
    root = Node(-np.inf, tuple(counts for counts in options if counts is not None))
    if len(root.counts) < len(options):
        return []
    source = NodeProgram(problem, root)
    supervisor.count_relaxation()
    found = relax(source.program, problem.box, supervisor.monitor)
    if found.optimum is None:
        return []

    relaxed = RelaxedNode(source, found.optimum, found.bound)
    rounded = relaxed.rounded(root)
    supervisor.size(rounded)
    if not (root.counts[0].decided or supervisor.must_stop()):
        proposed = promising_sites(relaxed, root.counts[0], supervisor.monitor)
        supervisor.size(rounded if proposed is None else rounded.with_buses(0, proposed))
    if incumbents.best and not (root.counts[0].decided or supervisor.must_stop()):
        bounded = bound_sites(relaxed, root.counts[0], incumbents.threshold, supervisor.monitor)
        if bounded is not None and bounded.best_sites:
            supervisor.size(rounded.with_buses(0, bounded.best_sites))

    def stop() -> bool:
        return bool(incumbents.loose_cones) or supervisor.must_stop()

    moves = min(_MOVE_EFFORT // len(problem.program.cones), _MOST_MOVES)
    descend(incumbents, supervisor.size, supervisor.tried, moves, stop, farthest=1)
    return [found.optimum.x] + ([] if incumbents.best is None else [incumbents.best.x])
