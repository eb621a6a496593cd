"""A node of the branch and bound over sites, and its SOCP relaxation."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Floats, Ints
from pvsize.solvers.continuous.duality import Optimum
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds, units_to_place
from pvsize.solvers.program.matrices import ABSENT, Program
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.witness import Witness

# A child reuses its parent's duals while at most this share of the capacity is on buses that it
# rules out. More saves relaxations, but weakens the child's bound.
_MISFIT = 0.02


@dataclass(frozen=True, eq=False)
class Node:
    """A family of site sets, with a lower bound on the objective of their plans."""

    bound: float
    counts: tuple[SubtreeUnitBounds, ...]  # one for each of the problem's devices
    # Of other columns, by index.
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)
    inherited: RelaxedNode | None = None  # an ancestor's relaxation that this node reuses

    @property
    def sites(self) -> Sites | None:
        """The node's site set, or None while it has more than one."""
        if not all(counts.decided for counts in self.counts):
            return None
        return Sites(*(np.flatnonzero(counts.required) for counts in self.counts))

    def holds(self, witness: Witness, tolerance: float) -> bool:
        return all(map(SubtreeUnitBounds.holds, self.counts, witness.built)) and all(
            low - tolerance <= witness.x[column] <= high + tolerance
            for column, (low, high) in self.ranges.items()
        )

    def with_bound(self, bound: float) -> Node:
        return replace(self, bound=max(self.bound, float(bound)))

    def narrowed(self, device: int, counts: SubtreeUnitBounds) -> Node:
        return replace(self, counts=(*self.counts[:device], counts, *self.counts[device + 1 :]))


def root_node(problem: Problem, place_all: bool = True) -> Node | None:
    """Return the node of all site sets, or None if the siting rules allow none.

    With `place_all`, it leaves out the sets that an empty unit would complete at no cost.
    """
    options = [
        SubtreeUnitBounds.of(problem.study.feeder, each, units_to_place(each) if place_all else 0)
        for each in problem.sitings
    ]
    roots = tuple(counts for counts in options if counts is not None)
    return Node(-np.inf, roots) if len(roots) == len(options) else None


def round_to_sites(problem: Problem, x: Floats, node: Node | None = None) -> Sites:
    """Choose the sites with the largest sizes in a relaxed solution, within the node if given."""
    chosen = []
    for position, (device, siting) in enumerate(zip(problem.devices, problem.sitings, strict=True)):
        sizes = problem.program.read(f"{device.key}.size", x)
        counts = (
            node.counts[position] if node else SubtreeUnitBounds.of(problem.study.feeder, siting)
        )
        chosen.append(counts.rounded(sizes, sizes > problem.negligible_size) if counts else ())
    return Sites(*chosen)


class NodeProgram:
    """The problem's program with a node's bounds and its rows on the number of units."""

    def __init__(self, problem: Problem, node: Node) -> None:
        self.problem = problem
        program = problem.program
        lower, upper = program.lower.copy(), program.upper.copy()
        for column, (low, high) in node.ranges.items():
            lower[column], upper[column] = low, high
        self.count_rows: list[Ints] = []
        for device, counts in zip(problem.devices, node.counts, strict=True):
            built = program.columns[f"{device.key}.built"]
            exists = built != ABSENT
            lower[built[exists]] = counts.required[exists]
            upper[built[exists]] = counts.allowed[exists]

            subtrees = counts.binding_subtrees()
            self.count_rows.append(program.matrix.shape[0] + np.arange(len(subtrees)))
            if subtrees.size:
                buses = np.flatnonzero(counts.allowed)
                ends = counts.feeder.subtree_end[subtrees]
                rows, inside = np.nonzero((subtrees[:, None] <= buses) & (buses < ends[:, None]))
                sums = sparse.csr_array(
                    (np.ones(len(rows)), (rows, built[buses[inside]])), (len(subtrees), len(lower))
                )
                program = program.with_rows(sums, counts.fewest[subtrees], counts.most[subtrees])
        self.narrow_to(program.with_bounds(lower, upper))

    def narrow_to(self, program: Program) -> None:
        """Replace the program by one that may have more rows and tighter bounds."""
        lower, upper = self.problem.box
        self.program = program
        self.box = np.maximum(lower, program.lower), np.minimum(upper, program.upper)


@dataclass(frozen=True, eq=False)
class RelaxedNode:
    source: NodeProgram
    optimum: Optimum
    bound: float

    def sizes(self, device: int) -> Floats:
        return self.source.program.read(
            f"{self.source.problem.devices[device].key}.size", self.optimum.x
        )

    def rounded(self, node: Node) -> Sites:
        return round_to_sites(self.source.problem, self.optimum.x, node)

    def still_fits(self, node: Node) -> bool:
        """Return whether a descendant's own relaxation would find much the same sizes."""
        for device, counts in enumerate(node.counts):
            siting, sizes = self.source.problem.sitings[device], self.sizes(device)
            if siting.min_size.any() or siting.fixed_cost.any():
                return False
            units_needed = np.divide(
                sizes, siting.max_size, np.zeros_like(sizes), where=counts.allowed
            )
            if sizes[~counts.allowed].sum() > _MISFIT * sizes.sum():
                return False
            if (counts.feeder.sum_below(units_needed) > counts.most + 1e-4).any():
                return False
        return True


def relax_node(incumbents: Incumbents, node: Node) -> tuple[float, RelaxedNode | None]:
    """Solve a node's SOCP relaxation. Return its bound, and its solution if one was found."""
    source = NodeProgram(incumbents.problem, node)
    found = incumbents.relax(source.program)
    return found.bound, RelaxedNode(source, found.optimum, found.bound) if found.optimum else None
