"""What the buses that are done can tell the next one, so that its search needs few trials."""

import numpy as np

from pvsize.planning.hosting.bracketing import Bracket, Lead
from pvsize.planning.hosting.sampling import Sampling
from pvsize.planning.hosting.trials import HostingCircuit, Trials

# A bus vouches for the sizes up to its own answer, less this share, and less this many times the
# impedance between the two buses as a share of theirs to the source.
_DOUBT, _DOUBT_BY_DISTANCE = 0.02, 4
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
            max(lead.spread, min(self._apart(bus, nearest), 0.2) / 2),
            lead.slope,
            lead.is_still,
        )

    def sampling(self, trials: Trials, modelled: float = 0.0) -> Sampling:
        vouched, suspect = 0.0, np.inf
        for other, (found, _) in self._done.items():
            if (doubt := _DOUBT + _DOUBT_BY_DISTANCE * self._apart(trials.bus, other)) < 1:
                vouched, suspect = max(vouched, (1 - doubt) * found.low), min(suspect, found.high)
        return Sampling(trials.steepness, trials.addition.is_load, modelled, vouched, suspect)

    def _apart(self, one: int, other: int) -> float:
        """The impedance between them, as a share of theirs to the source; 1 across a control."""
        if not self._zone[one] == self._zone[other] == self._zone[self._fork(one, other)]:
            return 1.0
        nearer = min(self._from_source[one], self._from_source[other])
        return min(self._distance(one, other) / max(nearer, 1e-12), 1.0)

    def _distance(self, one: int, other: int) -> float:
        ends = self._from_source[one] + self._from_source[other]
        return float(ends - 2 * self._from_source[self._fork(one, other)])

    def _fork(self, one: int, other: int) -> int:
        """The last bus that is on the paths to both."""
        first, last = sorted((one, other))
        return int(np.flatnonzero(self._feeder.subtree_end[: first + 1] > last)[-1])
