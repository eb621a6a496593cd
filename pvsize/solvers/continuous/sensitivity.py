"""Find the limits that bind at a plan, and the shadow price of each, from Ipopt's duals."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.result import Binding, LimitName
from pvsize.devices.registry import PV
from pvsize.solvers.continuous.duality import Solution
from pvsize.solvers.program.problem import Problem

_ON_LIMIT = 2e-6  # per unit; less misses limits in the solver's noise, more lists slack ones
_VOLTAGE_STEP = 0.01  # per unit; a voltage limit's shadow price is stated for this much


def binding_limits(problem: Problem, solution: Solution) -> tuple[Binding, ...]:
    """List the binding limits.

    A shadow price is the fall in the annual objective as the limit eases, with the sites fixed and
    the sizes free.
    """
    found = [*_network_limits(problem, solution), *_size_limits(problem, solution)]
    return tuple(sorted(found, key=lambda binding: binding.limit))


def _network_limits(problem: Problem, solution: Solution) -> Iterator[Binding]:
    conditions, read = problem.conditions, problem.program.read
    feeder, x, reduced = conditions.feeder, solution.x, solution.reduced_costs

    def each_place(
        limit: LimitName, places: list[str], on_limit: Bools, price: Floats, per: str
    ) -> Iterator[Binding]:
        for place in np.flatnonzero(on_limit.any(axis=0)):
            yield Binding(
                limit=limit,
                where=places[place],
                periods=(problem.periods[on_limit[:, place]] + 1).tolist(),
                worth=float(np.maximum(price[on_limit[:, place], place], 0).sum()),
                per=per,
            )

    buses = [f"bus {name}" for name in feeder.buses[1:]]
    voltage = np.sqrt(read("v2", x)[:, 1:])
    per_step = read("v2", reduced)[:, 1:] * 2 * voltage * _VOLTAGE_STEP
    step = f"{_VOLTAGE_STEP} pu"
    yield from each_place(
        "v_min", buses, voltage < conditions.v_min[:, 1:] + _ON_LIMIT, per_step, step
    )
    yield from each_place(
        "v_max", buses, voltage > conditions.v_max[:, 1:] - _ON_LIMIT, -per_step, step
    )

    branches = [f"branch {feeder.branch_name(j)}" for j in range(1, len(feeder))]
    current = np.sqrt(read("i2", x)[:, 1:].clip(0))
    per_ampere = -read("i2", reduced)[:, 1:] * 2 * current / feeder.base_amperes[1:]
    at_rating = current > conditions.i_max[:, 1:] * (1 - 10 * _ON_LIMIT)
    yield from each_place("current", branches, at_rating, per_ampere, "A")

    supplied = (read("bought", x) - read("sold", x))[:, None]
    at_export = supplied < _ON_LIMIT - conditions.export_limit[:, None]
    per_kw = -read("sold", reduced)[:, None] / feeder.base_kva
    yield from each_place("export", ["substation"], at_export, per_kw, "kW")

    if np.isfinite(conditions.substation_s_max).any():
        apparent = np.hypot(supplied, read("grid_q", x)[:, None])
        at_rating = apparent > conditions.substation_s_max[:, None] * (1 - 10 * _ON_LIMIT)
        per_kva = -read("grid_s", reduced)[:, None] / feeder.base_kva
        yield from each_place("substation", ["substation"], at_rating, per_kva, "kVA")


def _size_limits(problem: Problem, solution: Solution) -> Iterator[Binding]:
    study, program = problem.study, problem.program
    # Where capacity is free, the solution may have more of it than the plan keeps.
    x = solution.x if problem.rates.per_money else problem.point_of(problem.plan_of(solution.x))
    base, activity = study.feeder.base_kva, program.matrix @ x

    def on_row(
        limit: LimitName, where: str, row: int, per: str, scale: float, next_module: float = 0.0
    ) -> Iterator[Binding]:
        end = program.row_upper[row]
        if activity[row] > end - max(_ON_LIMIT * max(abs(end), 1), next_module * (1 - _ON_LIMIT)):
            # Whole modules cannot grow by one kW, so their limits have no shadow price.
            stepped = problem.module and limit in (PV.size_limit, "total_size", "budget")
            price = None if stepped else max(float(solution.row_duals[row]), 0.0) / scale
            yield Binding(limit=limit, where=where, periods=[], worth=price, per=per)

    for device, sites in zip(problem.devices, problem.sites_of(solution.x), strict=False):
        for bus, rating in product(sites, device.ratings):
            row = program.rows[f"{device.key}.{rating.cap_row}"][bus]
            where = f"bus {study.feeder.buses[bus]}"
            yield from on_row(device.size_limit, where, row, rating.unit, base)
    for row in program.rows.get("pv.capacity_cap", ()):
        yield from on_row("total_size", "plan", row, "kW", base, problem.module)
    for row in program.rows.get("budget", ()):
        module_cost = problem.module * min(study.pv.capex[study.pv.allowed], default=0.0)
        currency = study.scenario.economics.currency
        yield from on_row("budget", "plan", row, currency, 1.0, module_cost)
