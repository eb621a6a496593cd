"""What remains of a program once its network is eliminated: the devices and the substation."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.solvers.continuous.reduced.barrier import Entries
from pvsize.solvers.program.matrices import ABSENT, Program
from pvsize.solvers.program.presolve import Presolved

BALANCES = ("active_balance", "reactive_balance")


def can_eliminate(program: Program) -> bool:
    """Return whether no flow is bounded, and only DistFlow rows use the network's variables."""
    flows = np.r_[program.columns["p"][:, 1:], program.columns["q"][:, 1:]]
    if np.isfinite(program.lower[flows]).any() or np.isfinite(program.upper[flows]).any():
        return False
    rows = np.repeat(_other_rows(program), np.diff(program.matrix.indptr))
    used = program.matrix.indices[rows], program.cones[~program.is_flow_cone]
    return not any(_in_network(program)[columns].any() for columns in used)


class ReducedProgram:
    """The `columns`, `rows` and `cones` outside the network that remain after a presolve."""

    def __init__(self, program: Program) -> None:
        self.program, in_network = program, _in_network(program)
        rows, cones = np.flatnonzero(_other_rows(program)), np.flatnonzero(~program.is_flow_cone)
        own = replace(program, matrix=program.matrix[rows], cones=program.cones[cones])
        own = replace(own, row_lower=program.row_lower[rows], row_upper=program.row_upper[rows])
        self.presolved = presolved = Presolved(own)
        self.columns = np.flatnonzero(presolved.free & ~in_network)
        self.rows, self.cones = rows[presolved.live_rows], cones[presolved.live_cones]
        self.fixed_x = presolved.fixed_x * ~in_network

        on_columns = program.matrix[:, self.columns]
        self.matrix = on_columns[self.rows]
        balances = [program.rows[name] for name in BALANCES]
        self.injections = [on_columns[each.ravel()] for each in balances]
        unmet = program.row_lower - program.matrix @ self.fixed_x
        self.demands = [unmet[each] for each in balances]

        self.sides = program.cones[self.cones].T
        at = np.searchsorted(self.columns, self.sides)
        self.side_at = np.where(presolved.free[self.sides], at, ABSENT)

    def drawn(self, y: Floats) -> list[Floats]:
        """Return the net active and reactive load by (period, bus), with the columns at `y`."""
        pairs = zip(self.demands, self.injections, strict=True)
        return [demand - (fed @ y).reshape(demand.shape) for demand, fed in pairs]

    def cones_at(
        self, y: Floats, duals: Floats, rows: Ints
    ) -> tuple[Floats, Floats, list[Entries]]:
        """Evaluate the devices' cones, each in the form `(a**2 + b**2) / (factor * u) <= v`.

        Return their values, their part of the Lagrangian's gradient, and their Newton entries.
        """
        if not self.cones.size:
            return duals, np.zeros(len(y)), []
        at, factor = self.side_at, self.program.cone_factor[self.cones]
        x = np.where(at == ABSENT, self.fixed_x[self.sides], y[at])
        slopes = -tangents(x, factor)
        bend, (a, b) = 2 * duals.clip(0) / (factor * x[2]), x[:2] / x[2]
        entries = []
        for side, others, values in (
            *((side, rows, slopes[side]) for side in range(4)),
            *((side, at[side], bend * each) for side, each in enumerate((1, 1, a**2 + b**2))),
            *((side, at[2], -bend * each) for side, each in enumerate((a, b))),
        ):
            used = (at[side] != ABSENT) & (others != ABSENT)
            entries.append((at[side][used], others[used], values[used]))
        gradient = np.bincount(at.ravel() + 1, (duals * slopes).ravel(), len(y) + 1)[1:]
        return (slopes * x).sum(axis=0), gradient.astype(float), entries

    def usual_sizes(self, share: float) -> tuple[Floats, Floats]:
        """Return the usual size and the barrier weight of each column, row and cone.

        A device's sites divide a `share` of its typical size between them. Each named variable or
        row has the same total weight. If every entry weighed the same, the substation's few would
        block step after step.
        """
        program = self.program
        usual = share * program.magnitude
        for name, row in program.rows.items():
            if name.endswith(".unit_count"):
                built = program.columns[name.replace("unit_count", "built")]
                usual[built[built != ABSENT]] = min(program.row_upper[row[0]], len(built))
        entries, sites = _kind_sizes(len(usual), program.columns, self.columns)
        usual[self.columns] /= sites
        of_rows = abs(self.matrix) @ usual[self.columns] / 2
        row_entries = _kind_sizes(len(program.row_lower), program.rows, self.rows)[0]
        counts = np.r_[entries, row_entries, np.full(len(self.cones), len(self.cones))]
        return np.r_[usual[self.columns], of_rows, usual[self.sides[2]]], 1 / counts


def tangents(sides: Floats, factor: Floats) -> Floats:
    """Return the tangent of each cone at this point, as weights on (a, b, u, v).

    The weighted sum is zero at the point, and is never negative within the cone.
    """
    a, b = sides[:2] / sides[2]
    return np.array([-2 * a, -2 * b, a**2 + b**2, factor]) / factor


def _in_network(program: Program) -> Bools:
    return _mask(len(program.cost), [program.columns[name] for name in ("p", "q", "i2", "v2")])


def _other_rows(program: Program) -> Bools:
    named = [program.rows[name] for name in (*BALANCES, "voltage_drop")]
    return ~_mask(len(program.row_lower), named)


def _mask(length: int, layouts: list[Ints]) -> Bools:
    mask = np.zeros(length + 1, bool)  # ABSENT lands on the spare entry
    for layout in layouts:
        mask[layout] = True
    return mask[:-1]


def _kind_sizes(length: int, layouts: dict[str, Ints], chosen: Ints) -> tuple[Floats, Floats]:
    """Count, for each chosen position, the chosen entries and sites of its variable or row.

    Positions that belong to no named variable or row count as one kind.
    """
    is_chosen, sizes = np.zeros(length + 1, bool), np.ones((2, length + 1))
    is_chosen[chosen] = True
    sizes[0] = np.count_nonzero(~_mask(length, list(layouts.values()))[chosen])
    for name, layout in layouts.items():
        if (present := is_chosen[layout]).any():
            sites = np.atleast_2d(present).any(axis=0).sum() if "." in name else 1
            sizes[0, layout], sizes[1, layout] = present.sum(), sites
    return sizes[0, chosen], sizes[1, chosen]
