"""Bound how fast the objective must rise as PV output moves away from a relaxed solution.

The duals put a price, `weight`, on each branch's current above the tangent of its cone. So any
point has an excess cost `T >= sum weight * (Zp**2 + Zq**2) / v2`, where Z is the flow's distance
from the tangent line (P5). A change in the output below a branch equals -Zp, apart from changes in
losses and voltage (N5). This module bounds those changes. Equation numbers are those of
docs/bounds.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.solvers.tree.prices import Prices

_POWER_ITERATIONS = 3  # any number is valid; each sharpens (N14) a little, for two more sweeps


@dataclass(frozen=True, eq=False)
class Average:
    """The coefficients of (N17), which bounds how far the average output can move.

    With U = share @ (output below each bus), and P + Q the excess cost in those periods:

    sqrt(sum quadratic * (U - its relaxed value)**2) <= per_p * sqrt(P) + per_q * sqrt(Q)
    """

    quadratic: Floats
    per_p: float
    per_q: float


class Curvature:
    """Bounds on the changes in voltage and losses, by (modelled period, bus)."""

    def __init__(self, prices: Prices, allowance: float) -> None:
        """Derive the bounds for points whose excess cost is at most `allowance`."""
        self.feeder = feeder = prices.feeder
        self.parent = prices.parent
        # (N1): the relaxed solution is itself slightly off the tangents.
        self.radius = np.sqrt(allowance) + np.sqrt(prices.own_excess)
        r, x, self.inverse_weight = prices.r, prices.x, prices.inverse_weight
        self.slope_p, self.slope_q = prices.slope_p, prices.slope_q
        self.conductance = np.abs(prices.shunt.real)
        self.v2 = prices.v2[:, self.parent]
        # A relaxation that left a limit out may have a solution above it.
        self.v2_max = np.maximum(prices.v2_max[:, self.parent], self.v2)

        z2, slope2 = r**2 + x**2, self.slope_p**2 + self.slope_q**2
        self.loss_per_v2 = r * slope2
        carried = 1 - 2 * (r * self.slope_p + x * self.slope_q) + z2 * slope2  # (N4)
        self.growth = np.exp(feeder.sum_above(np.log(np.maximum(carried, 1))))
        # (N3): one unit of sqrt(T) spent on a branch moves its Z by at most this.
        self.flow_range = np.sqrt(self.v2_max * self.inverse_weight)
        # (N6) and (N9)
        self.drop_p = 2 * np.abs(r - z2 * self.slope_p) * self.flow_range
        self.drop_q = 2 * np.abs(x - z2 * self.slope_q) * self.flow_range
        self.loss_p = 2 * r * np.abs(self.slope_p) * self.flow_range
        self.loss_q = 2 * r * np.abs(self.slope_q) * self.flow_range
        # (N7): the largest change in a bus's squared voltage per sqrt(P), sqrt(Q) and P + Q.
        self.rise_p, self.rise_q, self.rise_t = (
            self.growth * np.sqrt(feeder.sum_above(each**2))
            for each in (self.drop_p, self.drop_q, z2 * self.inverse_weight)
        )
        self.loss_per_excess = (r * self.inverse_weight).max(axis=1)

    def average(self, periods: Bools, share: Floats) -> Average:
        """Average the chosen periods into one, branch by branch, as in (N10) and (N11)."""
        inverse = (share[:, None] ** 2 * self.v2 * self.inverse_weight)[periods]
        total = inverse.sum(axis=0)
        quadratic = np.divide(1, total, np.zeros_like(total), where=total > 0)
        row_weight = share[periods, None] * np.sqrt(quadratic)

        def largest(rise: Floats) -> float:
            """Bound how much more flow the same excess cost allows at a higher voltage."""
            relative = (rise[:, self.parent] / (2 * self.v2))[periods]
            return float((np.sqrt(inverse * quadratic) * relative).max())

        # (N12)
        lifted_p = (largest(self.rise_p) + largest(self.rise_t) * self.radius) * self.radius
        lifted_q = largest(self.rise_q) * self.radius
        at_limit = float(np.sqrt((self.v2_max / self.v2)[periods].max())) - 1
        if at_limit < lifted_p + lifted_q**2:
            lifted_p, lifted_q = max(at_limit, 0.0), 0.0

        # (N16)
        longest_path = np.sqrt(self.feeder.sum_above(quadratic).max())
        per_excess = (share * self.loss_per_excess)[periods] * longest_path + np.linalg.norm(
            row_weight * self._through_voltage(self.rise_t[periods], periods), axis=1
        )
        linear = float(per_excess.max()) * self.radius
        feedback_p = self._feedback(periods, row_weight, self.drop_p, self.loss_p)
        feedback_q = self._feedback(periods, row_weight, self.drop_q, self.loss_q)
        return Average(
            quadratic, 1 + lifted_p + feedback_p + linear, lifted_q + feedback_q + linear
        )

    @cached_property
    def loss_change(self) -> tuple[Floats, Floats]:
        """The most that the losses change per sqrt(P) and per sqrt(Q), by period (N9)."""

        def by_voltage(rise: Floats) -> Floats:
            return self._through_voltage(rise, slice(None))[:, 0]

        linear = by_voltage(self.rise_t) * self.radius
        return (
            np.linalg.norm(self.loss_p, axis=1) + by_voltage(self.rise_p) + linear,
            np.linalg.norm(self.loss_q, axis=1) + by_voltage(self.rise_q) + linear,
        )

    def _through_voltage(self, rise: Floats, periods: Bools | slice) -> Floats:
        """Bound how far changes in squared voltage can move the output below each bus (N8)."""
        upstream = rise[:, self.parent]
        lost = self.loss_per_v2[periods] * upstream + self.conductance[periods] * rise
        return np.abs(self.slope_p[periods]) * upstream + self.feeder.sum_below(lost)

    def _feedback(self, periods: Bools, row_weight: Floats, drop: Floats, loss: Floats) -> float:
        """Bound the norm of the map from Z to the changes in losses and voltage it causes (N13).

        The map has no negative entry, so any positive vector bounds its norm (Collatz-Wielandt).
        """
        feeder = self.feeder
        drop, loss, growth = drop[periods], loss[periods], self.growth[periods]
        slope, loss_per_v2 = np.abs(self.slope_p[periods]), self.loss_per_v2[periods]

        def there_and_back(z: Floats) -> Floats:
            rise = growth * feeder.sum_above(drop * z)
            moved = self._through_voltage(rise, periods) + feeder.sum_below(loss * z)
            weighted = row_weight**2 * moved
            on_path = feeder.sum_above(weighted)
            on_rise = self.conductance[periods] * on_path * growth
            on_upstream = (slope * weighted + loss_per_v2 * on_path) * growth[:, self.parent]
            return loss * on_path + drop * (
                feeder.sum_below(on_rise) + feeder.sum_beyond(on_upstream)
            )

        vector, squared_norm = np.ones_like(drop), np.full(len(drop), np.inf)
        for _ in range(_POWER_ITERATIONS):
            image = there_and_back(vector)
            squared_norm = np.minimum(squared_norm, (image / vector).max(axis=1))  # (N14)
            vector = image / (image.max(axis=1, keepdims=True) + 1e-300) + 1e-6
        return float(np.sqrt(squared_norm.sum()))  # (N15)
