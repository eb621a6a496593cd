"""Sums over subtrees and along paths, for arrays whose last axis is the buses.

Each sum adds its own terms and no others. A difference of two running totals would be simpler,
but a huge value on one lateral would then cancel the small values on the next.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pvsize.core.arrays import Ints


class TreeSums:
    """Sums on a tree in which `parent` is -1 for bus 0, and parents come before their children."""

    def __init__(self, parent: Ints) -> None:
        self._parent, count = parent, len(parent)
        to_parent = np.ones(count - 1), (parent[1:], np.arange(1, count))
        self._to_parent = sparse.csc_array(to_parent, (count, count))
        # A subtree's sum is its bus's value plus its children's sums, which is a triangular system.
        system = sparse.csc_matrix(sparse.eye_array(count) - self._to_parent)
        self._triangle = splu(system, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
        # Each bus's ancestors 1, 2, 4... steps up. Past bus 0 they are a spare entry at the end.
        self._ancestors: list[Ints] = []
        ancestor = np.append(np.where(parent < 0, count, parent), count)
        while (ancestor < count).any():
            self._ancestors.append(ancestor)
            ancestor = ancestor[ancestor]

    def __reduce__(self) -> tuple[type, tuple[Ints]]:
        return TreeSums, (self._parent,)

    def below(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind == "c":
            total = np.empty(values.shape, complex)
            total.real, total.imag = self.below(np.array([values.real, values.imag]))
            return total
        rows = values.reshape(-1, len(self._parent)).astype(float, copy=False)
        total = self._triangle.solve(rows.T).T.reshape(values.shape)
        return total if values.dtype.kind == "f" else total.astype(int)

    def over_children(self, values: np.ndarray) -> np.ndarray:
        return (self._to_parent @ values.reshape(-1, len(self._parent)).T).T.reshape(values.shape)

    def above(self, values: np.ndarray) -> np.ndarray:
        kind = int if values.dtype.kind == "b" else values.dtype
        total = np.zeros((*values.shape[:-1], len(self._parent) + 1), kind)
        total[..., :-1] = values
        for ancestor in self._ancestors:
            total += total.take(ancestor, axis=-1)
        return total[..., :-1]
