"""A primal-dual interior-point method, with Mehrotra's predictor and corrector.

It minimises a smooth cost, with each column and each row's value within a range. The gradients must
be exact, but the Hessian may be an estimate.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import qdldl
from scipy import sparse

from pvsize.core.arrays import Floats, Ints

# More would rescue a few slow solves, but delay Clarabel on all those that fail.
_MOST_ITERATIONS = 70
# The share of the way to a bound that a step may go. More saves iterations, but can stall.
_TO_BOUNDARY = 0.995
# Long steps cycle among limits that are almost parallel. Once the error rises by the first factor,
# steps are multiplied by the second until the error has fallen well below its old low.
_CYCLING_RISE, _CYCLING_STEP = 1.2, 0.7
_SHORTEST_STEP = 1e-4  # below this the method has stalled, as on an infeasible problem
# Regularisation, relative to each entry's own scale. More costs iterations, and the factorisation
# breaks down if the product of the two nears the rounding error.
_COLUMN_DAMPING, _ROW_DAMPING = 1e-10, 1e-5
# The complementarity gap is kept above this share of the residuals, which fall slowly because the
# Hessian is only an estimate.
_LEAST_GAP_SHARE = 0.02

Entries = tuple[Ints, Ints, Floats]  # rows, columns and values; repeats add up


class Linearised(NamedTuple):
    row_values: Floats
    gradient: Floats  # of the cost plus the duals times the rows
    # One triangle of Newton's matrix over the columns, the rows and then any helper unknowns,
    # without the barrier's terms. Only the values may change between calls.
    entries: list[Entries]


class Smooth(Protocol):
    """A smooth problem. Its arrays list the columns first, and then the rows."""

    lower: Floats
    upper: Floats
    start: Floats
    scale: Floats  # the usual distance from a bound
    weight: Floats  # that distance times the bound's usual multiplier
    first_duals: Floats  # by row

    def linearised(self, columns: Floats, duals: Floats, error: float) -> Linearised:
        """Evaluate the problem at a point.

        While the last `error` is large, rough values will do.
        """


class Iterate(NamedTuple):
    columns: Floats
    duals: Floats  # positive on a row's upper end
    error: float  # in the cost's unit, about how far the cost can be from the optimum


def iterates(problem: Smooth) -> Iterator[Iterate]:
    """Yield the iterates, until the caller has had enough or the method stalls."""
    lower, upper, scale, duals = problem.lower, problem.upper, problem.scale, problem.first_duals
    width, is_fixed = len(lower) - len(duals), lower == upper
    margin = np.minimum(scale, (upper - lower) / 2)
    point = problem.start.clip(lower + margin, upper - margin)
    floors, ceilings = (np.flatnonzero(np.isfinite(end) & ~is_fixed) for end in (lower, upper))
    at, sign = np.r_[floors, ceilings], np.repeat([1.0, -1.0], [len(floors), len(ceilings)])
    slack, weight = sign * (point[at] - np.r_[lower[floors], upper[ceilings]]), problem.weight[at]
    price = weight / slack
    usual_price, system = problem.weight / scale, _NewtonSystem()
    stiffness, total_weight = usual_price / scale, weight.sum() or 1.0

    def summed(by_bound: Floats) -> Floats:
        return np.bincount(at, by_bound, len(point)).astype(float, copy=False)

    duals, error = duals - summed(sign * price)[width:], np.inf
    least_error = cycles_at = np.inf
    for _ in range(_MOST_ITERATIONS):
        row_values, gradient, entries = problem.linearised(point[:width], duals, error)
        gradient, missed = np.r_[gradient, -duals], row_values - point[width:]
        unbalanced = np.abs(gradient - summed(sign * price)) @ (scale * ~is_fixed)
        errors, gap = max(unbalanced, np.abs(missed) @ usual_price[width:]), slack @ price
        if not np.isfinite(errors + gap):
            return
        yield Iterate(point[:width], duals, error := max(errors, gap))

        least_error = min(least_error, error)
        if error > _CYCLING_RISE * least_error:
            cycles_at = least_error
        ratio = price / slack
        barrier = summed(ratio)
        row_inverse = np.divide(1, barrier[width:], np.zeros(len(duals)), where=~is_fixed[width:])
        system.factorise(
            entries,
            np.r_[
                barrier[:width] + _COLUMN_DAMPING * stiffness[:width],
                -row_inverse - _ROW_DAMPING / stiffness[width:],
            ],
        )
        aim = np.zeros(len(at))  # the target for each slack times its multiplier, over the slack
        for is_final in (False, True):
            pull = summed(sign * aim) - gradient
            step = system.solve(np.r_[pull[:width], pull[width:] * row_inverse - missed])
            dual_step = step[width:].copy()
            step[width:] = (pull[width:] + dual_step) * row_inverse
            slack_step = sign * step[at]
            price_step = aim - price - ratio * slack_step
            primal, dual = _longest(slack, slack_step), _longest(price, price_step)
            if not is_final:
                reached = (slack + primal * slack_step) @ (price + dual * price_step)
                target = max(reached**3 / (gap**2 or 1.0), min(_LEAST_GAP_SHARE * errors, gap))
                aim = (target / total_weight * weight - slack_step * price_step) / slack
        if not max(primal, dual) > _SHORTEST_STEP:
            return
        if error > cycles_at / 10:
            primal, dual = _CYCLING_STEP * primal, _CYCLING_STEP * dual
        point, slack = point + primal * step, slack + primal * slack_step
        duals, price = duals + dual * dual_step, price + dual * price_step


def _longest(values: Floats, steps: Floats) -> float:
    """Return the longest step, up to 1, that keeps all the values positive."""
    return _TO_BOUNDARY / max(float(-(steps / values).min(initial=0)), _TO_BOUNDARY)


class _NewtonSystem:
    """Newton's matrix. It is quasi-definite, so one ordering serves with no pivoting."""

    def __init__(self) -> None:
        self.solver: qdldl.Solver | None = None

    def factorise(self, entries: list[Entries], diagonal: Floats) -> None:
        values = np.concatenate([diagonal, *(values for _, _, values in entries)])
        if self.solver is None:
            own = np.arange(len(diagonal))
            ends = [np.concatenate([own, *(each[side] for each in entries)]) for side in (0, 1)]
            size = int(max(ends[0].max(), ends[1].max())) + 1
            cells, self.place = np.unique(
                np.maximum(*ends) * size + np.minimum(*ends), return_inverse=True
            )
            starts = np.searchsorted(cells, np.arange(size + 1) * size)
            self.matrix = sparse.csc_matrix((np.bincount(self.place, values), cells % size, starts))
            self.solver = qdldl.Solver(self.matrix, upper=True)
        else:
            self.matrix.data = np.bincount(self.place, values)
            self.solver.update(self.matrix, upper=True)

    def solve(self, right: Floats) -> Floats:
        assert self.solver is not None
        padded = np.zeros(self.matrix.shape[0])
        padded[: len(right)] = right
        return self.solver.solve(padded)[: len(right)]
