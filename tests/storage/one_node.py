"""PV and a battery at a single node, as a MILP that shares nothing with pvsize's model."""

import numpy as np
import pytest
from pyscipopt import Model, quicksum


def recovery(rate, years):
    return rate / (1 - (1 + rate) ** -years) if rate else 1 / years


def least_annual_cost(scenario, load_kw, solar, price, step_h, months=None, given=None):
    """The periods form one cycle that stands for a year. `given` is (PV kW, kW, kWh)."""
    money, terms, count = scenario.economics, scenario.storage, len(load_kw)
    growth = (1 + money.price_escalation) / (1 + money.discount_rate)
    annuity = recovery(money.discount_rate, money.years)
    levelled = annuity * sum(growth**year for year in range(1, money.years + 1))
    eta, model = terms.round_trip_efficiency**0.5, Model()
    model.hideOutput()

    caps = scenario.pv.max_kw * scenario.pv.max_units, terms.max_kw, terms.max_kwh
    ranges = zip(given or (0, 0, 0), given or caps, strict=True)
    pv, kw, kwh = (model.addVar(lb=low, ub=high) for low, high in ranges)
    output, charge, discharge, soc, bought = (
        [model.addVar() for _ in range(count)] for _ in range(5)
    )
    months = [0] * count if months is None else months
    peak = {month: model.addVar() for month in set(months)}
    for h in range(count):
        model.addCons(output[h] <= solar[h] * pv)
        if scenario.pv.dispatch == "mppt":
            model.addCons(output[h] >= solar[h] * pv)
        model.addCons(charge[h] + discharge[h] <= kw)
        if scenario.pv.dispatch == "mppt" or min(price) < 0:
            charging = model.addVar(vtype="B")
            model.addCons(charge[h] <= terms.max_kw * charging)
            model.addCons(discharge[h] <= terms.max_kw * (1 - charging))
        model.addCons(soc[h] == soc[h - 1] + step_h * (eta * charge[h] - discharge[h] / eta))
        model.addCons(soc[h] <= kwh)
        model.addCons(soc[h] >= terms.min_soc * kwh)
        model.addCons(bought[h] + output[h] + discharge[h] - charge[h] == load_kw[h])
        model.addCons(bought[h] <= peak[months[h]])
    running = quicksum(
        levelled * price[h] * bought[h] + money.pv_om_per_kwh * output[h] for h in range(count)
    )
    model.setObjective(
        8760 / count * running
        + levelled * money.demand_charge_per_kw_month * 12 / len(peak) * quicksum(peak.values())
        + annuity * money.pv_capex_per_kw * pv
        + (recovery(money.discount_rate, terms.life_years) + terms.om_fraction)
        * (terms.capex_per_kw * kw + terms.capex_per_kwh * kwh)
    )
    model.optimize()
    return model.getObjVal()


def assert_a_real_dispatch(result, step_h):
    """From the tables alone: a battery that burnt power would not add up."""
    terms = result.provenance["scenario"]["storage"]
    eta, day_of = terms["round_trip_efficiency"] ** 0.5, result.periods.set_index("period")["day"]
    assert result.storage
    for unit in result.storage:
        rows = result.dispatch.query("device == 'storage' and bus == @unit.bus")
        for _, day in rows.groupby(rows["period"].map(day_of)):
            power, soc = day["p_kw"].to_numpy(), day["soc_kwh"].to_numpy()
            drained = step_h * np.where(power > 0, power / eta, power * eta)
            assert soc == pytest.approx(np.roll(soc, 1) - drained, abs=0.01)
            assert np.abs(power).max() <= unit.size_kw + 0.01
            assert terms["min_soc"] * unit.size_kwh - 0.01 <= soc.min()
            assert soc.max() <= unit.size_kwh + 0.01
