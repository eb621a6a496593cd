"""A program over its devices' columns alone, in the form that the barrier method takes.

Its rows are the program's own that touch no network variable, its other cones, the
substation's two balances, and the voltages and currents that are being watched.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pvsize.core.arrays import Floats, Ints
from pvsize.network.conditions import Conditions
from pvsize.solvers.matrices import ABSENT, Program
from pvsize.solvers.presolve import Presolved
from pvsize.solvers.reduced.barrier import Entries, Linearised
from pvsize.solvers.reduced.junctions import Junctions
from pvsize.solvers.reduced.sweeps import Flows, Slopes, Weights

NETWORK_COLUMNS = ("p", "q", "i2", "v2")
BALANCES = ("active_balance", "reactive_balance")
_START_SHARE = 0.6  # of the usual size; the first power flow must converge
_SWEEPS = 2  # an iteration; one more costs about as much time as the iterations that it saves


class Devices:
    """The part of a program that stays when its network is eliminated."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.in_network = _mask(len(program.cost), program.columns, NETWORK_COLUMNS)
        self.rows = np.flatnonzero(
            ~_mask(len(program.row_lower), program.rows, (*BALANCES, "voltage_drop"))
        )
        self.presolved = Presolved(
            replace(
                program,
                matrix=program.matrix[self.rows],
                row_lower=program.row_lower[self.rows],
                row_upper=program.row_upper[self.rows],
                cones=program.cones[~program.is_flow_cone],
            )
        )
        self.columns = np.flatnonzero(self.presolved.free & ~self.in_network)
        self.fixed_x = self.presolved.fixed_x * ~self.in_network
        self.cones = np.flatnonzero(~program.is_flow_cone)[self.presolved.live_cones]

    @property
    def stand_alone(self) -> bool:
        """Whether only the network's own rows touch its variables."""
        used = np.r_[self.presolved.program.matrix.indices, self.program.cones[self.cones].ravel()]
        return not self.in_network[used].any()


