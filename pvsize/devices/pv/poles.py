"""How a plant may be connected to a bipolar DC feeder. A pole's sign is +1, -1, or 0 for both."""

import numpy as np

from pvsize.core.arrays import Bools, Ints
from pvsize.core.keys.context import Context
from pvsize.core.study import Study
from pvsize.devices.pv.keys import Pv
from pvsize.network.bipolar import POLES
from pvsize.network.feeder import Feeder


def first_poles(context: Context) -> Ints | None:
    """Return each bus's pole before any is chosen, and refuse keys that do not suit the feeder."""
    scenario, feeder = context.scenario, context.feeder
    stated = _stated(scenario.pv, feeder)
    if feeder.bipolar is None:
        if (stated != "both").any():
            key = ("pv", "sites") if scenario.pv.pole == "both" else ("pv", "pole")
            raise context.error(key, "only a feeder of kind bipolar_dc has poles")
        return None
    if scenario.alternatives.count > 1:
        raise context.error(("alternatives", "count"), "sites are not ranked on a bipolar feeder")
    if scenario.upgrades.has_options:
        raise context.error(("upgrades",), "upgrades are not planned on a bipolar feeder")
    return (stated == "positive").astype(np.int64) - (stated == "negative")


def allowed_poles(study: Study) -> Bools:
    """Return where a plant may be connected, by (pole's sign, bus)."""
    stated = _stated(study.scenario.pv, study.feeder)
    return ((stated == np.array(POLES)[:, None]) | (stated == "any")) & study.pv.allowed


def _stated(pv: Pv, feeder: Feeder) -> np.ndarray:
    own = {name: site.pole for name, site in pv.sites.items() if site.pole}
    return np.array([own.get(name, pv.pole) for name in feeder.buses])
