"""The Pyomo model as sparse matrices, which Clarabel, HiGHS and Ipopt read."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.tuning import Tuning
from pvsize.network.conditions import Conditions

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Program:
    """A conic program: minimise `cost @ x + constant` within row ranges, column bounds and cones.

    A cone (a, b, u, v) reads `x[a]**2 + x[b]**2 <= cone_factor * x[u] * x[v]`. `columns`, `rows`
    and `cone_rows` give each Pyomo component's positions by its name. Each is an array over the
    component's axes, such as (modelled period, bus), with ABSENT where it has no entry.
    """

    cost: Floats
    constant: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    cones: Ints
    cone_factor: Floats
    is_flow_cone: Bools  # a branch's cone, which is an equality in the AC OPF
    magnitude: Floats  # each column's typical size, for scaling
    columns: dict[str, Ints]
    rows: dict[str, Ints]
    cone_rows: dict[str, Ints]
    # By (modelled period, pair), two columns of which a plan may use only one.
    exclusive: Ints = field(default_factory=lambda: np.zeros((0, 0, 2), int))
    # The network that the rows describe, for solvers that eliminate it.
    conditions: Conditions | None = None
    tuning: Tuning = Tuning()

    def objective(self, x: Floats) -> float:
        return float(self.cost @ x + self.constant)

    def cone_slack(self, x: Floats) -> Floats:
        a, b, u, v = x[self.cones.T]
        return self.cone_factor * u * v - a**2 - b**2

    def read(self, name: str, x: Floats) -> Floats:
        """Return the values of one variable in `x`, with zeros where it has no entry."""
        positions = self.columns[name]
        return np.where(positions == ABSENT, 0.0, x[positions])

    def with_bounds(self, lower: Floats, upper: Floats) -> Program:
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, matrix: Any, lower: Floats | Ints, upper: Floats | Ints) -> Program:
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )
