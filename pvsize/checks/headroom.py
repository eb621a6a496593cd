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


def headroom_used(
    conditions: Conditions, built: Flow | Readings, unbuilt: Flow | Readings, step: Floats | None
) -> dict[HostingLimit, Use]:
    """`step` is the voltage change when the plant trips, as a share of its limit, by bus too."""

    def worst(share: Floats, place: Callable[[int], str]) -> Use:
        share = np.nan_to_num(share, nan=0.0)
        places = share.argmax(axis=1)
        return Use(share.max(axis=1), lambda period: place(int(places[period])))

    uses: dict = {}
    before = network_checks(conditions, unbuilt)
    for check, start in zip(network_checks(conditions, built), before, strict=True):
        allowance = check.allowance()
        with np.errstate(invalid="ignore"):  # an unrated branch has inf for both
            headroom = np.maximum(allowance - start.excess, TOLERANCE**2)
            uses[check.limit] = worst(1 + (check.excess - allowance) / headroom, check.place)
    if step is not None:
        uses["voltage_change"] = worst(step, lambda bus: f"bus {conditions.feeder.buses[bus]}")
    uses["power_flow"] = Use(np.where(built.converged, 0.0, np.inf), lambda _: "feeder")
    return uses
