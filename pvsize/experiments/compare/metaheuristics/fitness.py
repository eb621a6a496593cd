"""The objective at full output, and the penalty for violated limits, for a whole population."""

from typing import NamedTuple

import numpy as np

from pvsize.checks.network_limits import network_checks
from pvsize.core.arrays import Bools, Floats
from pvsize.core.pricing import Rates, annual_rates
from pvsize.core.study import Study
from pvsize.experiments.compare.metaheuristics.encoding import encoded_device, output_curve
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.network.power_flow import Flow

# Well inside the tolerance of the recheck, and about a third fewer sweeps than the default.
_FLOW_TOLERANCE = 1e-8
_MAX_SWEEPS = 100  # more would score plans nearer to collapse, and slow every such population
_LIMIT_TOLERANCE = 1e-9  # far inside the recheck's, so that no method gains from it
_CELLS_PER_FLOW = 1_000_000  # fewer calls, against the memory that one takes
_SMALLEST_RESISTANCE = 1e-6  # keeps the penalty finite at a bus beside the substation

# Finite, because update rules do arithmetic on fitness.
NO_POWER_FLOW = 1e30


class Scores(NamedTuple):
    """The scores of a population. Each array has one entry a plan."""

    cost: Floats
    fitness: Floats
    feasible: Bools


class Fitness:
    """A violated limit is measured as the PV size that would, to first order, mend it."""

    def __init__(self, study: Study) -> None:
        self._study = study
        feeder, conditions, rates = study.feeder, conditions_of(study), annual_rates(study)
        device, curve = encoded_device(study), output_curve(study)
        self._siting = siting = study.sitings[device.key]
        sunny, dark = np.flatnonzero(curve), np.flatnonzero(curve == 0)
        self._solar, self._conditions = curve[sunny], conditions.during(sunny)
        self._path_resistance = np.maximum(feeder.sum_above(feeder.r), _SMALLEST_RESISTANCE)[1:]
        self._om = rates.per_money * device.om_per_kwh(study) * float(rates.kwh @ curve)

        night = conditions.during(dark)
        flow = night.flow(np.zeros((1, 1, 1)))
        self._rates = rates.after(dark, flow.substation.real[0]).during(sunny)
        self._dark_cost = self._running_cost(rates.during(dark), flow)
        self._dark_excess = self._network_excess(night, flow, np.ones(len(dark)))

        # More than one per unit of PV can earn or cost in a year, so violating a limit never pays.
        self._capex = float(siting.capex[siting.allowed].max())
        earnings = float(np.maximum(np.abs(rates.bought), np.abs(rates.sold)) @ study.solar)
        earnings += 12 * rates.per_peak * float(study.solar.max())
        if study.scenario.minimises_losses:
            earnings = float(rates.kwh @ curve)
        self._penalty_rate = earnings + self._om + rates.annuity * self._capex or 1.0
        self._module = study.module_size

    def __call__(self, sizes: Floats) -> Scores:
        """`sizes` are per unit, by plan and bus. Only a very large population is split."""
        rows = max(1, _CELLS_PER_FLOW // max(self._conditions.net_load.size, 1))
        parts = [self._score(sizes[start : start + rows]) for start in range(0, len(sizes), rows)]
        return Scores(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _score(self, sizes: Floats) -> Scores:
        output = self._solar[:, None] * sizes[:, None, :]
        flow = self._conditions.flow(output, _FLOW_TOLERANCE, _MAX_SWEEPS)
        total_size = np.abs(sizes).sum(axis=1)
        investment = self._siting.investment(np.abs(sizes)).sum(axis=1)
        energy = self._dark_cost + self._running_cost(self._rates, flow)
        bills = energy + self._rates.demand_charge(flow.substation.real)
        cost = bills + self._rates.annuity * investment + self._om * total_size

        excess = self._dark_excess + self._network_excess(self._conditions, flow, self._solar)
        excess += self._plan_excess(total_size, investment)
        feasible = excess <= _LIMIT_TOLERANCE
        # With whole modules, the smallest mend is one module.
        penalty = np.where(feasible, 0.0, self._penalty_rate * (excess + self._module))
        fitness = np.where(np.isfinite(cost), cost + penalty, NO_POWER_FLOW)
        return Scores(cost, fitness, feasible & np.isfinite(cost))

    def _running_cost(self, rates: Rates, flow: Flow) -> Floats:
        """Beta plays no part here: losses count only where they are the objective."""
        study = self._study
        losses = flow.all_losses(study.feeder) if study.scenario.minimises_losses else 0.0
        return rates.operating_cost(flow.substation.real, losses).objective.sum(axis=1)

    def _network_excess(self, conditions: Conditions, flow: Flow, solar: Floats) -> Floats:
        """Sum each place's worst violation, for a flow that is by plan and period."""
        total = np.zeros(len(flow.losses))
        for check in network_checks(conditions, flow):
            mend = check.excess / self._path_resistance if check.unit == "pu" else check.excess
            total += (mend / solar[:, None]).max(axis=1, initial=0.0).sum(axis=1)
        return total

    def _plan_excess(self, total_size: Floats, investment: Floats) -> Floats:
        excess = np.maximum(total_size - self._siting.max_total, 0)
        if (budget := self._study.scenario.economics.budget) is not None:
            excess += np.maximum(investment - budget, 0) / (self._capex or 1.0)
        return excess
