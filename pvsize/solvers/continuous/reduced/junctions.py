"""An estimate of the losses' Hessian in active or reactive injections, as sparse Newton rows.

A junction is a bus that injects, or at which the paths to such buses part. All branches between two
junctions see the same change in flow, so that stretch counts as one branch. The unknowns are the
changes in the marginal price at the junctions. Across a stretch they differ by its curvature times
its change in flow.
"""

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Floats, Ints
from pvsize.network.feeder import Feeder
from pvsize.solvers.continuous.reduced.barrier import Entries

# The least curvature of a stretch, as a share of the largest in its period. Less loses digits, and
# more costs iterations.
_FLATTEST = 1e-6


class Junctions:
    def __init__(self, feeder: Feeder, injection: sparse.coo_array, root: Ints, first: int) -> None:
        """Find the junctions of `injection`, which maps columns to flattened (period, bus).

        In Newton's matrix, the substation's unknowns are at `root`, and the others start at
        `first`.
        """
        self.injection, buses = injection, len(feeder)
        self.period, self.bus = np.divmod(injection.row, buses)
        injects = np.bincount(self.bus, minlength=buses) > 0
        live = np.flatnonzero(feeder.sum_below(injects)[1:] > 0) + 1
        is_junction = injects | (np.bincount(feeder.parent[live], minlength=buses) > 1)
        is_junction[0] = True
        junctions = np.flatnonzero(is_junction)
        # In depth-first order, a live branch's stretch ends at the next junction.
        stretch = np.searchsorted(junctions, live) - 1
        self.count = len(root) * (len(junctions) - 1)
        self.to_stretches = sparse.csr_array(
            (np.ones(len(live)), (stretch, live)), (len(junctions) - 1, buses)
        )
        top = feeder.parent[live[np.unique(stretch, return_index=True)[1]]]
        others = first + np.arange(self.count).reshape(len(root), len(junctions) - 1)
        unknown = np.column_stack([root, others])
        self.below, self.above = others.ravel(), unknown[:, np.searchsorted(junctions, top)].ravel()
        self.fed = unknown[self.period, np.searchsorted(junctions, self.bus)]

    def times(self, values: Floats) -> Floats:
        """Multiply each entry of the injection by the value at its (period, bus)."""
        return self.injection.data * values.take(self.injection.row)

    def gathered(self, values: Floats) -> Floats:
        """Sum those products by column."""
        sums = np.bincount(self.injection.col, self.times(values), self.injection.shape[1])
        return sums.astype(float, copy=False)

    def entries(self, factors: Floats, curvature: Floats) -> list[Entries]:
        """Return the Newton entries, from `factors` by injection and `curvature` by branch."""
        total = np.abs(self.to_stretches @ curvature.T).T
        floor = _FLATTEST * total.max(axis=1, keepdims=True, initial=0) + _FLATTEST**2
        ease = 1 / np.maximum(total, floor).ravel()
        return [
            (self.injection.col, self.fed, factors),
            (self.below, self.above, ease),
            (self.below, self.below, -ease),
            (self.above, self.above, -ease),
        ]
