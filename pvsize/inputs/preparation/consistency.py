"""Checks that the scenario, the feeder and the profile belong together."""

import numpy as np

from pvsize.core import caps
from pvsize.core.keys.context import Context
from pvsize.inputs.scenario.schema import Economics
from pvsize.network.profile import Profile


def check_size(context: Context, profile: Profile) -> None:
    """The readers cap buses and periods. Only here are both known."""
    buses, periods = len(context.feeder), len(profile)
    if buses * periods > caps.MAX_BUS_PERIODS:
        raise context.error(
            ("profile", "path"),
            f"{buses:,} buses times {periods:,} periods are over the limit of "
            f"{caps.MAX_BUS_PERIODS:,}; plan on fewer days or a longer step",
        )


def warn_of_idle_prices(context: Context, profile: Profile) -> None:
    """Prices that are valid, but will not count as their author expects."""
    economics, periods = context.scenario.economics, profile.whole
    by_period = {"energy_price": periods.import_price, "export_price": periods.export_price}
    for key, prices in by_period.items():
        if prices is not None and getattr(economics, key) != Economics.model_fields[key].default:
            name = f"economics.{key}"
            context.warn("unused_key", name, f"{name} is not used: the profile has its own prices.")

    buy, sell = (
        np.full(len(periods), getattr(economics, key)) if prices is None else prices
        for key, prices in by_period.items()
    )
    if context.scenario.limits.export_kw == 0:
        if (sell > 0).any():
            text = "Export has a price, but limits.export_kw is 0, so nothing is exported."
            context.warn("export_not_allowed", "limits.export_kw", text)
    elif capped := np.count_nonzero(sell > buy):
        worst = periods.label(int(np.argmax(sell - buy)))
        context.warn(
            "export_price_capped",
            "economics.export_price",
            f"The export price is above the import price in {capped:,} of {len(periods):,} "
            f"periods, most in {worst}. Exports earn the import price in those.",
        )
