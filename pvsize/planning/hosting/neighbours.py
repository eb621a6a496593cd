"""What the buses that are done can tell the next one, so that its search needs few trials."""

import numpy as np

from pvsize.planning.hosting.bracketing import Bracket, Lead
from pvsize.planning.hosting.trials import HostingCircuit

# Two buses are close if the impedance between them is at most this share of theirs to the source.
# Moving a plant from one to the other then does less than the gap between two sampled sizes.
_CLOSE = 0.1
_COMFORTABLE = 0.9  # of the headroom; a size that used more at one bus vouches for no other
_PERIODS_RECALLED = 3  # of the latest buses


class Neighbours:
    """The brackets of one column."""

    def __init__(self, circuit: HostingCircuit) -> None:
        simulator, self._feeder = circuit.simulator, circuit.study.feeder
        feeder = self._feeder
        self._from_source = feeder.sum_above(np.hypot(feeder.r, feeder.x))
        # A control sees a plant beyond it quite otherwise than one before it.
        is_border = simulator.regulated | (simulator.switched_shunt != 0)
        self._zone = feeder.sum_above(is_border | (feeder.phases != feeder.phases[feeder.parent]))
        self._done: dict[int, tuple[Bracket, float | None]] = {}

    def note(self, bus: int, found: Bracket, estimate: float | None = None) -> None:
        self._done[bus] = found, estimate

    def lead(self, bus: int, estimate: float) -> Lead:
        """The nearest bus's answer, moved as the estimates move if it had one."""
        if not self._done:
            return Lead(estimate)
        nearest = min(self._done, key=lambda other: self._distance(bus, other))
        found, its_estimate = self._done[nearest]
        lead = found.lead
        if not lead.size:
            return Lead(estimate, lead.period)
        recent = [each.lead.period or 0 for each, _ in self._done.values()][-_PERIODS_RECALLED:]
        return Lead(
            lead.size * (estimate / its_estimate if estimate and its_estimate else 1),
            lead.period if lead.period is None else max(lead.period, *recent),
            lead.spread if self._is_close(bus, nearest) else max(lead.spread, _CLOSE),
            lead.slope,
        )

    def samples(self, bus: int) -> tuple[list[float], float]:
        """The sizes that held with room to spare at close buses, and the least that failed."""
        close = [found for other, (found, _) in self._done.items() if self._is_close(bus, other)]
        held = [size for found in close for size in found.held(_COMFORTABLE)]
        return held, min((found.high for found in close), default=np.inf)

    def _is_close(self, one: int, other: int) -> bool:
        in_one_zone = self._zone[one] == self._zone[other] == self._zone[self._fork(one, other)]
        nearer = min(self._from_source[one], self._from_source[other])
        return bool(in_one_zone and self._distance(one, other) <= _CLOSE * nearer)

    def _distance(self, one: int, other: int) -> float:
        ends = self._from_source[one] + self._from_source[other]
        return float(ends - 2 * self._from_source[self._fork(one, other)])

    def _fork(self, one: int, other: int) -> int:
        """The last bus that is on the paths to both."""
        first, last = sorted((one, other))
        return int(np.flatnonzero(self._feeder.subtree_end[: first + 1] > last)[-1])
