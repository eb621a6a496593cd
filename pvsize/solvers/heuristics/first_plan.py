"""Find a good plan before the model is built, so that even a very short run ends with one.

The sites come from a quadratic estimate of the losses, and the total size from a few power flows.
"""

from dataclasses import dataclass

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Floats
from pvsize.core.clock import NO_LIMIT, Clock, OutOfTime
from pvsize.core.plan import Installation, Plan
from pvsize.core.study import Study
from pvsize.devices.registry import PV
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Flow
from pvsize.solvers.heuristics.headroom import largest_share_used, rough_flow, scale_to_limit
from pvsize.solvers.placement.grid import Grid
from pvsize.solvers.placement.placement import Placement, fits_in_memory
from pvsize.solvers.placement.unit_bounds import SubtreeUnitBounds

_GRID_STEPS = 48  # it only picks sites; the placement's time grows with its square
# The trial outputs and totals, as shares. More would cost time, and Ipopt refines them anyway.
_LEVELS = np.linspace(0, 1, 401)
_MOST_OVERSIZED = 4  # times the capacity that the feeder can take in full sun
_INSIDE = 1 - 1e-5  # the share of the headroom to use, which allows for the secant method's error


def first_plan(study: Study, clock: Clock = NO_LIMIT) -> Plan | None:
    counts = SubtreeUnitBounds.of(study.feeder, study.pv)
    if counts is None or not counts.allowed.any() or not study.profile.solar.any():
        return None
    if not fits_in_memory(counts, _GRID_STEPS):
        return None
    estimate = _Estimate(study)
    sizes = estimate.placed(counts, clock) if estimate.before.converged.all() else None
    if sizes is None or not sizes.any():
        return None
    return estimate.scaled_and_dispatched(sizes)


@dataclass(frozen=True, eq=False)
class _Operation:
    """The operating cost at each level of the plants' total output, by (sunny period, level)."""

    output: Floats
    cost: Floats
    may_curtail: bool

    def best(self, available: Floats) -> tuple[Floats, Floats]:
        """Return the cheapest output and its cost, given the power by (sunny period, trial)."""
        output, cost = np.empty_like(available), np.empty_like(available)
        for period, (levels, costs) in enumerate(zip(self.output, self.cost, strict=True)):
            most = levels[costs.argmin()] if self.may_curtail else np.inf
            output[period] = np.minimum(available[period], most)
            cost[period] = np.interp(output[period], levels, costs, right=np.inf)
        return output, cost


