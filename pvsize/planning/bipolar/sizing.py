"""Size and dispatch plants on given buses and poles, on the three-wire power flow itself.

The monopolar equivalent cannot see what a plant on one pole does to the unbalance. So each step
takes the flow's own slopes, and solves a small quadratic programme. This proves nothing.
"""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from pvsize.core.arrays import Floats, Ints
from pvsize.core.pricing import annual_rates
from pvsize.core.study import Study
from pvsize.devices.registry import PV
from pvsize.network.bipolar import ThreeWireFlow, fed_to_poles, three_wire_flow
from pvsize.network.conditions import conditions_of

Connections = tuple[tuple[int, int], ...]  # each plant's bus, and the sign of its pole

_STEPS = 15  # most sets of plants settle in four
_NUDGE, _SETTLED = 1e-6, 2e-5  # in per unit of power
# These are in yearly prices of one per unit of power: a step that gains less ends the sizing, and
# so does an objective this far above the one to beat.
_FLAT, _HOPELESS = 2e-6, 5e-5
_HOLDS = 1e-7  # a limit is kept if it is passed by less than this
_NEARLY = 1e-4  # a limit with less room than this binds
_FLATTEST = 0.02  # the least curvature that a step assumes, as a share of the losses' own
_PENALTY = 1e3  # on passing a limit by one per unit, in yearly prices of one per unit of power


class Sized(NamedTuple):
    """`objective` leaves out what no plant changes. It is inf unless every limit is kept."""

    objective: float
    connections: Connections
    size: Floats  # by plant
    output: Floats  # by (sunny period, plant)
    loss_price: Floats  # by sunny period; it is negative where losses make room for more PV
    is_held_back: bool = False  # by a voltage or a line's rating


