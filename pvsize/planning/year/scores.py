"""A dispatch judged period by period, where `assess` judges it as a whole."""

from typing import NamedTuple

import numpy as np

from pvsize.checks.accounts import operating_cost
from pvsize.checks.network_limits import network_excess
from pvsize.core.arrays import Bools, Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of


class Scores(NamedTuple):
    excess: Floats  # per unit beyond the feeder's limits, summed; inf with no power flow
    objective: Floats  # each period's part of the annual objective

    def beat(self, other: "Scores") -> Bools:
        """Less beyond the limits, or as little and cheaper."""
        level = np.isclose(self.excess, other.excess, rtol=1e-6, atol=0)
        return np.where(level, self.objective < other.objective, self.excess < other.excess)


def scores_of(study: Study, plan: Plan) -> Scores:
    conditions = conditions_of(study)
    flow = conditions.flow(plan.injection)
    return Scores(network_excess(conditions, flow), operating_cost(study, plan, flow).objective)