class _Estimate:
    def __init__(self, study: Study) -> None:
        self.study, self.feeder, self.siting = study, study.feeder, study.pv
        baseline, self.sunny = baseline_of(study), np.flatnonzero(study.solar)
        self.solar = study.solar[self.sunny]
        self.conditions = conditions_of(study).during(self.sunny)
        self.before = baseline.flow.during(self.sunny)
        self.rates = baseline.rates.during(self.sunny)
        self.om_per_kwh = self.rates.per_money * PV.om_per_kwh(study)
        self.module = study.module_size
        self.room = (self.before.substation.real + self.conditions.export_limit).clip(0)

    def placed(self, counts: SubtreeUnitBounds, clock: Clock) -> Floats | None:
        """Return sizes by bus that minimise the estimated cost, or None if there are none."""
        siting, rates = self.siting, self.rates
        largest = np.sort(siting.max_size[counts.allowed])[::-1][: siting.max_units].sum()
        output = np.outer(np.minimum(self.room, self.solar * largest), _LEVELS)
        lossless = self._operation(
            output, self.before.substation.real[:, None] - output, 0 * output
        )

        totals = min(largest, _MOST_OVERSIZED * self.room.max() / self.solar.max()) * _LEVELS
        prices = siting.capex[counts.allowed].min() * totals
        best = self._cheapest(lossless, totals, prices)
        most = min(max(1.1 * totals[best], siting.min_size.max() * counts.fewest[0]), largest)
        if not most > 0:
            return None
        grid = Grid.up_to(most, _GRID_STEPS, siting, counts, self.module)

        delivered = lossless.best(self.solar[:, None] * most)[0][:, 0]
        price = rates.loss_penalty + np.where(
            delivered < self.solar * most, rates.kwh * self.om_per_kwh, rates.bought.clip(0)
        )
        weight = price[:, None] * self.feeder.r / np.abs(self.before.voltage) ** 2
        per_size = delivered / most
        drawn = self.feeder.sum_below(self.conditions.net_load.real)
        by_total = np.outer(per_size**2 @ weight, grid.totals**2)
        by_total -= 2 * np.outer(per_size @ (weight * drawn), grid.totals)
        by_total[0] = lossless.best(np.outer(self.solar, grid.totals))[1].sum(axis=0)
        cost = grid.cost(
            siting.min_size,
            rates.annuity * siting.capex,
            rates.annuity * siting.fixed_cost,
            by_total[:, 0],
            by_total,
        )
        try:
            placement = Placement(counts, cost, clock.overtime())
        except OutOfTime:
            return None
        if not placement.is_feasible:
            return None
        sizes = np.zeros(len(self.feeder))
        for bus, steps in placement.best_steps().items():
            sizes[bus] = np.clip(steps * grid.step, siting.min_size[bus], siting.max_size[bus])
        return np.floor(sizes / self.module + 1e-9) * self.module if self.module else sizes

    def scaled_and_dispatched(self, sizes: Floats) -> Plan:
        """Scale the plants to their cheapest total within the limits, and dispatch them."""
        siting, built, shares = self.siting, sizes > 0, sizes / sizes.sum()

        def flow_at(output: Floats) -> Flow:
            return rough_flow(self.conditions, output[..., None] * shares)

        least = (siting.min_size[built] / shares[built]).max()
        most = min((siting.max_size[built] / shares[built]).min(), 2 * sizes.sum())
        totals = np.array([sizes.sum()]) if self.module else least + (most - least) * _LEVELS
        start = np.minimum(self.room, self.solar * most)
        factor = scale_to_limit(
            lambda each: largest_share_used(self.conditions, self.before, flow_at(each * start)),
            len(start),
        )
        room = np.minimum(_INSIDE * factor * start, self.solar * most)

        # Losses are nearly quadratic in the output, so three power flows give every level.
        knots, output = np.array([0, 0.5, 1]), np.outer(room, _LEVELS)
        flow = flow_at(np.outer(knots, room))
        spread = np.linalg.solve(np.vander(knots).T, np.vander(_LEVELS, 3).T)
        operation = self._operation(output, flow.substation.real.T @ spread, flow.losses.T @ spread)
        investment = totals * (shares @ siting.capex) + siting.fixed_cost[built].sum()
        total = totals[self._cheapest(operation, totals, investment)]

        dispatch = np.zeros((len(self.study.profile), len(shares)), complex)
        dispatch[self.sunny] = operation.best(self.solar[:, None] * total)[0] * shares
        return Plan({PV.key: Installation(total * shares, dispatch)})

    def _operation(self, output: Floats, supply: Floats, losses: Floats) -> _Operation:
        by_level = (supply.T, losses.T, self.om_per_kwh * output.T)
        cost = self.rates.operating_cost(*by_level).objective.T
        return _Operation(output, cost, PV.is_curtailable(self.study))

    def _cheapest(self, operation: _Operation, totals: Floats, investment: Floats) -> int:
        """Return the index of the cheapest total size within the budget and the capacity cap."""
        budget = self.study.scenario.economics.budget
        cost = operation.best(np.outer(self.solar, totals))[1].sum(axis=0)
        cost[totals > self.siting.max_total] = np.inf
        cost[investment > (np.inf if budget is None else budget)] = np.inf
        return int((cost + self.rates.annuity * investment).argmin())