class Sizing:
    """`held` is what other devices inject and `supply` what the substation gives, by period."""

    def __init__(self, study: Study, held: Floats, supply: Floats, budget: float) -> None:
        self.study, self.feeder, self.budget = study, study.feeder, budget
        assert self.feeder.bipolar is not None
        self.sunny, dark = np.flatnonzero(study.solar > 0), np.flatnonzero(study.solar <= 0)
        self.solar, self.limits = study.solar[self.sunny], conditions_of(study).during(self.sunny)
        self.rates = annual_rates(study).after(dark, supply[dark]).during(self.sunny)
        self.net_load = self.limits.net_load.real - held[self.sunny]
        self.on_poles = self.feeder.bipolar.loads(study.profile)[:, self.sunny]
        self.factor, self.annuity = (
            self.feeder.bipolar.return_factor,
            self.rates.per_money * PV.annuity(study),
        )
        self.on_output = self.rates.per_money * self.rates.kwh * PV.om_per_kwh(study)
        self.unit = float((np.abs(self.rates.bought) + self.rates.loss_penalty).sum()) or 1.0

    def flow(self, connections: Connections, output: Floats) -> ThreeWireFlow:
        """For any stack of outputs (..., sunny period, plant)."""
        buses, poles = np.array(connections, int).reshape(-1, 2).T
        fed, signs = (
            np.zeros((*output.shape[:-1], len(self.feeder))),
            np.zeros(len(self.feeder), int),
        )
        fed[..., buses], signs[buses] = output, poles
        on_poles = np.expand_dims(self.on_poles, tuple(range(1, output.ndim - 1)))
        return three_wire_flow(
            self.feeder, self.net_load - fed, on_poles - fed_to_poles(fed, signs)
        )

    def sized(
        self,
        connections: Connections,
        start: Floats,
        fixed: Floats | None = None,
        to_beat: float = np.inf,
    ) -> Sized:
        """Start from this output. The sizes are chosen too, unless they are `fixed`.

        It gives up once the objective is clearly not on its way below `to_beat`.
        """
        buses, siting = np.array([bus for bus, _ in connections], int), self.study.pv
        ends = (siting.min_size[buses], siting.max_size[buses]) if fixed is None else (fixed, fixed)
        size = np.clip((start / self.solar[:, None]).max(axis=0, initial=0), *ends)
        output = np.outer(self.solar, size)
        output = np.minimum(start, output) if PV.is_curtailable(self.study) else output
        price = self.rates.bought + self.rates.loss_penalty
        best, watched, moved = Sized(np.inf, connections, size, output, price), None, np.inf
        objective = np.inf
        nudges = _NUDGE * np.eye(len(buses) + 1, len(buses), -1)[:, None]
        for _ in range(_STEPS):
            flow = self.flow(connections, output + nudges)
            if not flow.converged.all():
                size = np.maximum(size / 2, ends[0])
                output = np.minimum(output, np.outer(self.solar, size))
                continue
            excess, supply = self._excess(flow), flow.supply
            losses = flow.losses(self.feeder).sum(axis=-1)
            invested = siting.capex[buses] @ size + siting.fixed_cost[buses].sum()
            holds = excess[0].max(initial=0) <= _HOLDS and invested <= self.budget * (1 + _HOLDS)
            holds &= fixed is not None or size.sum() <= siting.max_total + _HOLDS
            cost = self.rates.operating_cost(supply[0], losses[0]).objective.sum()
            cost += self.rates.demand_charge(supply[0]) + self.on_output @ output.sum(axis=1)
            before, objective = objective, float(cost + self.annuity * invested)
            if holds and objective < best.objective:
                is_held_back = bool(excess[0][:, :-2].max(initial=-1) > -_NEARLY)
                best = Sized(objective, connections, size, output, price, is_held_back)
            change = abs(before - objective)
            if objective - 3 * change > to_beat + _HOPELESS * self.unit and excess[0].max() < 1e-3:
                break
            if holds and change < _FLAT * self.unit:
                break
            if not len(buses) or moved < (_SETTLED if holds else _HOLDS / 10):
                break
            # Only the limits that have been nearest to binding get a row.
            nearest = excess[0] >= np.sort(excess[0], axis=1)[:, -4:][:, :1]
            watched = nearest if watched is None else watched | nearest
            step = self._step(connections, ends, output, (excess, supply, losses), watched, price)
            if step is None:
                break
            moved = float(np.abs(step[1] - output).max(initial=0))
            size, output, price = step
        return best

    def _excess(self, flow: ThreeWireFlow) -> Floats:
        """Return how far each limit is passed, by (..., period, limit)."""
        limits, supply = self.limits, flow.supply[..., None]
        voltages, rated = (
            flow.voltages[..., 1:],
            np.flatnonzero(np.isfinite(limits.i_max).any(axis=0)),
        )
        currents = np.abs(flow.currents[..., rated]) - limits.i_max[:, rated]
        parts = [*(limits.v_min[:, 1:] - voltages), *(voltages - limits.v_max[:, 1:]), *currents]
        parts.append(-supply - np.minimum(limits.export_limit, 1e3)[:, None])
        parts.append(np.abs(supply) - np.minimum(limits.substation_s_max, 1e3)[:, None])
        return np.concatenate(parts, axis=-1)

    def _step(
        self,
        connections: Connections,
        ends: tuple[Floats, Floats],
        output: Floats,
        nudged: tuple[Floats, Floats, Floats],
        watched: np.ndarray,
        price: Floats,
    ) -> tuple[Floats, Floats, Floats] | None:
        """Return the next sizes, outputs and prices of losses, with every limit linearised.

        The columns are the changes of output, the sizes, the exports, the monthly peaks, and by
        how much each period passes its limits.
        """
        (periods, plants), rates, siting = output.shape, self.rates, self.study.pv
        excess, supply, _ = (each[0] for each in nudged)
        on_limits, on_supply, on_losses = ((each[1:] - each[0]) / _NUDGE for each in nudged)
        months = len(rates.months.count) * bool(rates.per_peak)
        counts = [periods * plants, plants, periods, months, periods]
        change, size, sold, peak, passed = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        change, rows = change.reshape(periods, plants), _Rows(sum(counts))
        buses = np.array([bus for bus, _ in connections])

        available = [(change, 1.0), (size, -self.solar[:, None])], -output
        equalities = 0 if PV.is_curtailable(self.study) else change.size
        rows.add(*available)
        period, limit = np.nonzero(watched)
        slopes = on_limits[:, period, limit]
        terms = [*zip(change[period].T, slopes, strict=True), (passed[period], -1.0)]
        of_limits = rows.add(terms, -excess[period, limit] - _HOLDS / 2)
        of_export = rows.add([*zip(change.T, -on_supply, strict=True), (sold, -1.0)], supply)
        for month, billed in enumerate(rates.months.billed[:months]):
            terms = [*zip(change[billed].T, on_supply[:, billed], strict=True), (peak[month], -1.0)]
            rows.add(terms, -supply[billed])
        rows.add([(peak, -1.0)], -rates.months.so_far[:months])
        rows.add([(change, -1.0)], output)
        rows.add([(np.append(sold, passed), -1.0)], np.zeros(2 * periods))
        rows.add([(size, -1.0)], -ends[0])
        rows.add([(size, 1.0)], np.minimum(ends[1], np.maximum(ends[0], 1e2)))
        if (ends[0] < ends[1]).any():
            money = (self.budget - siting.fixed_cost[buses].sum()) / (siting.capex.max() or 1)
            for weights, most in (
                (np.ones(plants), siting.max_total),
                (siting.capex[buses] / (siting.capex.max() or 1), money),
            ):
                rows.add([*zip(size, weights, strict=True)], np.array([min(most, 1e3)]))

        cost = np.zeros(sum(counts))
        cost[change] = (
            rates.bought * on_supply + rates.loss_penalty * on_losses + self.on_output
        ).T
        cost[size] = self.annuity * siting.capex[buses] + 1e-9 * self.unit
        cost[sold], cost[passed] = (
            rates.bought - rates.sold + 1e-9 * self.unit,
            _PENALTY * self.unit,
        )
        cost[peak] = rates.per_peak * rates.months.count[:months]
        curvature = sparse.kron(
            sparse.diags_array(self._weights(price)), self._bends(connections), "csc"
        )
        curvature.resize(len(cost), len(cost))
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_feas, settings.tol_gap_abs = False, 1e-10, 1e-10
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(rows.count - equalities)]
        hessian = sparse.triu(curvature / self.unit, format="csc")
        found = clarabel.DefaultSolver(
            hessian, cost / self.unit, *rows.arrays(), cones, settings
        ).solve()
        if "Solved" not in str(found.status):
            return None
        x, duals = np.array(found.x), self.unit * np.array(found.z)
        sizes = np.clip(x[size], *ends)
        full = np.outer(self.solar, sizes)
        on_export = np.bincount(period, duals[of_limits] * (limit == excess.shape[1] - 2), periods)
        price = rates.bought + rates.loss_penalty - duals[of_export] - on_export
        return sizes, full if equalities else np.clip(output + x[change], 0, full), price

    def _weights(self, price: Floats) -> Floats:
        """Return each period's price on the losses' curvature, kept positive."""
        plain = np.abs(self.rates.bought) + self.rates.loss_penalty + 1e-9 * self.unit
        if PV.is_curtailable(self.study):
            return np.maximum(price, _FLATTEST * plain)
        return plain * max(float(price @ self.solar**2 / (plain @ self.solar**2)), _FLATTEST)

    def _bends(self, connections: Connections) -> Floats:
        """Return the losses' second derivatives by each two plants' outputs, at nominal voltage."""
        buses, poles = np.array(connections).T
        every: Ints = np.arange(len(self.feeder))
        on_path = (every <= buses[:, None]) & (buses[:, None] < self.feeder.subtree_end)
        return (
            2
            * (on_path * self.feeder.r @ on_path.T)
            * (1 + 2 * self.factor * np.outer(poles, poles))
        )


class _Rows:
    """Rows `sum of factor * column <= most`, gathered for a sparse matrix."""

    def __init__(self, width: int) -> None:
        self._width, self.count = width, 0
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._most: list[Floats] = []

    def add(self, terms: list, most: Floats) -> Ints:
        """Each term is (columns, factors), which broadcast to `most`. Return the rows' numbers."""
        rows = self.count + np.arange(most.size).reshape(most.shape)
        self._entries += [tuple(map(np.ravel, np.broadcast_arrays(rows, *term))) for term in terms]
        self._most.append(most.ravel())
        self.count += most.size
        return rows

    def arrays(self) -> tuple[sparse.csc_array, Floats]:
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((factors, (rows, columns)), (self.count, self._width))
        return matrix, np.concatenate(self._most)
