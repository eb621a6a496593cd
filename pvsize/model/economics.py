"""The objective, equations (1)-(4) and (19), and the budget."""

from typing import Any

from pyomo.core import ConcreteModel, Constraint, Objective, quicksum

from pvsize.core.pricing import annual_rates
from pvsize.core.study import Study
from pvsize.devices.device import Device
from pvsize.devices.modelling import Data
from pvsize.devices.registry import devices_in


def _investment(model: ConcreteModel, study: Study, device: Device) -> Any:
    return quicksum(device.investment_terms(model.component(device.key), study))


def add_budget(model: ConcreteModel, study: Study) -> None:
    budget, devices = study.scenario.economics.budget, devices_in(study)
    largest = sum(study.sitings[device.key].largest_investment for device in devices)
    upgrades = 0.0
    if study.upgrades and study.chooses_upgrades:
        largest += study.upgrades.price.max(axis=0).sum()
        upgrades = model.upgrades.price
    # A limit that is out of reach would only upset the solvers' scaling.
    if budget is not None and budget < largest:
        invested = quicksum(_investment(model, study, device) for device in devices)
        model.budget = Constraint(expr=invested + upgrades <= budget)


def add_objective(model: ConcreteModel, study: Study, other_costs: Any) -> None:
    rates, r, devices = annual_rates(study), Data(study.feeder.r), devices_in(study)
    bought, sold = Data(rates.bought), Data(rates.sold)
    kwh, penalty = Data(rates.kwh), Data(rates.loss_penalty)

    energy = quicksum(bought[h] * model.bought[h] - sold[h] * model.sold[h] for h in model.periods)
    investment = quicksum(
        (each.annuity(study) + each.om_fraction(study)) * _investment(model, study, each)
        for each in devices
    )
    om = quicksum(
        kwh[h] * price * output
        for device in devices
        if (price := device.om_per_kwh(study))
        for (h, _), output in model.component(device.key).output.items()
    )
    loss_penalty = quicksum(penalty[h] * r[j] * i2 for (h, j), i2 in model.i2.items())
    if study.upgrades and study.chooses_upgrades:
        investment += study.upgrades.annuity * model.upgrades.price
        for resistance, currents in model.upgrades.losses:
            own = Data(resistance)
            loss_penalty += quicksum(penalty[h] * own[j] * i2 for (h, j), i2 in currents.items())
    if study.scenario.minimises_losses:
        g = Data(study.feeder.shunt.real)
        loss_penalty += quicksum(penalty[h] * g[j] * v2 for (h, j), v2 in model.v2.items())
    devices_cost = rates.per_money * (investment + om)
    model.objective = Objective(expr=other_costs + energy + devices_cost + loss_penalty)
