"""Shrink a program before a solve, and restore the duals of the rows that were removed.

Equation numbers are those of docs/bounds.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.solvers.program.matrices import Program
from pvsize.solvers.program.rounding import ROUNDING, finite_size

_PASSES = 4  # the longest chain of implied bounds: units, size, output, reactive output
_ROWS_AT_ONCE = 20_000  # more fall out of the processor's cache
# Bounds that cross by less than this prove nothing. It is far below the checks' tolerance.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class _BoundFromRow:
    rows: Ints
    columns: Ints
    coefficients: Floats
    sign: int  # of the reduced cost that presses on the bound: +1 for a lower one


class Presolved:
    """A program in which each row with one free column has become a bound, repeatedly.

    Fixing a site as not built therefore removes its size and all of its outputs.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.infeasible = False
        self._moved: list[_BoundFromRow] = []
        matrix = program.matrix
        self.entry_sizes = sparse.csr_array(
            (np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape
        )
        used = (matrix.data != 0).astype(np.float32)
        pattern = sparse.csr_array((used, matrix.indices, matrix.indptr), matrix.shape)
        self.live_rows: Bools = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        self._error = np.zeros(len(self.lower))  # how far rounding may have moved each bound
        while True:
            self.infeasible |= bool((self.lower > self.upper + self._error + _TOLERANCE).any())
            self.free: Bools = self.upper - self.lower > _TOLERANCE / 100
            self.fixed_x = np.where(self.free, 0.0, self.lower)
            activity = matrix @ self.fixed_x
            self.row_lower = program.row_lower - activity
            self.row_upper = program.row_upper - activity
            free_count = pattern @ self.free
            empty = np.flatnonzero(self.live_rows & (free_count == 0))
            excess = np.maximum(self.row_lower[empty], -self.row_upper[empty]) - 100 * _TOLERANCE
            if (missed := excess > 0).any():
                self.infeasible |= bool((excess[missed] > self._row_error(empty[missed])).any())
            single = np.flatnonzero(self.live_rows & (free_count == 1))
            self.live_rows &= free_count > 1
            if self.infeasible or not single.size:
                break
            self._move_to_bounds(single)
        self.live_cones: Bools = self.free[program.cones].sum(axis=1) > 0

    def _row_error(self, rows: Ints) -> Floats:
        """Bound the error in these rows' limits once the fixed columns are taken out of them."""
        error = ROUNDING * np.abs(self.fixed_x) + self._error + np.abs(self.upper - self.lower)
        ends = finite_size(self.program.row_lower[rows], self.program.row_upper[rows])
        return (self.entry_sizes @ np.where(self.free, 0.0, error))[rows] + ROUNDING * ends

    def _move_to_bounds(self, rows: Ints) -> None:
        entries, row_error = sparse.coo_array(self.program.matrix[rows]), self._row_error(rows)
        keep = self.free[entries.col] & (entries.data != 0)
        rows, columns, factor = rows[entries.row[keep]], entries.col[keep], entries.data[keep]
        ends = self.row_lower[rows] / factor, self.row_upper[rows] / factor
        error = row_error[entries.row[keep]] / np.abs(factor)
        for sign, bound, implied in (
            (1, self.lower, np.minimum(*ends)),
            (-1, self.upper, np.maximum(*ends)),
        ):
            tightest_first = np.argsort(-sign * implied, kind="stable")
            best = tightest_first[np.unique(columns[tightest_first], return_index=True)[1]]
            best = best[sign * implied[best] >= sign * bound[columns[best]]]
            best = best[np.isfinite(implied[best])]
            bound[columns[best]] = implied[best]
            self._error[columns[best]] += error[best]
            self._moved.append(_BoundFromRow(rows[best], columns[best], factor[best], sign))

    def expand(self, free_x: Floats) -> Floats:
        x = self.fixed_x.copy()
        x[self.free] = free_x
        return x

    def complete_duals(self, live_duals: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """Return the duals of all rows, including the removed ones (D9), and the reduced costs.

        `gradient` is that of the objective and the cones. A dual is positive on a row's upper
        limit.
        """
        matrix = self.program.matrix
        duals = np.zeros(matrix.shape[0])
        duals[self.live_rows] = live_duals
        reduced = gradient + duals @ matrix  # (D3)
        for moved in reversed(self._moved):
            pressure = moved.sign * np.maximum(moved.sign * reduced[moved.columns], 0)
            rows, added = moved.rows[pressure != 0], (-pressure / moved.coefficients)[pressure != 0]
            duals[rows] += added
            reduced += added @ matrix[rows]
        return duals, reduced


def implied_box(program: Program) -> tuple[Floats, Floats]:
    """Return bounds that hold for every feasible point, found by bound tightening.

    The dual bound needs a finite range for each column, which the model does not always state.
    """
    lower, upper = program.lower.copy(), program.upper.copy()
    a, b, u, v = program.cones.T
    starts = range(0, len(program.row_lower), _ROWS_AT_ONCE)
    for done in range(_PASSES):
        radius = (1 + ROUNDING) * np.sqrt(program.cone_factor * upper[u] * upper[v])  # (D7)
        for side in (a, b):
            np.maximum.at(lower, side, -radius)
            np.minimum.at(upper, side, radius)
        for start in starts:
            _tighten(program, slice(start, start + _ROWS_AT_ONCE), lower, upper)
        # Each block has used those before it, so a large program gains little from more passes.
        if done and len(starts) > 1 and np.isfinite(upper - lower).all():
            break
    return lower, upper


def _tighten(program: Program, block: slice, lower: Floats, upper: Floats) -> None:
    """Tighten the columns' bounds in place by (D8), from this block of rows."""
    entries = sparse.coo_array(program.matrix[block])
    used = entries.data != 0
    rows, columns, factor = entries.row[used], entries.col[used], entries.data[used]

    def room(row_end: Floats, terms: Floats, outward: float) -> Floats:
        """Return the row's limit less the other columns' terms, rounded outward."""
        finite = np.isfinite(terms)
        own = np.where(finite, terms, 0.0)
        others_open = np.bincount(rows, ~finite)[rows] - ~finite > 0
        end = row_end[block][rows]
        error = ROUNDING * (np.bincount(rows, np.abs(own))[rows] + np.abs(end))
        left = end - (np.bincount(rows, own)[rows] - own) + outward * error
        return np.where(others_open, outward * np.inf, left)

    terms = factor * lower[columns], factor * upper[columns]
    ends = (
        room(program.row_lower, np.maximum(*terms), -1.0) / factor,
        room(program.row_upper, np.minimum(*terms), 1.0) / factor,
    )
    # A tiny coefficient would narrow its column to where the checks' tolerance makes no sense.
    safe = np.abs(factor) > 1e-6
    np.maximum.at(lower, columns[safe], np.minimum(*ends)[safe] - _TOLERANCE)
    np.minimum.at(upper, columns[safe], np.maximum(*ends)[safe] + _TOLERANCE)
    # Crossed bounds mean that no point is feasible, so any finite box will do.
    lower[columns] = np.minimum(lower[columns], program.upper[columns])
    upper[columns] = np.maximum(lower[columns], upper[columns])
