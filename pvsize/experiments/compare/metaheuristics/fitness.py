"""Annual cost under MPPT and the penalty for broken limits, for a whole population at once."""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.pricing import annual_rates
from pvsize.core.study import Study
from pvsize.network.power_flow import Flow, power_flow

# Well inside the tolerance of the recheck, and about a third fewer sweeps than the default.
_FLOW_TOLERANCE = 1e-8
_MAX_SWEEPS = 100
_LIMIT_TOLERANCE = 1e-9
_CELLS_PER_FLOW = 1_000_000
_SMALLEST_RESISTANCE = 1e-6

# Finite, because update rules do arithmetic on fitness.
NO_POWER_FLOW = 1e30


class Scores(NamedTuple):
    """One entry a plan."""

    cost: Floats
    fitness: Floats
    feasible: Bools


class Fitness:
    """A broken limit is measured as the PV size that would, to first order, mend it."""

    def __init__(self, study: Study) -> None:
        self._study = study
        feeder, profile = study.feeder, study.profile
        self._rates = rates = annual_rates(study)
        net_load = profile.net_load(feeder)
        self._sunny = sunny = profile.solar > 0
        self._solar = profile.solar[sunny]
        self._net_load = net_load[sunny]
        self._path_resistance = np.maximum(feeder.sum_above(feeder.r), _SMALLEST_RESISTANCE)[1:]
        self._om = float(rates.om @ profile.solar)

        dark = power_flow(feeder, net_load[None, ~sunny])
        self._dark_cost = self._energy_cost(dark, ~sunny)
        self._dark_excess = self._network_excess(dark, np.ones((~sunny).sum()))

        # More than one per unit of PV can earn or cost in a year, so breaking a limit never pays.
        self._capex = float(study.pv.capex[study.pv.allowed].max())
        earnings = float(np.maximum(np.abs(rates.bought), np.abs(rates.sold)) @ profile.solar)
        self._penalty_rate = earnings + self._om + rates.annuity * self._capex or 1.0
        self._module = (study.scenario.pv.module_kw or 0.0) / feeder.base_kva

    def __call__(self, sizes: Floats) -> Scores:
        """`sizes` are per unit, by plan and bus. Only a very large population is split."""
        rows = max(1, _CELLS_PER_FLOW // max(self._net_load.size, 1))
        parts = [self._score(sizes[start : start + rows]) for start in range(0, len(sizes), rows)]
        return Scores(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _score(self, sizes: Floats) -> Scores:
        siting = self._study.pv
        net_load = self._net_load - self._solar[:, None] * sizes[:, None, :]
        flow = power_flow(self._study.feeder, net_load, _FLOW_TOLERANCE, _MAX_SWEEPS)
        total_size = sizes.sum(axis=1)
        outlay = sizes @ siting.capex + (sizes > 0) @ siting.fixed_cost
        energy = self._dark_cost + self._energy_cost(flow, self._sunny)
        cost = energy + self._rates.annuity * outlay + self._om * total_size

        excess = self._dark_excess + self._network_excess(flow, self._solar)
        excess += self._plan_excess(total_size, outlay)
        feasible = excess <= _LIMIT_TOLERANCE
        # With whole modules, the smallest mend is one module.
        penalty = np.where(feasible, 0.0, self._penalty_rate * (excess + self._module))
        fitness = np.where(np.isfinite(cost), cost + penalty, NO_POWER_FLOW)
        return Scores(cost, fitness, feasible & np.isfinite(cost))

    def _energy_cost(self, flow: Flow, periods: Bools) -> Floats:
        return self._rates.exchange_cost(flow.substation.real, periods).sum(axis=1)

    def _network_excess(self, flow: Flow, solar: Floats) -> Floats:
        """Summed over places, each in its worst period. The flow is by plan and period."""
        study, feeder = self._study, self._study.feeder
        voltage = np.abs(flow.voltage[..., 1:])
        supply = flow.substation[..., None]
        outside_band = np.maximum(study.v_min[1:] - voltage, voltage - study.v_max[1:])
        excesses = [
            outside_band / self._path_resistance,
            -supply.real - study.scenario.limits.export_kw / feeder.base_kva,
            np.abs(supply) - feeder.substation_s_max,
        ]
        if np.isfinite(feeder.i_max[1:]).any():
            excesses.append(np.abs(flow.current[..., 1:]) - feeder.i_max[1:])
        by_place = np.concatenate(excesses, axis=-1) / solar[:, None]
        return by_place.max(axis=1, initial=0.0).sum(axis=1)

    def _plan_excess(self, total_size: Floats, outlay: Floats) -> Floats:
        scenario = self._study.scenario
        excess = np.zeros_like(total_size)
        if (cap_kw := scenario.pv.max_total_kw) is not None:
            excess += np.maximum(total_size - cap_kw / self._study.feeder.base_kva, 0)
        if (budget := scenario.economics.budget) is not None:
            excess += np.maximum(outlay - budget, 0) / (self._capex or 1.0)
        return excess
