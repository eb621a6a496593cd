"""The best real plan of a small study, by searches that share nothing with the branching."""

import itertools

import numpy as np

from pvsize.checks.assessment import assess
from pvsize.network.power_flow import power_flow
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from tests.solvers.trees import module_choices, site_sets

LEVELS = {0: 1, 1: 200, 2: 24, 3: 9}  # of each plant's size and output, by the number of plants


def best_real_objective(study, relaxed=None):
    """inf where neither search finds a plan."""
    return min(cheapest_on_grids(study), cheapest_by_ipopt(study, relaxed))


def cheapest_by_ipopt(study, relaxed=None):
    plans = plans_by_ipopt(study, relaxed=relaxed)
    return min((assess(study, plan).cost.objective for plan in plans), default=np.inf)


def plans_by_ipopt(study, most=None, relaxed=None):
    """From each site set and choice of modules that may be the best, or the `most` likeliest.

    `relaxed` is what `enumerate_sites` gave, if the caller has it already.
    """
    problem, best, plans = Problem(study), np.inf, []
    start = np.nan_to_num(problem.point_of(problem.plan_of(0 * problem.program.cost)))
    programs = [
        problem.at_sites(Sites(*chosen), modules)
        for chosen in itertools.product(*map(site_sets, problem.sitings))
        for modules in module_choices(study, chosen[0])
    ]
    # Only to save time: one site set's plain relaxation, in which no search has a hand.
    if relaxed and len(relaxed) == len(programs):
        bounds = list(relaxed.values())
    else:
        bounds = [relax(program, problem.box).bound for program in programs]
    for index in np.argsort(bounds, kind="stable")[:most]:
        if bounds[index] < best and (found := solve_exact(programs[index], start)) is not None:
            plan = problem.plan_of(found.x)
            if (objective := assess(study, plan).verified_objective) is not None:
                best, plans = min(best, objective), [*plans, plan]
    return plans


def cheapest_on_grids(study):
    if study.scenario.minimises_losses:
        return np.inf
    return min(cheapest_on_a_grid(study, buses) for buses in site_sets(study.pv))


def cheapest_on_a_grid(study, buses):
    """PV alone at unity power factor, priced and checked from the scenario's own numbers."""
    feeder, profile, scenario, siting = study.feeder, study.profile, study.scenario, study.pv
    money, terms, buses = scenario.economics, scenario.pv, list(buses)
    if money.demand_charge_per_kw_month or siting.required.sum() > siting.required[buses].sum():
        return np.inf
    years = np.arange(1, money.years + 1)
    annuity = 1 / ((1 + money.discount_rate) ** -years).sum()
    levelled = annuity * (((1 + money.price_escalation) / (1 + money.discount_rate)) ** years).sum()
    kwh = feeder.base_kva * profile.daily_hours * money.days_per_year
    buy = money.energy_price if profile.import_price is None else profile.import_price

    module = (terms.module_kw or 0) / feeder.base_kva
    axes = [
        np.arange(0, siting.max_size[bus] + module / 2, module)
        if module
        else np.linspace(0, siting.max_size[bus], LEVELS[len(buses)])
        for bus in buses
    ]
    shape = tuple(map(len, axes))
    sizes = np.zeros((int(np.prod(shape)), len(feeder)))
    sizes[:, buses] = np.array(list(itertools.product(*axes))).reshape(len(sizes), len(buses))
    output = np.minimum(profile.solar, terms.inverter_kva_per_kw)[:, None] * sizes[:, None]
    flow = power_flow(feeder, profile.net_load(feeder) - output, 1e-10, 60)

    supply, voltage = flow.substation.real, np.abs(flow.voltage[..., 1:])
    price = np.where(supply > 0, buy, np.minimum(money.export_price, buy))
    hourly = levelled * price * supply + money.pv_om_per_kwh * output.sum(axis=2)
    hourly += scenario.beta * np.maximum(buy, 0) * flow.losses
    limits = study.limits
    within = (
        ((voltage >= limits.v_min[1:]) & (voltage <= limits.v_max[1:])).all(axis=2)
        & (np.abs(flow.current[..., 1:]) <= limits.i_max[1:]).all(axis=2)
        & (-supply <= limits.export_limit)
        & (np.abs(flow.substation) <= limits.substation_s_max)
    )
    cost = np.where(within, kwh * hourly, np.inf).reshape(*shape, len(profile))
    if terms.dispatch == "curtail":  # a plant may run as any smaller one would
        for plant in range(len(buses)):
            cost = np.minimum.accumulate(cost, axis=plant)

    invested = sizes @ siting.capex + siting.fixed_cost[buses].sum()
    allowed = (sizes >= siting.min_size - 1e-12)[:, buses].all(axis=1)
    allowed &= invested <= (np.inf if money.budget is None else money.budget)
    allowed &= sizes.sum(axis=1) * feeder.base_kva <= (terms.max_total_kw or np.inf)
    total = cost.reshape(len(sizes), -1).sum(axis=1) + annuity * invested
    return float(total[allowed].min(initial=np.inf))
