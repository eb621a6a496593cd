"""A bipolar DC feeder: two poles and a neutral of equal resistance, and its exact power flow.

The three wires' currents split into two modes. One goes out on the positive pole and back on the
negative: that is the feeder's monopolar equivalent, at twice the voltage and twice the resistance.
The other is the unbalance between the poles. docs/bipolar.md has the equations.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from pvsize.network.feeder import Feeder
    from pvsize.network.profile import Profile

Pole = Literal["both", "positive", "negative"]
POLES: tuple[Pole, ...] = ("both", "positive", "negative")  # so a pole's sign is an index into it
WIRES: tuple[Literal["positive", "negative", "neutral"], ...] = ("positive", "negative", "neutral")
_MOST_SWEEPS = 300


@dataclass(frozen=True, eq=False)
class Bipolar:
    """What a feeder has beyond its monopolar equivalent, whose loads include these."""

    pole_loads: dict[str, Floats]  # by load class: from (positive, negative) to the neutral, by bus
    is_earthed: bool  # the neutral, at every bus

    @property
    def return_factor(self) -> float:
        """The resistance that the unbalance meets, as a multiple of the equivalent's."""
        return 0.5 if self.is_earthed else 1.5

    def loads(self, profile: Profile) -> Floats:
        """Return the poles' loads by (pole, period, bus)."""
        curves = {name: p for name, (p, _) in profile.class_curves.items()}
        by_class = [
            curves.get(name, profile.demand)[:, None] * nominal[:, None]
            for name, nominal in self.pole_loads.items()
        ]
        return np.sum(by_class, axis=0)


class ThreeWireFlow(NamedTuple):
    """In per unit, with buses on the last axis. Where it has not converged, all is nan."""

    mean_v: Floats  # of the two poles
    unbalance_v: Floats  # by which the positive pole is below that, and the negative one above
    mean_i: Floats  # into each bus, of the two poles
    unbalance_i: Floats  # the positive pole's current less the negative one's
    converged: Bools
    is_earthed: bool

    @property
    def voltages(self) -> Floats:
        """Of the positive and the negative pole to the neutral, on a new first axis."""
        return np.array([self.mean_v - self.unbalance_v, self.mean_v + self.unbalance_v])

    @property
    def neutral_v(self) -> Floats:
        """To earth. A floating neutral has two thirds of the unbalance's resistance."""
        return self.unbalance_v * (0.0 if self.is_earthed else 2 / 3)

    @property
    def currents(self) -> Floats:
        """Of the positive pole, the negative pole and the neutral, on a new first axis."""
        mean, unbalance = self.mean_i, self.unbalance_i
        return np.array(
            [mean + unbalance / 2, mean - unbalance / 2, unbalance * (not self.is_earthed)]
        )

    @property
    def supply(self) -> Floats:
        return self.mean_v[..., 0] * self.mean_i[..., 0]

    def losses(self, feeder: Feeder) -> Floats:
        """By branch, in its three wires."""
        return feeder.r / 2 * (self.currents**2).sum(axis=0)


def three_wire_flow(
    feeder: Feeder, net_load: Floats, on_poles: Floats, tolerance: float = 1e-12
) -> ThreeWireFlow:
    """Solve any stack of constant-power loads, by backward and forward sweeps.

    `net_load` is each bus's whole load less its generation. `on_poles` is the part of that which
    is between one pole and the neutral, with the two poles on its first axis.
    """
    assert feeder.bipolar is not None
    resistance = np.array([feeder.r, feeder.bipolar.return_factor * feeder.r])
    across, (positive, negative) = net_load - on_poles.sum(axis=0), on_poles
    resistance = resistance.reshape(2, *[1] * (across.ndim - 1), -1)
    drops = np.zeros((2, *across.shape))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SWEEPS):
            mean, unbalance = feeder.v_substation - drops[0], drops[1]
            one, other = positive / (mean - unbalance), negative / (mean + unbalance)
            flowing = feeder.sum_below(np.array([one + other + across / mean, 2 * (one - other)]))
            before, drops = drops, feeder.sum_above(resistance * flowing)
            change = np.abs(drops - before).max(axis=(0, -1))
            if not (change > tolerance).any():
                break
    mean = feeder.v_substation - drops[0]
    converged = (change <= tolerance) & (mean > np.abs(drops[1])).all(axis=-1)
    solved = (np.where(converged[..., None], each, np.nan) for each in (mean, drops[1], *flowing))
    return ThreeWireFlow(*solved, converged, feeder.bipolar.is_earthed)  # type: ignore[call-arg, arg-type]


def fed_to_poles(output: Floats, poles: Ints) -> Floats:
    """Return what plants with this output by bus give each pole alone, on a new first axis."""
    return np.array([output * (poles > 0), output * (poles < 0)])
