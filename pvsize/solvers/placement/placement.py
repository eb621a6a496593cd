"""Place units on a tree at the least cost, by dynamic programming.

The cost is linear in each unit's size, plus any function of each subtree's total size. Each subtree
has a table of its least cost by (number of units, total size on a grid). docs/bounds.md states the
recursion as (G3). With an exchange, buses also give or take power without a unit, so a total may be
negative.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pvsize.core.arrays import Floats
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.solvers.placement.grid import GridCost
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds

_MAX_TABLE_CELLS = 3e7  # about 600 MB in all tables; a larger node goes without the site bound


def fits_in_memory(counts: SubtreeUnitBounds, steps: int) -> bool:
    return bool((counts.most > 0).sum() * (counts.most[0] + 1) * steps <= _MAX_TABLE_CELLS)


@dataclass(frozen=True, eq=False)
class Marginals:
    """For each single choice, the least cost of the site sets that agree with it."""

    by_count: Floats  # (bus, units in its subtree)
    if_built: Floats
    if_not_built: Floats

    @property
    def least(self) -> float:
        return float(self.by_count[0].min())

    @classmethod
    def all_at(cls, cost: float, counts: SubtreeUnitBounds) -> "Marginals":
        by_bus = np.full(len(counts.feeder), cost)
        return cls(np.full((len(by_bus), counts.most[0] + 1), cost), by_bus, by_bus)

    def capped(self, most: float) -> "Marginals":
        return Marginals(*(np.minimum(values, most) for values in vars(self).values()))

    def under(self, cutoff: float, counts: SubtreeUnitBounds) -> SubtreeUnitBounds | None:
        """Remove from `counts` the choices that reach the cutoff. Return None if no set is left."""
        possible = self.by_count < cutoff
        if not possible.any(axis=1).all():
            return None
        most = possible.shape[1] - 1 - possible[:, ::-1].argmax(axis=1)
        return replace(
            counts,
            fewest=np.maximum(counts.fewest, possible.argmax(axis=1)),
            most=np.minimum(counts.most, most),
            allowed=counts.allowed & (self.if_built < cutoff),
            required=counts.required | (self.if_not_built >= cutoff),
        ).tightened()

    def plus(self, other: "Marginals") -> "Marginals":
        return Marginals(*map(np.add, vars(self).values(), vars(other).values()))

    def at_least(self, other: "Marginals") -> "Marginals":
        return Marginals(*map(np.maximum, vars(self).values(), vars(other).values()))


class Placement:
    def __init__(self, counts: SubtreeUnitBounds, cost: GridCost, clock: Clock = NO_LIMIT) -> None:
        """Fill the tables from the leaves up. Any pass raises OutOfTime at the time limit."""
        self.counts, self.cost, self.clock = counts, cost, clock
        self.steps = np.arange(cost.by_total.shape[1], dtype=float)
        self.shape = (int(counts.most[0]) + 1, len(self.steps))
        self.exchanges = np.isfinite(cost.exchange.giving) if cost.exchange else counts.most < 0
        self.never_empty = counts.feeder.sum_below(self.exchanges.astype(int)) > 0
        live = (counts.most > 0) | self.never_empty
        live[0] = True
        self.live: list[int] = np.flatnonzero(live).tolist()
        self.children = {j: [k for k in counts.feeder.children[j] if live[k]] for j in self.live}
        self.empty_cost = float(cost.if_empty[~live].sum())
        self.nothing = np.full(self.shape, np.inf)
        self.nothing[0, cost.zero] = 0

        self.table: dict[int, Floats] = {}
        self.merged: dict[int, list[Floats]] = {}  # after each child in turn, then the exchange
        self.built: dict[int, Floats] = {}  # with a unit at the bus itself
        for bus in reversed(self.live):
            clock.check()
            self._fill(bus)

    @property
    def least(self) -> float:
        return float(self.table[0].min())

    @property
    def is_feasible(self) -> bool:
        return self.least < np.inf

    def _fill(self, bus: int) -> None:
        tables = [self.table[child] for child in self.children[bus]] or [self.nothing]
        merged = self.merged[bus] = tables[:1]
        for table in tables[1:]:
            merged.append(self._combine(merged[-1], table))
        merged.append(self._exchanged(merged[-1], bus))
        cheaper = merged[-1]
        if self.counts.allowed[bus]:
            self.built[bus] = self._add_unit(cheaper, bus)
            cheaper = self._either(bus, cheaper, self.built[bus])
        self.table[bus] = cheaper + self._branch_cost(bus)

    def _combine(self, left: Floats, right: Floats) -> Floats:
        if not (zero := self.cost.zero):
            return _combine(left, right)
        # Each position is offset by `zero`, so a sum of two is offset once too often.
        room = np.full((len(left), zero), np.inf)
        return _combine(np.hstack([left, room]), np.hstack([right, room]))[:, zero:]

    def _exchanged(self, table: Floats, bus: int) -> Floats:
        """Let the bus give or take any power. As its cost is linear, this is a running minimum."""
        if self.cost.exchange is None or not self.exchanges[bus]:
            return table
        up, down = (price[bus] * self.steps for price in self.cost.exchange)
        given = np.minimum.accumulate(table - up, axis=1) + up
        taken = np.minimum.accumulate((table + down)[:, ::-1], axis=1)[:, ::-1] - down
        return np.minimum(given, taken)

    def _either(self, bus: int, without: Floats, built: Floats) -> Floats:
        return built if self.counts.required[bus] else np.minimum(without, built)

    def _branch_cost(self, bus: int) -> Floats:
        cost, counts = self.cost, self.counts
        table = np.full(self.shape, np.inf)
        table[max(counts.fewest[bus], 1) : counts.most[bus] + 1] = cost.by_total[bus]
        if counts.fewest[bus] == 0:
            table[0] = cost.by_total[bus] if self.never_empty[bus] else cost.if_empty[bus]
        return table + self.empty_cost if bus == 0 else table

    def _add_unit(self, table: Floats, bus: int) -> Floats:
        """Add a unit of any allowed size. As its cost is linear, this is a sliding minimum."""
        cost, length = self.cost, len(self.steps)
        smallest, largest = int(cost.smallest[bus]), min(int(cost.largest[bus]), length - 1)
        result = np.full(self.shape, np.inf)
        if smallest <= largest:
            slope, width = cost.per_step[bus] * self.steps, largest - smallest + 1
            least = _trailing_minimum(table[:-1] - slope, width)
            result[1:, smallest:] = least[:, : length - smallest] + (
                slope[smallest:] + cost.per_unit[bus]
            )
        return result

    def marginals(self) -> Marginals:
        """Return the least cost with each choice, by a second pass from the substation (G4).

        This also sets `least_by_total`, the least cost by (bus, total size in its subtree).
        """
        buses, least = len(self.counts.feeder), self.least
        by_count = np.full((buses, self.shape[0]), np.inf)
        by_count[:, 0] = least
        self.least_by_total = np.full((buses, self.shape[1]), np.inf)
        self.least_by_total[:, 0] = least
        if_built, if_not_built = np.full(buses, np.inf), np.full(buses, least)
        # Outside tables are stored reversed on both axes, so the upward steps apply to them too.
        outside = {0: np.zeros(self.shape)}
        for bus in self.live:
            self.clock.check()
            rest, merged = outside.pop(bus), self.merged[bus]
            whole = _reversed(rest) + self.table[bus]
            by_count[bus], self.least_by_total[bus] = whole.min(axis=1), whole.min(axis=0)
            rest = rest + _reversed(self._branch_cost(bus))
            if bus in self.built:
                if_built[bus] = (_reversed(rest) + self.built[bus]).min()
                skipped = (_reversed(rest) + merged[-1]).min()
                if_not_built[bus] = np.inf if self.counts.required[bus] else skipped
                if self.children[bus]:
                    rest = self._either(bus, rest, self._add_unit(rest, bus))
            rest = self._exchanged(rest, bus)
            for position, child in reversed(list(enumerate(self.children[bus]))):
                outside[child] = self._combine(rest, merged[position - 1]) if position else rest
                if position:
                    rest = self._combine(rest, self.table[child])
        return Marginals(by_count, if_built, if_not_built)

    def best_sites(self) -> tuple[int, ...]:
        return tuple(sorted(self.best_steps()))

    def best_steps(self) -> dict[int, int]:
        """Return the size in grid steps at each site of the cheapest placement."""
        units, total = np.unravel_index(self.table[0].argmin(), self.shape)
        sizes, pending = {}, [(0, int(units), int(total))]
        while pending:
            bus, left, size = pending.pop()
            if not left:
                continue
            merged = self.merged[bus]
            if bus in self.built and (
                self.counts.required[bus] or self.built[bus][left, size] < merged[-1][left, size]
            ):
                own = np.arange(self.cost.smallest[bus], min(self.cost.largest[bus], size) + 1)
                options = merged[-1][left - 1, size - own] + self.cost.per_step[bus] * own
                sizes[bus] = int(own[options.argmin()])
                left, size = left - 1, size - sizes[bus]
            if self.cost.exchange and self.exchanges[bus]:
                up, down = (price[bus] * (size - self.steps) for price in self.cost.exchange)
                size = int((merged[-2][left] + np.maximum(up, -down)).argmin())
            for position, child in reversed(list(enumerate(self.children[bus]))):
                earlier = merged[position - 1] if position else self.nothing
                both, last = size + self.cost.zero, len(self.steps) - 1
                shares = np.arange(max(both - last, 0), min(both, last) + 1)
                splits = self.table[child][: left + 1, shares] + earlier[left::-1, both - shares]
                given, share = map(int, np.unravel_index(splits.argmin(), splits.shape))
                pending.append((child, given, int(shares[share])))
                left, size = left - given, both - int(shares[share])
        return sizes


def _trailing_minimum(table: Floats, width: int) -> Floats:
    """Replace each entry by the least of the last `width` in its row, by doubling the window."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        table[:, shift:] = np.minimum(table[:, shift:], table[:, :-shift])
        covered += shift
    return table