class Equations:
    def __init__(self, devices: Devices, conditions: Conditions, watched: Ints) -> None:
        """`watched` are columns of `v2` and `i2`, as (0 or 1 for the two, period, bus)."""
        self.devices, self.watched = devices, watched
        program, presolved, columns = devices.program, devices.presolved, devices.columns
        self.flows = flows = Flows(conditions)
        self.costs, self.supply = Slopes(flows), Slopes(flows)
        self.limited = Slopes(flows, watched[1])

        balances = [program.matrix[program.rows[name].ravel()] for name in BALANCES]
        self.injections = [sparse.coo_array(each[:, columns]) for each in balances]
        self.demands = [
            program.row_lower[program.rows[name].ravel()] - each @ devices.fixed_x
            for name, each in zip(BALANCES, balances, strict=True)
        ]
        self.linear = sparse.coo_array(presolved.program.matrix[presolved.live_rows][:, columns])
        self.position = np.full(len(program.cost), ABSENT)
        self.position[columns] = range(len(columns))

        periods = len(flows.r)
        counts = [self.linear.shape[0], len(devices.cones), periods, periods, watched.shape[1]]
        self.splits = np.cumsum(counts)[:-1]
        self.places = np.split(len(columns) + np.arange(sum(counts)), self.splits)
        first = len(columns) + sum(counts)
        active = Junctions(flows.feeder, self.injections[0], self.places[2], first)
        reactive = Junctions(flows.feeder, self.injections[1], self.places[3], first + active.count)
        self.junctions = active, reactive
        self._set_ranges()
        self._set_scales()

    def _set_ranges(self) -> None:
        devices, (kind, period, bus) = self.devices, self.watched
        program, presolved, turns2 = devices.program, devices.presolved, self.flows.turns2
        at = np.where(kind, program.columns["i2"][period, bus], program.columns["v2"][period, bus])
        self.referred = turns2[period, bus] ** np.where(kind, -1, 1)
        # A current's lower bound of zero holds by itself.
        least = np.where(kind, -np.inf, program.lower[at] * self.referred)
        cones, balances = np.zeros(len(devices.cones)), np.zeros(2 * len(turns2))
        columns, live = devices.columns, presolved.live_rows
        self.lower = np.r_[
            presolved.lower[columns], presolved.row_lower[live], cones - np.inf, balances, least
        ]
        self.upper = np.r_[
            presolved.upper[columns],
            presolved.row_upper[live],
            cones,
            balances,
            program.upper[at] * self.referred,
        ]

    def _set_scales(self) -> None:
        """A device's sites share its usual size, and each named variable or row weighs the same.

        With equal weights for all entries, the substation's few would block step after step.
        """
        devices, flows = self.devices, self.flows
        program, columns = devices.program, devices.columns
        entries, sites = _family_sizes(len(program.cost), program.columns, columns)
        usual = program.magnitude.copy()
        for name, row in program.rows.items():
            if name.endswith(".unit_count"):
                built = program.columns[name.replace("unit_count", "built")]
                usual[built[built != ABSENT]] = (
                    min(program.row_upper[row[0]], len(built)) / _START_SHARE
                )
        scale = _START_SHARE * usual[columns] / sites
        start = np.where(np.isfinite(self.lower[: len(scale)]), self.lower[: len(scale)] + scale, 0)
        start = start.clip(None, self.upper[: len(scale)])
        rows = devices.rows[devices.presolved.live_rows]
        row_entries = _family_sizes(len(program.row_lower), program.rows, rows)[0]

        whole = np.full(
            2 * len(flows.r), _START_SHARE * program.magnitude[program.columns["bought"]].max()
        )
        kind, limits = self.watched[0], self.upper[len(self.upper) - self.watched.shape[1] :]
        radius = _START_SHARE * program.magnitude[program.cones[devices.cones, 2]]
        radius /= np.r_[sites, 1][self.position[program.cones[devices.cones, 2]]]
        self.scale = np.r_[
            scale,
            abs(self.linear) @ scale / 2 + 1e-12,
            radius,
            whole,
            np.where(kind, limits / 4, 0.02),
        ]
        shared = [np.full(len(each), len(each)) for each in self.places[1:]]
        self.weight = 1 / np.concatenate([entries, row_entries, *shared])
        others = np.zeros(len(self.scale) - len(start) - len(rows))
        self.start = np.r_[start, self.linear @ start, others]
        self.start[self.places[4]] = np.where(kind, limits / 2, 1.0)

        self._sweep_flows(start)
        on_i2 = program.read("i2", program.cost) * flows.turns2
        self.unit = (
            float(np.abs(program.cost[columns]) @ scale + (np.abs(on_i2) * flows.i2).sum()) or 1.0
        )
        self.cost, self.on_i2 = program.cost[columns] / self.unit, on_i2 / self.unit
        self.first_duals = np.zeros(len(self.scale) - len(columns))
        self.first_duals[self.places[2] - len(columns)] = (
            -program.read("bought", program.cost) / self.unit
        )

    def _sweep_flows(self, y: Floats) -> None:
        shape = self.flows.r.shape
        drawn = [
            (d - each @ y).reshape(shape)
            for d, each in zip(self.demands, self.injections, strict=True)
        ]
        for _ in range(_SWEEPS):
            self.flows.sweep(*drawn)

    def _sweep_slopes(self, on_p: Floats, on_q: Floats, on_watched: Floats) -> None:
        (kind, period, bus), on_v2, on_i2 = self.watched, 0.0, self.on_i2
        if on_watched.size:
            picked = np.zeros((2, *self.limited.r.shape))
            picked[kind, np.arange(len(bus)), bus] = 1
            priced = np.zeros((2, *on_i2.shape))
            priced[kind, period, bus] = on_watched
            on_v2, on_i2 = priced[0], on_i2 + priced[1]
            for _ in range(_SWEEPS):
                self.limited.sweep(Weights(v2=picked[0], i2=picked[1]))
        self.supply.sweep(Weights(supply_p=1.0))
        self.weights = Weights(-on_p[:, None], -on_q[:, None], on_v2, on_i2)
        for _ in range(_SWEEPS):
            self.costs.sweep(self.weights)

    def linearised(self, y: Floats, duals: Floats) -> Linearised:
        flows, (kind, period, bus) = self.flows, self.watched
        on_linear, on_cones, *on_network = np.split(duals, self.splits)
        self._sweep_flows(y)
        self._sweep_slopes(*on_network)
        cones, gradient, entries = self._cones(y, on_cones)
        gradient += self.cost + on_linear @ self.linear
        entries.append((self.linear.col, self.places[0][self.linear.row], self.linear.data))

        curvature = 2 * self.costs.by_current / flows.sending
        for junctions, name in zip(self.junctions, ("by_p", "by_q"), strict=True):
            fed, at = junctions.injection, (junctions.period, junctions.bus)
            gradient -= np.bincount(fed.col, fed.data * getattr(self.costs, name)[at], len(y))
            if name == "by_p":
                # What an injection saves at the substation stands for what it moves on the way.
                saved = self.supply.by_p
                entries += junctions.entries(fed.data * saved[at], curvature / saved**2)
            else:
                entries += junctions.entries(fed.data, curvature)
                entries.append((fed.col, self.places[2][at[0]], fed.data * self.supply.by_q[at]))
            row, entry = np.nonzero(period[:, None] == junctions.period)
            slopes = getattr(self.limited, name)[row, junctions.bus[entry]]
            entries.append((fed.col[entry], self.places[4][row], -fed.data[entry] * slopes))

        watched = np.where(kind, flows.i2[period, bus], flows.v2[period, bus])
        values = np.r_[self.linear @ y, cones, -flows.p[:, 0], -flows.q[:, 0], watched]
        return Linearised(values, gradient, entries)

    def _cones(self, y: Floats, duals: Floats) -> tuple[Floats, Floats, list[Entries]]:
        """Each as `(a**2 + b**2) / (factor * u) <= v`: values, share of the gradient, entries."""
        program, cones = self.devices.program, self.devices.cones
        sides = program.cones[cones].T
        at = self.position[sides]
        x = np.where(at == ABSENT, self.devices.fixed_x[sides], y[at])
        slopes = -tangents(x, program.cone_factor[cones])
        bend, (a, b) = 2 * duals.clip(0) / (program.cone_factor[cones] * x[2]), x[:2] / x[2]
        entries = []
        for side, rows, values in (
            *((side, self.places[1], slopes[side]) for side in range(4)),
            *((side, at[side], bend * each) for side, each in enumerate((1, 1, a**2 + b**2))),
            *((side, at[2], -bend * each) for side, each in enumerate((a, b))),
        ):
            used = (at[side] != ABSENT) & (rows != ABSENT)
            entries.append((at[side][used], rows[used], values[used]))
        gradient = np.bincount(at.ravel() + 1, (duals * slopes).ravel(), len(y) + 1)[1:]
        return (slopes * x).sum(axis=0), gradient.astype(float), entries


