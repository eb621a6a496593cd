"""The AC OPF in the devices' columns alone, in the form that the interior-point method takes.

Its rows are of five kinds, in this order: the devices' linear rows, their cones, the substation's
active and its reactive balance in each period, and the limits in the active set.
"""

from itertools import pairwise

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.network.conditions import Conditions
from pvsize.solvers.continuous.reduced.barrier import Linearised
from pvsize.solvers.continuous.reduced.junctions import Junctions
from pvsize.solvers.continuous.reduced.limits import Limits
from pvsize.solvers.continuous.reduced.program import ReducedProgram
from pvsize.solvers.continuous.reduced.sweeps import Flows, Slopes, Weights

# Columns start at this share of their usual size. More saves iterations, but the first power flow
# may then diverge.
_START_SHARE = 0.6
# Sweeps in each iteration. A third costs about as much time as it saves.
_SWEEPS = 2
# While the error is above the first, one sweep will do. Below the second, the rows' gradients have
# stopped changing, and they only shape the steps.
_FAR, _SETTLED = 1e-2, 1e-5


class Equations:
    def __init__(self, reduced: ReducedProgram, conditions: Conditions, active_set: Ints) -> None:
        self.reduced, self.active_set = reduced, active_set
        self.flows = flows = Flows(conditions)
        self.limits = Limits(reduced.program, flows)
        self.costs, self.supply = Slopes(flows), Slopes(flows)
        self.limited = Slopes(flows, active_set[1])
        self.linear, self.transposed = reduced.matrix.tocoo(), reduced.matrix.T

        width, periods = len(reduced.columns), len(flows.r)
        counts = [len(reduced.rows), len(reduced.cones), periods, periods, active_set.shape[1]]
        ends = np.cumsum([0, *counts])
        self.kinds = [slice(*pair) for pair in pairwise(ends)]
        self.places = [width + np.arange(kind.start, kind.stop) for kind in self.kinds]
        first, (fed_p, fed_q) = width + ends[-1], (each.tocoo() for each in reduced.injections)
        self.active = Junctions(flows.feeder, fed_p, self.places[2], first)
        self.reactive = Junctions(flows.feeder, fed_q, self.places[3], first + self.active.count)
        # Each limit in the active set depends only on the injections in its own period.
        self.seen = [
            np.nonzero(active_set[1, :, None] == each.period)
            for each in (self.active, self.reactive)
        ]
        self._set_ranges()
        self._set_start()

    def _set_ranges(self) -> None:
        reduced, limits, active_set = self.reduced, self.limits, tuple(self.active_set)
        presolved, columns, program = reduced.presolved, reduced.columns, reduced.program
        cones, balances = np.zeros(len(reduced.cones)), np.zeros(2 * len(self.flows.r))
        live = presolved.live_rows
        lower = presolved.lower[columns], presolved.row_lower[live], cones - np.inf
        upper = presolved.upper[columns], presolved.row_upper[live], cones
        self.lower = np.concatenate([*lower, balances, limits.lower[active_set]])
        self.upper = np.concatenate([*upper, balances, limits.upper[active_set]])

        scale, weight = reduced.usual_sizes(_START_SHARE)
        whole = _START_SHARE * program.magnitude[program.columns["bought"]].max()
        sites = np.bincount(np.r_[self.active.bus, self.reactive.bus], minlength=len(limits.feeder))
        room = limits.usual_room(self.active_set, limits.feeder.sum_below(sites) > 0, whole)
        self.scale = np.r_[scale, balances + whole, room]
        self.weight = np.concatenate(
            [weight, *(np.ones(len(each)) / len(each) for each in self.places[2:])]
        )

    def _set_start(self) -> None:
        program, columns, flows = self.reduced.program, self.reduced.columns, self.flows
        lower, upper, scale = (
            each[: len(columns)] for each in (self.lower, self.upper, self.scale)
        )
        y = np.where(np.isfinite(lower), lower + np.minimum(scale, (upper - lower) / 2), 0)
        self.start = np.r_[y, self._row_values(y, np.zeros(len(self.places[1])))]
        for _ in range(_SWEEPS):
            self._sweep_limited()

        on_i2 = program.read("i2", program.cost) * flows.turns2
        usual_cost = np.abs(program.cost[columns]) @ scale + (np.abs(on_i2) * flows.i2).sum()
        self.unit = float(usual_cost) or 1.0
        self.cost, self.on_i2 = program.cost[columns] / self.unit, on_i2 / self.unit
        self.first_duals = np.zeros(len(self.scale) - len(columns))
        self.first_duals[self.kinds[2]] = -program.read("bought", program.cost) / self.unit

    def _row_values(self, y: Floats, cones: Floats, sweeps: int = _SWEEPS) -> Floats:
        flows, drawn, (kind, period, bus) = self.flows, self.reduced.drawn(y), self.active_set
        for _ in range(sweeps):
            flows.sweep(*drawn)
        active_set = np.where(kind, flows.i2[period, bus], flows.v2[period, bus])
        balances = -flows.p[:, 0], -flows.q[:, 0]
        return np.concatenate([self.reduced.matrix @ y, cones, *balances, active_set])

    def _sweep_limited(self) -> None:
        """Update the gradient of each voltage or current in the active set."""
        if count := self.active_set.shape[1]:
            picked = np.zeros((2, *self.limited.r.shape))
            picked[self.active_set[0], np.arange(count), self.active_set[2]] = 1
            self.limited.sweep(Weights(v2=picked[0], i2=picked[1]))

    def _sweep_slopes(self, on_p: Floats, on_q: Floats, on_active_set: Floats, sweeps: int) -> None:
        """Update the gradient of the Lagrangian, given the duals of the balances and limits."""
        weights = Weights(-on_p[:, None], -on_q[:, None], i2=self.on_i2)
        if on_active_set.size:
            priced = np.zeros((2, *self.on_i2.shape))
            priced[tuple(self.active_set)] = on_active_set
            weights = weights._replace(v2=priced[0], i2=self.on_i2 + priced[1])
        for _ in range(sweeps):
            self.costs.sweep(weights)

    def linearised(self, y: Floats, duals: Floats, error: float) -> Linearised:
        sweeps = 1 if error > _FAR else _SWEEPS
        active, reactive, costs, places = self.active, self.reactive, self.costs, self.places
        on_linear, on_cones, on_p, on_q, on_active_set = (duals[kind] for kind in self.kinds)
        cones, gradient, entries = self.reduced.cones_at(y, on_cones, places[1])
        values = self._row_values(y, cones, sweeps)
        self._sweep_slopes(on_p, on_q, on_active_set, sweeps)
        if error > _SETTLED:
            self.supply.sweep(Weights(supply_p=1.0))
            self._sweep_limited()
        gradient += self.cost + self.transposed @ on_linear
        gradient -= active.gathered(costs.by_p) + reactive.gathered(costs.by_q)

        # An injection's effect at the substation approximates its effect on each branch on the way.
        curvature, saved = 2 * costs.by_current / self.flows.sending, self.supply.by_p
        entries += active.entries(active.times(saved), curvature / saved**2)
        entries += reactive.entries(reactive.injection.data, curvature)
        entries += [
            (self.linear.col, places[0][self.linear.row], self.linear.data),
            (reactive.injection.col, places[2][reactive.period], reactive.times(self.supply.by_q)),
        ]
        slopes = self.limited.by_p, self.limited.by_q
        for each, (row, entry), slope in zip((active, reactive), self.seen, slopes, strict=True):
            factors = -each.injection.data[entry] * slope[row, each.bus[entry]]
            entries.append((each.injection.col[entry], places[4][row], factors))
        return Linearised(values, gradient, entries)
