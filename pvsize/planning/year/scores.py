"""A dispatch judged period by period, where `verification` judges it as a whole."""

from typing import NamedTuple

import numpy as np

from pvsize.checks.baseline import baseline_of
from pvsize.checks.breach import TOLERANCE
from pvsize.core.arrays import Bools, Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.power_flow import Flow, power_flow


class Scores(NamedTuple):
    excess: Floats  # per unit beyond the feeder's limits, summed; inf with no power flow
    objective: Floats  # each period's part of the annual objective

    def beat(self, other: "Scores") -> Bools:
        """Less beyond the limits, or as little and cheaper."""
        level = np.isclose(self.excess, other.excess, rtol=1e-6, atol=0)
        return np.where(level, self.objective < other.objective, self.excess < other.excess)


def scores_of(study: Study, plan: Plan) -> Scores:
    baseline = baseline_of(study)
    rates = baseline.rates
    flow = power_flow(study.feeder, baseline.net_load - plan.injection)
    objective = (
        rates.exchange_cost(flow.substation.real)
        + rates.om * plan.pv_output.real.sum(axis=1)
        + rates.loss_penalty * flow.losses
    )
    return Scores(excess_of(study, flow), objective)


def excess_of(study: Study, flow: Flow) -> Floats:
    """Zero in exactly the periods in which `network_breaches` finds nothing."""
    feeder = study.feeder
    voltage, supply = np.abs(flow.voltage[:, 1:]), flow.substation[:, None]
    ceilings = (
        (-voltage, -study.v_min[1:]),
        (voltage, study.v_max[1:]),
        (np.abs(flow.current[:, 1:]), feeder.i_max[1:]),
        (-supply.real, study.scenario.limits.export_kw / feeder.base_kva),
        (np.abs(supply), feeder.substation_s_max),
    )
    total = np.where(flow.converged, 0.0, np.inf)
    for values, ceiling in ceilings:
        over = values - ceiling
        total += np.where(over > TOLERANCE * np.maximum(np.abs(ceiling), 1), over, 0).sum(axis=1)
    return total
