"""DistFlow sweeps over all periods at once: flows from injections, and their adjoint.

Arrays are by (period, bus), referred to the substation's side of all taps. Each sweep starts from
the last one, and multiplies its error by about the share of the power that is lost.
"""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.network.conditions import Conditions


class Flows:
    """The DistFlow equations (14)-(16) and (8).

    Entry 0 of `p` and `q` is the substation's supply.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.feeder = feeder = conditions.feeder
        self.parent = np.maximum(feeder.parent, 0)
        self.turns2 = conditions.turns**2
        is_branch = feeder.parent >= 0
        self.r, self.x = (each * is_branch * self.turns2 for each in (feeder.r, feeder.x))
        self.z2 = self.r**2 + self.x**2
        shunt = conditions.shunt / self.turns2
        self.g, self.b = shunt.real, shunt.imag
        self.has_shunts = bool(shunt.any())
        self.source = conditions.v_substation[:, None] ** 2
        self.v2 = self.sending = np.broadcast_to(self.source, self.r.shape)
        self.p = self.q = self.i2 = np.zeros(self.r.shape)

    def sweep(self, drawn_p: Floats, drawn_q: Floats) -> None:
        feeder = self.feeder
        if self.has_shunts:
            drawn_p, drawn_q = drawn_p + self.g * self.v2, drawn_q - self.b * self.v2
        self.p = feeder.sum_below(drawn_p + self.r * self.i2)
        self.q = feeder.sum_below(drawn_q + self.x * self.i2)
        squared = self.p**2 + self.q**2
        drop = 2 * (self.r * self.p + self.x * self.q) - self.z2 * squared / self.sending
        self.v2 = self.source - feeder.sum_above(drop)
        self.sending = self.v2.take(self.parent, axis=1)
        self.i2 = squared / self.sending


class Weights(NamedTuple):
    """The weights of a sum of the substation's supply, squared voltages and squared currents."""

    supply_p: Floats | float = 0.0
    supply_q: Floats | float = 0.0
    v2: Floats | float = 0.0
    i2: Floats | float = 0.0


class Slopes:
    """The derivatives of a weighted sum by each bus's load, from the adjoint of `Flows`."""

    def __init__(self, flows: Flows, periods: Ints | None = None) -> None:
        self.flows, self.periods = flows, slice(None) if periods is None else periods
        self.r, self.x, self.z2 = (each[self.periods] for each in (flows.r, flows.x, flows.z2))
        nothing = np.zeros(self.r.shape)
        self.by_p = self.by_q = nothing
        self.by_rise = nothing  # by a rise in the squared voltage of a whole subtree
        self.by_current = nothing  # by a squared current above what the branch's power needs

    def sweep(self, weights: Weights) -> None:
        flows, periods, feeder = self.flows, self.periods, self.flows.feeder
        by_p = self.by_p + (weights.supply_p - self.by_p[:, :1])  # that weight may have moved
        self.by_current = weights.i2 + by_p * self.r + self.by_q * self.x + self.by_rise * self.z2
        pull = self.by_current / flows.sending[periods]
        eased, own = pull * flows.i2[periods], weights.v2
        if flows.has_shunts:
            own = own + flows.g[periods] * self.by_p - flows.b[periods] * self.by_q
        self.by_rise = feeder.sum_below(own - eased) + eased
        self.by_p, self.by_q = (
            at_source + 2 * feeder.sum_above(pull * flow[periods] - series * self.by_rise)
            for at_source, flow, series in (
                (weights.supply_p, flows.p, self.r),
                (weights.supply_q, flows.q, self.x),
            )
        )
