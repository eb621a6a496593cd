"""Cap the sizes at what could still beat a known plan, where the user wrote a huge "no limit".

A bound is checked over the box of all sizes, so a huge box multiplies the solver's noise.
docs/bounds.md derives the caps as (C4) and (C5).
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
    return max(each.largest_size for each in study.sitings.values()) > _HUGE * _load(study)


def with_usual_sizes(study: Study) -> Study:
    """For finding a plan to cap the sizes with. It may lose the best one."""
    most = _HUGE * _load(study)
    return study.with_sitings(**{key: each.at_most(most) for key, each in study.sitings.items()})


def with_affordable_sizes(study: Study, objective: float) -> Study:
    """For each plan as good as `objective` that is lost, one as good is kept."""
    if study.scenario.minimises_losses:
        return _within_losses(study, objective)
    # Nothing but the exchange with the grid can lower the objective.
    rates = baseline_of(study).rates
    earned = rates.sold.clip(0) * most_exported(study)
    earned += (-rates.bought).clip(0) * most_exchanged(study)
    if not (spare := objective + float(earned.sum())) > 0:
        return study
    sitings = {
        device.key: study.sitings[device.key].costing_at_most(
            _MARGIN * spare / device.annuity(study)
        )
        for device in devices_in(study)
    }
    return study.with_sitings(**sitings)


def _within_losses(study: Study, kwh: float) -> Study:
    """Sizes are free, but no unit needs to be larger than the power that its bus can pass on."""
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


def _load(study: Study) -> float:
    return float(np.abs(study.feeder.nominal_load).sum()) or 1.0
