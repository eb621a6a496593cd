"""The voltage and current limits. Few ever bind, so only those that are violated become rows."""

from dataclasses import dataclass, field

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.solvers.continuous.reduced.sweeps import Flows
from pvsize.solvers.program.matrices import Program

NONE: Ints = np.zeros((3, 0), int)  # a limit is (0 for a voltage or 1 for a current, period, bus)
_VOLTAGE_ROOM = 0.02  # in squared per unit, the usual distance from a limit
_LEAST_VOLTAGE_ROOM = 1e-5  # for a bus that no device moves at all


@dataclass
class ActiveSet:
    """The limits that were binding in a search's last solve, with which its next solve starts.

    The programs of one search mostly share them, and each round of adding limits is a whole solve.
    """

    limits: Ints = field(default_factory=lambda: NONE)


class Limits:
    """Squared limits by (voltage or current, period, bus), referred as in `Flows`."""

    def __init__(self, program: Program, flows: Flows) -> None:
        self.feeder, turns2 = flows.feeder, flows.turns2
        self.lower, self.upper = (
            np.array([program.read("v2", end) * turns2, program.read("i2", end) / turns2])
            for end in (program.lower, program.upper)
        )
        self.lower[:, :, 0], self.upper[:, :, 0] = -np.inf, np.inf
        self.lower[1] = -np.inf  # no real current is negative

    def usual_room(self, active_set: Ints, fed: Bools, power: float) -> Floats:
        """Return the usual distance from each limit, which sets its scale.

        It is at most what `power` through the `fed` branches can change. A limit that the devices
        barely move has a very high multiplier, and must be scaled for that.
        """
        kind, _, bus = active_set
        swing = 2 * power * self.feeder.sum_above(fed * np.hypot(self.feeder.r, self.feeder.x))
        voltage = swing[bus].clip(_LEAST_VOLTAGE_ROOM, _VOLTAGE_ROOM)
        return np.where(
            kind, self.upper[tuple(active_set)] * np.where(fed[bus], 0.25, voltage), voltage
        )

    def violated(self, flows: Flows, active_set: Ints, by: Floats, parts: int) -> Ints:
        """Return the worst violated limit in each period and each of `parts` runs of buses.

        A limit counts if it is passed by more than the share `by` for its period. Neighbours are
        violated together, and enforcing the worst of them mostly enforces the others.
        """
        share = np.array([flows.v2, flows.i2]) / self.upper
        np.maximum(share[0], self.lower[0] / flows.v2, out=share[0])
        share[tuple(active_set)] = 0
        if not (share.max(axis=2) > 1 + by).any():
            return NONE
        length = -(-share.shape[2] // parts)
        padded = np.pad(share, ((0, 0), (0, 0), (0, parts * length - share.shape[2])))
        by_part = padded.reshape(*share.shape[:2], parts, length)
        kind, period, part = np.nonzero(by_part.max(axis=3) > 1 + by[:, None])
        return np.array([kind, period, part * length + by_part[kind, period, part].argmax(axis=1)])
