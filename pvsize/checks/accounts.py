"""A plan's money and energy, read from its power flow."""

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.core.pricing import Rates
from pvsize.core.result import Cost, Energy
from pvsize.core.study import Siting, Study
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Flow


def outlay(siting: Siting, size: Floats) -> Floats:
    """The sum paid on day one at each bus."""
    return np.where(size > 0, siting.capex * size + siting.fixed_cost, 0.0)


def total_outlay(study: Study, plan: Plan) -> float:
    pv = outlay(study.pv, plan.pv_size)
    compensators = outlay(study.compensators, plan.compensator_size)
    return float(pv.sum() + compensators.sum())


def all_losses(feeder: Feeder, flow: Flow) -> Floats:
    """Series losses and what shunt conductances draw, by period."""
    return flow.losses + np.abs(flow.voltage) ** 2 @ feeder.shunt.real


def curtailed(study: Study, plan: Plan) -> Floats:
    """Available power left unused, by period and bus."""
    return np.maximum(np.outer(study.profile.solar, plan.pv_size) - plan.pv_output.real, 0)


def _bought(flow: Flow) -> Floats:
    return np.maximum(flow.substation.real, 0)


def _exported(flow: Flow) -> Floats:
    return np.maximum(-flow.substation.real, 0)


def _energy_cost(rates: Rates, flow: Flow) -> float:
    return float(rates.bought @ _bought(flow) - rates.sold @ _exported(flow))


def annual_cost(study: Study, plan: Plan, flow: Flow) -> Cost:
    """Equations (1)-(4) and (19) on a flow that converged in every period."""
    baseline = baseline_of(study)
    rates = baseline.rates
    energy = _energy_cost(rates, flow)
    investment = rates.annuity * total_outlay(study, plan)
    om = float(rates.om @ plan.pv_output.real.sum(axis=1))
    loss_penalty = float(rates.loss_penalty @ flow.losses)
    total = energy + investment + om
    return Cost(
        total=total,
        energy=energy,
        investment=investment,
        om=om,
        loss_penalty=loss_penalty,
        objective=total + loss_penalty,
        baseline=_energy_cost(rates, baseline.flow) if baseline.flow.converged.all() else None,
    )


def annual_energy(study: Study, plan: Plan, flow: Flow) -> Energy:
    """The year's energy balance, on a flow that converged in every period."""
    baseline = baseline_of(study)
    kwh, before = baseline.rates.kwh, baseline.flow
    demand = study.profile.load(study.feeder).real.sum(axis=1)

    def yearly(power: Floats) -> float:
        return float(kwh @ power)

    def without_plan(power: Floats) -> float | None:
        return yearly(power) if before.converged.all() else None

    return Energy(
        demand_kwh=yearly(demand),
        bought_kwh=yearly(_bought(flow)),
        exported_kwh=yearly(_exported(flow)),
        pv_kwh=yearly(plan.pv_output.real.sum(axis=1)),
        curtailed_kwh=yearly(curtailed(study, plan).sum(axis=1)),
        lost_kwh=yearly(all_losses(study.feeder, flow)),
        existing_generation_kwh=yearly(demand - baseline.net_load.real.sum(axis=1)),
        baseline_bought_kwh=without_plan(_bought(before)),
        baseline_exported_kwh=without_plan(_exported(before)),
        baseline_lost_kwh=without_plan(all_losses(study.feeder, before)),
    )
