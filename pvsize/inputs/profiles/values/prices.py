"""From a price's unit to whole currency units per kWh."""

import re
from collections.abc import Callable

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.units import CENT_WORDS, CENTS, MONEY, PRICE

# No tariff reaches this many Swiss rappen a kWh, and none falls to this many rupiah.
_RAPPEN_OR_RUPIAH = 150
# In these currencies, a kWh costs less than this and a MWh more.
_HARD_CURRENCIES, _KWH_OR_MWH = ("eur", "€", "gbp", "£", "usd", "chf"), 3
# The markets that use these names quote per MWh.
_WHOLESALE = re.compile(r"\b(rrp|lb?mp|settlement ?point ?price|system ?(buy|sell) ?price)\b")


def price_factor(
    name: str,
    unit: str,
    median: float,
    is_nord_pool: bool,
    note: Callable[[str], None],
    refuse: Callable[[str], InputError],
) -> float:
    """`name` and `unit` are the header's. The `median` price settles what they leave open."""
    words = name.replace("_", " ")
    if found := PRICE.fullmatch(unit if unit not in ("kwh", "mwh") else f"/{unit}"):
        money, energy = found[1].strip("._"), found[2]
    elif not unit or MONEY.fullmatch(unit):
        money, energy = unit.strip("."), "kwh"
        if (
            is_nord_pool
            or _WHOLESALE.search(words)
            or (money in _HARD_CURRENCIES and median > _KWH_OR_MWH)
        ):
            energy = "mwh"
            note(f"names no unit of energy; its median of {median:,.4g} is taken as per MWh")
    else:
        raise refuse(f"a price is per kWh or per MWh, not {unit!r}")

    in_cents = bool(
        re.fullmatch(rf"(.*[_.$€£])?({CENTS})", money)
        or re.search("cent|pence|¢", money)
        or re.search(rf"\b({CENT_WORDS})\b", words)
    )
    if money == "rp":
        in_cents = median < _RAPPEN_OR_RUPIAH * (1000 if energy == "mwh" else 1)
        meaning = "Swiss rappen, hundredths of a franc" if in_cents else "Indonesian rupiah"
        note(f"is in Rp, which at a median of {median:,.4g} is taken as {meaning}")
    elif money and not in_cents and not MONEY.fullmatch(money) and len(money) != 3:
        note(f"is in {money!r}, which is taken as a whole currency unit; write cents as ct/kWh")
    return (0.01 if in_cents else 1.0) / (1000 if energy == "mwh" else 1)