def tangents(sides: Floats, factor: Floats) -> Floats:
    """Weights on (a, b, u, v) whose sum is never negative in the cone, and touches it there."""
    a, b = sides[:2] / sides[2]
    return np.array([-2 * a, -2 * b, a**2 + b**2, factor]) / factor


def _mask(length: int, layouts: dict[str, Ints], names: tuple[str, ...]) -> np.ndarray:
    mask = np.zeros(length + 1, bool)  # ABSENT lands on the spare entry
    for name in names:
        mask[layouts[name]] = True
    return mask[:-1]


def _family_sizes(length: int, layouts: dict[str, Ints], chosen: Ints) -> tuple[Floats, Floats]:
    """For each chosen position: how many of its variable or row are, and at how many sites.

    Those without a name count as one kind.
    """
    is_chosen, sizes = np.zeros(length + 1, bool), np.ones((2, length + 1))
    is_chosen[chosen] = True
    sizes[0] = np.count_nonzero(is_chosen & ~np.r_[_mask(length, layouts, tuple(layouts)), True])
    for name, layout in layouts.items():
        if (present := is_chosen[layout]).any():
            sites = np.atleast_2d(present).any(axis=0).sum() if "." in name else 1
            sizes[0, layout], sizes[1, layout] = present.sum(), sites
    return sizes[0, chosen], sizes[1, chosen]
