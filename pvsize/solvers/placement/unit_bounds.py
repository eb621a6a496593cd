"""Describe a family of site sets by how many units each subtree may hold."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.study import Siting
from pvsize.network.feeder import Feeder


@dataclass(frozen=True, eq=False)
class SubtreeUnitBounds:
    """The range of units in each bus's subtree, and whether the bus may or must have one."""

    feeder: Feeder
    fewest: Ints
    most: Ints
    allowed: Bools
    required: Bools

    @classmethod
    def of(cls, feeder: Feeder, siting: Siting, least: int = 0) -> SubtreeUnitBounds | None:
        """Return all site sets with `least` units or more, or None if the rules allow none."""
        units = min(siting.max_units, int(siting.allowed.sum()))
        fewest = np.zeros(len(feeder), int)
        fewest[0] = least
        most = np.full(len(feeder), units)
        return cls(feeder, fewest, most, siting.allowed, siting.required).tightened()

    @classmethod
    def only(cls, feeder: Feeder, built: Bools) -> SubtreeUnitBounds:
        """Return the one site set that has a unit at each of these buses."""
        units = feeder.sum_below(built)
        return cls(feeder, units, units, built, built)

    @property
    def decided(self) -> bool:
        return bool((self.allowed == self.required).all())

    def holds(self, built: Bools) -> bool:
        """Return whether the site set with a unit at each of these buses is a member."""
        if (built & ~self.allowed).any() or (self.required & ~built).any():
            return False
        units = self.feeder.sum_below(built)
        return bool(((self.fewest <= units) & (units <= self.most)).all())

    def with_units_below(self, bus: int, units: int) -> SubtreeUnitBounds | None:
        fewest, most = self.fewest.copy(), self.most.copy()
        fewest[bus] = most[bus] = units
        return replace(self, fewest=fewest, most=most).tightened()

    def with_site(self, bus: int, built: bool) -> SubtreeUnitBounds | None:
        allowed, required = self.allowed.copy(), self.required.copy()
        allowed[bus] = required[bus] = built
        return replace(self, allowed=allowed, required=required).tightened()

    def tightened(self) -> SubtreeUnitBounds | None:
        """Narrow every range as far as the others imply. Return None if no site set is left."""
        parent = self.feeder.parent.tolist()
        fewest, most = self.fewest.tolist(), self.most.tolist()
        # What a bus and its children's subtrees can hold between them.
        low, high = self.required.astype(int).tolist(), self.allowed.astype(int).tolist()
        for bus in range(len(parent) - 1, -1, -1):
            fewest[bus], most[bus] = max(fewest[bus], low[bus]), min(most[bus], high[bus])
            if fewest[bus] > most[bus]:
                return None
            if bus:
                low[parent[bus]] += fewest[bus]
                high[parent[bus]] += most[bus]
        for bus in range(1, len(parent)):
            above = parent[bus]
            fewest[bus], most[bus] = (
                max(fewest[bus], fewest[above] - high[above] + most[bus]),
                min(most[bus], most[above] - low[above] + fewest[bus]),
            )
        if (self.required & ~self.allowed).any():
            return None
        allowed = self.allowed & (self.required | (np.array(most) > np.array(low)))
        required = self.required | (self.allowed & (np.array(fewest) == np.array(high)))
        return SubtreeUnitBounds(self.feeder, np.array(fewest), np.array(most), allowed, required)

    def binding_subtrees(self) -> Ints:
        """Return the subtrees whose ranges imply all the others, and so need rows."""
        feeder = self.feeder
        parent = feeder.parent[1:]
        low = self.required + np.bincount(parent, self.fewest[1:], len(feeder))
        binds = self.fewest > low
        left_by_siblings = self.most[parent] - low[parent] + self.fewest[1:]
        binds[1:] |= self.most[1:] < np.minimum(
            left_by_siblings, feeder.sum_below(self.allowed)[1:]
        )
        binds[0] = True
        return np.flatnonzero(binds & (feeder.sum_below(self.allowed & ~self.required) > 0))

    def regions(self) -> Ints:
        """Return, for each bus, the nearest bus at or above it whose subtree's count is fixed."""
        region = list(range(len(self.feeder)))
        for bus in np.flatnonzero(self.fewest < self.most).tolist():
            region[bus] = region[self.feeder.parent[bus]] if bus else 0
        return np.array(region)

    def rounded(self, sizes: Floats, worthwhile: Bools) -> tuple[int, ...]:
        """Choose a member site set greedily, taking the largest sizes first.

        A site that is not `worthwhile` is taken only to reach the least number of units.
        """
        counts = self
        while not counts.decided:
            undecided = counts.allowed & ~counts.required
            bus = int(np.argmax(np.where(undecided, sizes, -np.inf)))
            if not worthwhile[bus] and counts.required.sum() == counts.fewest[0]:
                break
            narrowed = counts.with_site(bus, True)
            assert narrowed is not None  # a tightened set has a member on every allowed bus
            counts = narrowed
        return tuple(np.flatnonzero(counts.required).tolist())


def units_to_place(siting: Siting) -> int:
    """Return the least number of units that a search needs to consider.

    If a unit may be empty and has no fixed cost, sets with all the units cover the smaller sets.
    """
    costly = siting.allowed & (siting.min_size + siting.fixed_cost > 0) & ~siting.required
    return 0 if costly.any() else min(siting.max_units, int(siting.allowed.sum()))
