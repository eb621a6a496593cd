"""Cap the sizes at what could still beat a known plan, where the user wrote a huge "no limit".

A bound is checked over the box of all sizes, so a huge box multiplies the solver's noise.
docs/bounds.md derives the cap as (C3).
"""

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
    if not spare:
        return study
    sitings = {
        device.key: study.sitings[device.key].costing_at_most(
            _MARGIN * spare / device.annuity(study)
        )
        for device in devices_in(study)
    }
    return study.with_sitings(**sitings)
