"""A plan's money and energy, read from its power flow."""

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Floats
from pvsize.core.plan import Installation, Plan
from pvsize.core.pricing import OperatingCost, Rates
from pvsize.core.result import Cost, Energy
from pvsize.core.study import Study
from pvsize.devices.device import Device
from pvsize.devices.registry import installed
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Flow


def total_investment(study: Study, plan: Plan) -> float:
    """The sum paid on day one."""
    return sum(float(device.investment(study, units).sum()) for device, units in installed(plan))


def fixed_om(study: Study, plan: Plan) -> float:
    """The O&M of a year that does not depend on how the plan is run."""
    return sum(
        device.om_fraction(study) * float(device.investment(study, units).sum())
        for device, units in installed(plan)
    )


def from_storage(plan: Plan) -> Floats:
    """By period and bus, the active power of the units that store it; negative as they charge."""
    stored = [units.output.real for device, units in installed(plan) if not device.generates]
    return sum(stored, np.zeros(plan.injection.shape))


def demand(study: Study) -> Floats:
    """By period, what the loads draw."""
    return conditions_of(study).net_load.real.sum(axis=1) + existing_generation(study)


def penalised_losses(study: Study, flow: Flow) -> Floats:
    """By period, those that the objective counts. The paper's penalty is on series losses alone."""
    return flow.all_losses(study.feeder) if study.scenario.minimises_losses else flow.losses


def curtailed(study: Study, device: Device, units: Installation) -> Floats:
    """Available power left unused, by period and bus."""
    return np.maximum(device.available(study, units) - units.output.real.clip(0), 0)


def existing_generation(study: Study) -> Floats:
    """By period, what the plants that are already there give."""
    feeder = study.feeder
    if (measured := conditions_of(study).generated) is not None:
        return measured
    return (feeder.firm_generation.sum() + study.profile.solar * feeder.solar_generation.sum()).real


def _bought(flow: Flow) -> Floats:
    return np.maximum(flow.substation.real, 0)


def _exported(flow: Flow) -> Floats:
    return np.maximum(-flow.substation.real, 0)


def operating_cost(
    study: Study, plan: Plan, flow: Flow, rates: Rates | None = None
) -> OperatingCost:
    """At the objective's rates, unless others are given."""
    om_per_hour = sum(
        device.om_per_kwh(study) * units.output.real.sum(axis=1)
        for device, units in installed(plan)
    )
    rates = rates or baseline_of(study).rates
    return rates.operating_cost(flow.substation.real, penalised_losses(study, flow), om_per_hour)


def annual_cost(study: Study, plan: Plan, flow: Flow) -> Cost:
    """Equations (1)-(4) and (19) on a flow that converged in every period."""
    baseline = baseline_of(study)
    before = baseline.prices.operating_cost(baseline.flow.substation.real, baseline.flow.losses)
    energy, om, loss_penalty = (
        float(part.sum()) for part in operating_cost(study, plan, flow, baseline.prices)
    )
    om += fixed_om(study, plan)
    investment = study.upgrades_annual_cost + sum(
        device.annuity(study) * float(device.investment(study, units).sum())
        for device, units in installed(plan)
    )
    charge, charge_before = (
        float(baseline.prices.demand_charge(each.substation.real)) for each in (flow, baseline.flow)
    )
    total, has_baseline = energy + charge + investment + om, baseline.flow.converged.all()
    objective = total + loss_penalty
    if study.scenario.minimises_losses:
        objective, loss_penalty = float(operating_cost(study, plan, flow).objective.sum()), 0.0
    return Cost(
        total=total,
        energy=energy,
        investment=investment,
        om=om,
        loss_penalty=loss_penalty,
        objective=objective,
        baseline=float(before.energy.sum()) + charge_before if has_baseline else None,
        demand_charge=charge,
        upgrades=study.upgrades_annual_cost,
        baseline_demand_charge=charge_before if has_baseline else None,
    )


def annual_energy(study: Study, plan: Plan, flow: Flow) -> Energy:
    """The year's energy balance, on a flow that converged in every period."""
    baseline = baseline_of(study)
    kwh, before = baseline.rates.kwh, baseline.flow

    def yearly(power: Floats) -> float:
        return float(kwh @ power)

    def without_plan(power: Floats) -> float | None:
        return yearly(power) if before.converged.all() else None

    return Energy(
        demand_kwh=yearly(demand(study)),
        bought_kwh=yearly(_bought(flow)),
        exported_kwh=yearly(_exported(flow)),
        pv_kwh=yearly((plan.injection.real - from_storage(plan)).sum(axis=1)),
        curtailed_kwh=sum(yearly(curtailed(study, *each).sum(axis=1)) for each in installed(plan)),
        lost_kwh=yearly(flow.all_losses(study.feeder)),
        charged_kwh=yearly((-from_storage(plan)).clip(0).sum(axis=1)),
        discharged_kwh=yearly(from_storage(plan).clip(0).sum(axis=1)),
        existing_generation_kwh=yearly(existing_generation(study)),
        baseline_bought_kwh=without_plan(_bought(before)),
        baseline_exported_kwh=without_plan(_exported(before)),
        baseline_lost_kwh=without_plan(before.all_losses(study.feeder)),
    )
