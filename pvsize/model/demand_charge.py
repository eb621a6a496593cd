"""Each month's highest import, on which the demand charge is billed."""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, quicksum

from pvsize.core.pricing import Rates
from pvsize.core.study import Study
from pvsize.devices.modelling import MONTH, Data, axis
from pvsize.model.substation import most_exchanged


def add_demand_charge(model: ConcreteModel, study: Study, rates: Rates) -> Any:
    """Add the monthly peaks, and return their annual cost. `rates` cover the modelled periods."""
    if not rates.per_peak:
        return 0.0
    months = rates.months
    # No real import comes near this. A bound from the duals needs every variable to have a range.
    most = float(most_exchanged(study).max())
    least = months.so_far.tolist()
    model.months = axis(MONTH, range(len(least)))
    model.peak = Var(model.months, bounds=lambda _, m: (least[m], least[m] + most))

    billed = np.zeros((len(least), len(study.profile)))
    billed[:, model.periods.members] = months.billed
    model.under_peak = Constraint(
        model.months,
        model.periods,
        rule=lambda b, m, h: Data(billed)[m, h] * b.bought[h] <= b.peak[m],
    )
    prices = (rates.per_peak * months.count).tolist()
    return quicksum(price * model.peak[m] for m, price in enumerate(prices))
