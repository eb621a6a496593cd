"""A good first plan, from the continuous relaxation and a few moves to neighbouring buses."""

from collections.abc import Callable, Iterator

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.solvers.conic import relax
from pvsize.solvers.general.referee import Referee
from pvsize.solvers.incumbents import Incumbents
from pvsize.solvers.problem import DEVICES, Problem, Sites
from pvsize.solvers.run import Proof
from pvsize.solvers.tree.counts import Counts
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode
from pvsize.solvers.tree.site_bound import bound_sites, promising_sites

# Effort is counted in cones solved, not in seconds, so that every run finds the same plan.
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
    if len(root.counts) < len(DEVICES):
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
        referee.size(rounded if proposed is None else rounded._replace(pv=proposed))
    if incumbents.best and not (root.counts[0].decided or referee.must_stop()):
        bounded = bound_sites(relaxed, root.counts[0], incumbents.threshold)
        if bounded is not None and bounded.best_sites:
            referee.size(rounded._replace(pv=bounded.best_sites))
    _move_to_neighbours(referee)
    return [found.optimum.x] + ([] if incumbents.best is None else [incumbents.best.x])


def _move_to_neighbours(referee: Referee) -> None:
    problem, incumbents = referee.problem, referee.incumbents
    for _ in range(min(_MOVE_EFFORT // len(problem.program.cones), _MOST_MOVES)):
        if incumbents.best is None or incumbents.loose_cones or referee.must_stop():
            return
        tried = {sites for sites, _ in referee.sized}
        moves = (each for each in neighbours(problem, incumbents.best.sites) if each not in tried)
        if (move := next(moves, None)) is None:
            return
        referee.size(move)


def neighbours(problem: Problem, sites: Sites) -> Iterator[Sites]:
    """The site sets with one unit moved by one branch."""
    feeder = problem.study.feeder
    for device, siting in enumerate(problem.sitings):
        for bus in sites[device]:
            if siting.required[bus]:
                continue
            for beside in (int(feeder.parent[bus]), *feeder.children[bus]):
                if siting.allowed[beside] and beside not in sites[device]:
                    yield sites.moved(device, bus, beside)
