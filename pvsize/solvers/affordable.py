"""Cap the sizes at what could still beat a known plan, where the user wrote a huge "no limit".

A bound is checked over the box of all sizes, so a huge box multiplies the solver's noise.
"""

from dataclasses import replace

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.core.study import Study
from pvsize.devices.registry import devices_in
from pvsize.model.substation import most_exported

# The cap is this many times what is affordable, so it never binds and leaves real limits alone.
_MARGIN = 10.0


def with_affordable_sizes(study: Study, objective: float) -> Study:
    """No plan as good as `objective` is lost: its investment alone would cost more."""
    rates = baseline_of(study).rates
    if (rates.bought < 0).any() or not rates.per_money:
        return study
    # Export revenue is then the only negative term of the objective.
    spare = max(objective + float(rates.sold.clip(0) @ most_exported(study)), 0.0)
    sitings = {}
    for device in devices_in(study):
        siting = study.sitings[device.key]
        with np.errstate(divide="ignore", invalid="ignore"):
            cap = _MARGIN * spare / (device.annuity(study) * siting.capex)
        cap = np.where(cap > 0, np.maximum(cap, siting.min_size), np.inf)
        if (cap < siting.max_size).any():
            sitings[device.key] = replace(siting, max_size=np.minimum(siting.max_size, cap))
    return study.with_sitings(**sitings) if sitings else study
