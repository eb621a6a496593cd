"""A region, which is a node of the spatial branch and bound, and its SOCP relaxation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Bools, Floats
from pvsize.solvers.program.matrices import ABSENT
from pvsize.solvers.program.rounding import ROUNDING
from pvsize.solvers.search.incumbents import Incumbents
from pvsize.solvers.search.interval_flow import IntervalFlow
from pvsize.solvers.search.intervals import Interval, Ranges, Totals, less, outward, within
from pvsize.solvers.search.witness import Witness
from pvsize.solvers.spatial.secants import Secants
from pvsize.solvers.tree.node import Node, NodeProgram, RelaxedNode

Quantity = Literal["size", "active", "reactive"]

# Ranges are widened by this share where they become bounds, to leave Clarabel an interior.
_CLEARANCE = 1e-7


class Split(NamedTuple):
    """A subtree's total that has been branched on. A size has no period, and uses period 0."""

    quantity: Quantity
    period: int
    bus: int


@dataclass(frozen=True, eq=False)
class Region:
    """The plans on a node's site sets whose sizes and outputs lie within `ranges`."""

    flow: IntervalFlow
    node: Node
    ranges: Ranges
    secant_periods: Bools  # those that have shown fictitious losses, and so need secants
    splits: frozenset[Split] = frozenset()
    is_narrowed: bool = False  # whether the interval power flow has tightened these ranges
    precise: bool = False  # solved with settings that are more accurate, and less robust

    @property
    def bound(self) -> float:
        return self.node.bound

    def holds(self, witness: Witness, tolerance: float) -> bool:
        return self.node.holds(witness, tolerance) and self.flow.holds(
            self.ranges, witness, tolerance
        )

    def with_bound(self, bound: float) -> Region:
        return replace(self, node=self.node.with_bound(bound))

    def range_of(self, split: Split) -> Interval:
        below = getattr(self.ranges, split.quantity).below
        return below.reshape(2, -1, below.shape[-1])[:, split.period, split.bus]

    def halves(self, split: Split, at: float) -> list[Region]:
        totals, halves = getattr(self.ranges, split.quantity), []
        for end in (0, 1):
            below = totals.below.copy()
            below.reshape(2, -1, below.shape[-1])[end, split.period, split.bus] = at
            changes: dict[str, Any] = {str(split.quantity): Totals(totals.own, below)}
            ranges = replace(self.ranges, **changes)
            halves.append(
                replace(self, ranges=ranges, splits=self.splits | {split}, is_narrowed=False)
            )
        return halves


class SubtreeSums:
    """Gives each subtree's total size or injection as a row in the program's columns."""

    def __init__(self, flow: IntervalFlow) -> None:
        program, self.end = flow.problem.program, flow.feeder.subtree_end
        of_device = np.zeros(len(program.cost))
        for name, columns in program.columns.items():
            of_device[columns[columns != ABSENT]] = "." in name
        sizes = program.columns["pv.size"]
        sites = np.flatnonzero(sizes != ABSENT)
        shape = (len(sizes), len(of_device))
        # What a bus's devices feed in is their part of its balance row, whatever they are.
        self._by_bus = {
            "size": sparse.csr_array((np.ones(len(sites)), (sites, sizes[sites])), shape),
            **{
                power: sparse.csr_array(
                    program.matrix[program.rows[f"{power}_balance"].ravel()] * of_device
                )
                for power in ("active", "reactive")
            },
        }
        self._rows: dict[Split, sparse.csr_array] = {}

    def row(self, split: Split) -> sparse.csr_array:
        if split not in self._rows:
            first = split.period * len(self.end)
            inside = self._by_bus[split.quantity][first + split.bus : first + self.end[split.bus]]
            self._rows[split] = sparse.csr_array(np.ones((1, inside.shape[0]))) @ inside
        return self._rows[split]


def relax_region(
    incumbents: Incumbents, sums: SubtreeSums, region: Region
) -> tuple[float, RelaxedRegion | None]:
    """Solve the node's SOCP relaxation with the region's voltage ranges, splits and secants."""
    flow, source = region.flow, NodeProgram(incumbents.problem, region.node)
    program = source.program
    lower, upper, columns = program.lower.copy(), program.upper.copy(), program.columns["v2"]
    low, high = region.ranges.v2 / flow.turns2
    lower[columns] = np.maximum(lower[columns], low - 10 * _CLEARANCE)
    upper[columns] = np.minimum(upper[columns], high + 10 * _CLEARANCE)
    program = program.with_bounds(lower, upper)
    if splits := sorted(region.splits):
        low, high = np.transpose([region.range_of(split) for split in splits])
        margin, rows = _CLEARANCE * flow.typical, sparse.vstack(list(map(sums.row, splits)))
        program = program.with_rows(rows, low - margin, high + margin)
    secants = Secants(program, flow, region.ranges, region.secant_periods)
    source.narrow_to(secants.program)
    found = incumbents.relax(source.program, source.box, region.precise)
    if found.optimum is None:
        return found.bound, None
    return found.bound, RelaxedRegion(source, found.optimum, found.bound, secants)


@dataclass(frozen=True, eq=False)
class RelaxedRegion(RelaxedNode):
    """The solution of a region's relaxation. Its arrays are by (modelled period, bus)."""

    secants: Secants

    @cached_property
    def _cone_slack(self) -> Floats:
        program = self.source.program
        slack = program.cone_slack(self.optimum.x)[program.cone_rows["flow_cone"][:, 1:]]
        return np.pad(slack.clip(0), ((0, 0), (1, 0)))

    @cached_property
    def fictitious_losses(self) -> Floats:
        """The apparent power that each branch consumes beyond its real losses."""
        feeder = self.secants.flow.feeder
        return np.hypot(feeder.r, feeder.x) * self._cone_slack

    @cached_property
    def secant_prices(self) -> Floats:
        return self.secants.prices(self.optimum)

    @cached_property
    def fictitious_gain(self) -> Floats:
        """An estimate of how much each branch's fictitious losses lower the objective."""
        return self.secant_prices * self._cone_slack

    def under_cutoff(self, ranges: Ranges, cutoff: float) -> Ranges:
        """Tighten the ranges by reduced costs (S3).

        Moving a variable off its bound costs its reduced cost, so a better plan cannot move it far.
        """
        reduced, (lower, upper) = self.optimum.reduced_costs, self.source.box
        with np.errstate(all="ignore"):
            allowance = cutoff - self.bound + ROUNDING * (abs(cutoff) + abs(self.bound))
            farthest, (least, most) = allowance / np.abs(reduced), outward(np.array([upper, lower]))
            ends = (
                np.where(reduced < 0, least - farthest, lower),
                np.where(reduced > 0, most + farthest, upper),
            )

        def range_of(name: str) -> Interval:
            return outward(np.array([self.source.program.read(name, end) for end in ends]))

        return replace(
            ranges,
            size=Totals(within(ranges.size.own, range_of("pv.size")), ranges.size.below),
            v2=within(ranges.v2, range_of("v2") * self.secants.flow.turns2),
            supply=within(ranges.supply, less(range_of("bought"), range_of("sold"))),
        )
