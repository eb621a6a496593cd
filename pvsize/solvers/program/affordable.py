"""Replace a huge size limit, written to mean "no limit", by one that no good plan reaches.

A dual bound is taken over the whole range of each size, so a huge range multiplies the solver's
noise. docs/bounds.md derives the caps as (C4) and (C5).
"""

from dataclasses import replace

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.study import Study
from pvsize.devices.registry import devices_in
from pvsize.model.branch_flow import current_ceiling
from pvsize.model.substation import most_exchanged, most_exported
from pvsize.network.conditions import conditions_of

# A size limit of this many times the load stands for "no limit". Smaller ones do no harm.
_HUGE = 20
# A cap is this many times what is proven enough, so that it never binds.
_MARGIN = 2.0


def has_huge_sizes(study: Study) -> bool:
    return max(each.largest_size for each in study.sitings.values()) > _HUGE * feeder_load(study)


def with_usual_sizes(study: Study) -> Study:
    """Cap the sizes at a multiple of the load.

    That may lose the best plan, so it only serves to find one from which valid caps follow.
    """
    most = _HUGE * feeder_load(study)
    return study.with_sitings(**{key: each.at_most(most) for key, each in study.sitings.items()})


def with_affordable_sizes(study: Study, objective: float) -> Study:
    """Cap the sizes without raising the optimum, given a known plan's `objective` or inf."""
    scenario, sitings = study.scenario, {}
    annual = np.inf if scenario.minimises_losses else _most_annual_investment(study, objective)
    budget = np.inf if scenario.economics.budget is None else scenario.economics.budget
    for device in devices_in(study):
        money = _MARGIN * min(annual / device.annuity(study), budget)
        siting = study.sitings[device.key]
        siting = siting.at_most(_MARGIN * (siting.max_total or np.inf))
        sitings[device.key] = siting.costing_at_most(money) if money > 0 else siting
    study = study.with_sitings(**sitings)
    return _within_losses(study, objective) if scenario.minimises_losses else study


def _most_annual_investment(study: Study, objective: float) -> float:
    """Bound the annual investment of any plan that is as good as `objective`.

    Only the exchange with the grid can earn anything to offset it.
    """
    rates, conditions = baseline_of(study).rates, conditions_of(study)
    price = rates.sold.clip(0)
    spare = objective + float((-rates.bought).clip(0) @ most_exchanged(study))
    most = spare + float(price @ most_exported(study))
    # Where a unit's exports could never repay it, the export limit does not matter.
    repaid = 0.0
    for device in devices_in(study):
        siting, earned = study.sitings[device.key], float(price @ device.reach(study).real)
        cost = device.annuity(study) * siting.capex[siting.allowed].min(initial=np.inf)
        repaid = max(repaid, earned / cost if cost else np.inf if earned else 0.0)
    if repaid >= 1:
        return most
    drawn = conditions.net_load.real + conditions.shunt.real.clip(None, 0) * conditions.v2_range[1]
    return min(most, (spare + float(price @ (-drawn.sum(axis=1)).clip(0))) / (1 - repaid))


def _within_losses(study: Study, kwh: float) -> Study:
    """Cap the sizes where they cost nothing, because the objective is the losses.

    No unit needs to be larger than the power that its bus can pass on within `kwh` of losses.
    """
    feeder, conditions = study.feeder, conditions_of(study)
    if (conditions.shunt.real < 0).any():
        return study
    with np.errstate(all="ignore"):
        within_losses = np.sqrt(kwh / np.outer(baseline_of(study).rates.kwh, feeder.r))
    current = np.fmin(within_losses, current_ceiling(study)) / conditions.turns
    passed_on = current + feeder.sum_over_children(current)
    v_max = np.sqrt(conditions.v2_range[1])
    power = v_max * (conditions.turns * passed_on + np.abs(conditions.shunt) * v_max)
    power += np.abs(conditions.net_load)
    sitings = {}
    for device in devices_in(study):
        reach, siting = device.reach(study), study.sitings[device.key]
        least = np.min([np.where(each > 0, each, np.inf) for each in (reach.real, reach.imag)], 0)
        most = _MARGIN * (power / least[:, None]).max(axis=0) + siting.min_size + study.module_size
        sitings[device.key] = replace(siting, max_size=np.minimum(siting.max_size, most))
    return study.with_sitings(**sitings)


def feeder_load(study: Study) -> float:
    """Return the nominal load as a scale for sizes, or 1 if the feeder has none."""
    return float(np.abs(study.feeder.nominal_load).sum()) or 1.0
