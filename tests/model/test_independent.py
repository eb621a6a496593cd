"""The model against optimisers that know only the power flow."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from pvsize.network.builder import FeederBuilder
from pvsize.network.power_flow import power_flow
from pvsize.planning.steps import solve_study
from tests.solvers.trees import day, random_study, study_of


def cheapest_by_slsqp(study, pv_buses, compensator_buses):
    """Sizes and outputs at the given buses, priced from the scenario's own numbers."""
    feeder, profile, scenario = study.feeder, study.profile, study.scenario
    money, terms = scenario.economics, scenario.pv
    years = np.arange(1, money.years + 1)
    annuity = 1 / ((1 + money.discount_rate) ** -years).sum()
    levelled = annuity * (((1 + money.price_escalation) / (1 + money.discount_rate)) ** years).sum()
    kwh = feeder.base_kva * profile.daily_hours * money.days_per_year
    price = money.energy_price if profile.import_price is None else profile.import_price
    periods, plants, buses = len(profile), len(pv_buses), [*pv_buses, *compensator_buses]
    is_pv = np.arange(len(buses)) < plants
    slope = np.tan(np.arccos(terms.min_power_factor))
    export = scenario.limits.export_kw / feeder.base_kva

    @cache
    def unpack(x):
        size, bought, levels = np.split(np.array(x), [len(buses), len(buses) + periods])
        used, reactive = levels.reshape(2, periods, len(buses))
        p = used * np.outer(profile.solar, size) * is_pv
        q = reactive * np.where(is_pv, slope * p, size)
        load = profile.net_load(feeder)
        np.subtract.at(load.T, buses, (p + 1j * q).T)
        return size, bought, p, q, power_flow(feeder, load, 1e-13, 40)

    capex = [money.pv_capex_per_kw] * plants
    capex += [scenario.compensators.capex_per_kvar] * len(compensator_buses)

    def objective(x):
        size, bought, p, _, flow = unpack(tuple(x))
        sold = bought - flow.substation.real
        hourly = levelled * (price * bought - money.export_price * sold)
        hourly += money.pv_om_per_kwh * p.sum(axis=1) + scenario.beta * price * flow.losses
        return (kwh @ hourly + annuity * feeder.base_kva * (size @ capex)) / 1e6

    def margins(x):
        size, bought, p, q, flow = unpack(tuple(x))
        voltage, supply = np.abs(flow.voltage[:, 1:]), flow.substation.real
        rated = np.isfinite(feeder.i_max) & (np.arange(len(feeder)) > 0)
        parts = [
            bought - supply,
            supply + export,
            100 * (voltage - study.v_min[1:]),
            100 * (study.v_max[1:] - voltage),
            (feeder.i_max - np.abs(flow.current))[:, rated],
            (size**2 - p**2 - q**2)[:, is_pv & (slope > 0)],
        ]
        return np.concatenate([part.ravel() for part in parts])

    sizes = [(study.pv.min_size[bus], study.pv.max_size[bus]) for bus in pv_buses]
    sizes += [(0, study.sitings["compensators"].max_size[bus]) for bus in compensator_buses]
    producing = np.outer(profile.solar > 0, is_pv)
    reactive = (producing & (slope > 0)) | ~is_pv
    bounds = sizes + [(0, 10)] * periods + [(0, each) for each in 1.0 * producing.ravel()]
    bounds += [(-each, each) for each in 1.0 * reactive.ravel()]
    found = minimize(
        objective,
        np.mean(bounds, axis=1),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-9, "maxiter": 200},
    )
    assert margins(found.x).min() > -1e-6
    return found.fun * 1e6


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (0, ("v_min",)),
        (23, ("v_max",)),
        (45, ("current",)),
        (2, ("export", "prices")),
        (3, ("physics", "min_size")),
        (4, ("inverter",)),
        (5, ("compensators",)),
        (6, ("dc",)),
    ],
)
def test_slsqp_on_the_power_flow_finds_the_same_cost(seed, features):
    study = random_study(seed, features, buses=6)
    result = solve_study(study)
    assert result.status == "optimal"
    pv, compensators = (
        [study.feeder.index[each.bus] for each in devices]
        for devices in (result.units, result.compensators)
    )
    assert result.cost.objective == pytest.approx(cheapest_by_slsqp(study, pv, compensators), 2e-6)


def test_a_dc_plan_obeys_ohms_law_in_volts_and_amperes():
    kv, ohms, loads_kw = 1.5, np.array([0.05, 0.08, 0.1]), np.array([60.0, 90.0, 120.0])
    builder = FeederBuilder(base_kv=kv)
    builder.add_source("0")
    for bus, (ohm, kw) in enumerate(zip(ohms, loads_kw, strict=True), 1):
        builder.add_branch(str(bus - 1), str(bus), ohm, i_max_a=70 if bus == 3 else np.inf)
        builder.add_load(str(bus), kw)
    profile = day([0.5, 1.0], [0, 1.0])
    study = study_of(builder.build(kind="dc"), profile, pv={"candidates": ["3"]})
    result = solve_study(study)

    net_watts = 1e3 * (loads_kw - [0, 0, result.dispatch.p_kw.iloc[-1]])
    conductance = np.diag(1 / ohms + np.append(1 / ohms[1:], 0))
    conductance -= np.diag(1 / ohms[1:], 1) + np.diag(1 / ohms[1:], -1)
    volts = np.full(3, 1e3 * kv)
    for _ in range(100):
        volts = np.linalg.solve(conductance, np.eye(3)[0] * 1e3 * kv / ohms[0] - net_watts / volts)
    assert result.status == "optimal"
    assert result.voltages.v_pu.iloc[-3:].tolist() == pytest.approx(volts / (1e3 * kv), abs=1e-9)
    # The plant is as large as the rating of its branch allows.
    assert abs(volts[2] - volts[1]) / ohms[2] == pytest.approx(70, rel=1e-6)