def _reversed(table: Floats) -> Floats:
    return table[::-1, ::-1]


def _finite_spans(table: Floats) -> list[tuple[int, int, int]]:
    finite = np.isfinite(table)
    first, last = finite.argmax(axis=1), table.shape[1] - finite[:, ::-1].argmax(axis=1)
    return [(row, first[row], last[row]) for row in np.flatnonzero(finite.any(axis=1)).tolist()]


def _combine(left: Floats, right: Floats) -> Floats:
    """Merge two subtrees' tables, by a min-plus convolution that is cut to their shape."""
    rows, length = left.shape
    result = np.full(left.shape, np.inf)
    padded = np.concatenate([result, left], axis=1)
    row_stride, stride = padded.strides
    # shifted[m, k, i] is left[m, i - k]
    shifted = as_strided(padded[:, length:], (rows, length, length), (row_stride, -stride, stride))
    right_spans = _finite_spans(right)
    for left_units, left_first, left_last in _finite_spans(left):
        for units, first, last in right_spans:
            start, end = left_first + first, min(left_last + last - 1, length)
            if left_units + units >= rows or start >= end:
                continue
            if left_last - left_first == 1:
                sums = right[units, first : first + end - start] + left[left_units, left_first]
            else:
                pairs = shifted[left_units, first:last, start:end] + right[units, first:last, None]
                sums = pairs.min(axis=0)
            cells = result[left_units + units, start:end]
            np.minimum(cells, sums, out=cells)
    return result
