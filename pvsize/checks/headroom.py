"""How much of the headroom that a feeder has with nothing built one plant uses up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvsize.checks.network_limits import Readings, network_checks
from pvsize.core.arrays import Floats
from pvsize.core.hosting import HostingLimit
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import Conditions
from pvsize.network.power_flow import Flow


class Use(NamedTuple):
    """Of one kind of limit, by period: the place that is nearest to it, or furthest past it."""

    share: Floats  # of that place's headroom; above 1, the limit is violated
    where: Callable[[int], str]


class Headroom:
    """What a feeder has to each of its limits in some periods, with nothing built."""

    def __init__(
        self, conditions: Conditions, unbuilt: Flow | Readings, tolerance: float = TOLERANCE
    ) -> None:
        self._conditions, self._room = conditions, list[tuple[Floats, Floats]]()
        for check in network_checks(conditions, unbuilt):
            allowance = check.allowance(tolerance)
            with np.errstate(invalid="ignore"):  # an unrated branch has inf for both
                self._room.append((allowance, np.maximum(allowance - check.excess, TOLERANCE**2)))

    def used(self, built: Flow | Readings, step: Floats | None = None) -> dict[HostingLimit, Use]:
        """`step` is the voltage change on tripping, as a share of its limit, by bus too."""
        uses: dict = {}
        checks, feeder = network_checks(self._conditions, built), self._conditions.feeder
        with np.errstate(invalid="ignore"):
            for check, (allowance, room) in zip(checks, self._room, strict=True):
                uses[check.limit] = _worst(1 + (check.excess - allowance) / room, check.place)
        if step is not None:
            uses["voltage_change"] = _worst(step.copy(), lambda bus: f"bus {feeder.buses[bus]}")
        uses["power_flow"] = Use(np.where(built.converged, 0.0, np.inf), lambda _: "feeder")
        return uses


def _worst(share: Floats, place: Callable[[int], str]) -> Use:
    share[np.isnan(share)] = 0
    places = share.argmax(axis=1)
    return Use(share.max(axis=1), lambda period: place(int(places[period])))
