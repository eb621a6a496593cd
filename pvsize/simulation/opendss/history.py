"""The periods that led to each state of a circuit whose controls have a memory."""

from typing import NamedTuple

from pvsize.core.arrays import Floats
from pvsize.simulation.opendss.trials import Step


class Beginning(NamedTuple):
    """What a run takes over from an earlier one, as the parts of a year do."""

    positions: tuple[float, ...]
    stored_kwh: tuple[tuple[str, float], ...]


class History:
    """A tree of states. Each has a mark, and mark 0 is the circuit as its script leaves it."""

    def __init__(self) -> None:
        self._marks: dict[tuple[int, Step | Beginning], int] = {}
        self._origins: list[tuple[int, Step | Beginning]] = []  # of mark 1 and on
        self._stored: dict[int, dict[str, float]] = {}

    def after(self, mark: int, event: Step | Beginning, stored_kwh: dict[str, float]) -> int:
        if (mark, event) not in self._marks:
            self._origins.append((mark, event))
            self._marks[mark, event] = len(self._origins)
            self._stored[len(self._origins)] = stored_kwh
        return self._marks[mark, event]

    def anew(self, mark: int, positions: Floats) -> int:
        """A run that starts from a state keeps its taps, switches and stored energy, and no more.

        Else each trial in December would have to go through the year again.
        """
        if not mark:
            return 0
        stored = self._stored[mark]
        return self.after(0, Beginning(tuple(positions), tuple(stored.items())), stored)

    def between(self, earlier: int | None, mark: int) -> list[Step | Beginning] | None:
        """What leads from one state to the other; None if nothing does."""
        events = []
        while mark != earlier:
            if not mark:
                return None
            mark, event = self._origins[mark - 1]
            events.append(event)
        return events[::-1]
