"""The objective, equations (1)-(4) and (19), and the budget."""

from typing import Any

from pyomo.core import ConcreteModel, Constraint, Objective, quicksum

from pvsize.core.pricing import annual_rates
from pvsize.core.study import Study


def _investment(model: ConcreteModel, study: Study) -> Any:
    return quicksum(
        float(siting.capex[j]) * block.size[j] + float(siting.fixed_cost[j]) * block.built[j]
        for block, siting in ((model.pv, study.pv), (model.compensators, study.compensators))
        for j in block.sites
    )


def add_budget(model: ConcreteModel, study: Study) -> None:
    budget = study.scenario.economics.budget
    if budget is not None and (model.pv.sites or model.compensators.sites):
        model.budget = Constraint(expr=_investment(model, study) <= budget)


def add_objective(model: ConcreteModel, study: Study, settled_cost: float) -> None:
    rates, r = annual_rates(study), study.feeder.r.tolist()
    bought, sold = rates.bought.tolist(), rates.sold.tolist()
    om, penalty = rates.om.tolist(), rates.loss_penalty.tolist()

    energy = quicksum(bought[h] * model.bought[h] - sold[h] * model.sold[h] for h in model.periods)
    investment = rates.annuity * _investment(model, study)
    upkeep = quicksum(om[h] * output for (h, _), output in model.pv.output.items())
    loss_penalty = quicksum(penalty[h] * r[j] * i2 for (h, j), i2 in model.i2.items())
    model.objective = Objective(expr=settled_cost + energy + investment + upkeep + loss_penalty)
