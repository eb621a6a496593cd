"""From a price's unit to whole currency units per kWh."""

import re
from typing import NamedTuple

from pvsize.inputs.profiles.columns.units import CENT_WORDS, CENTS, MONEY, PRICE

# No tariff reaches this many Swiss rappen a kWh, and none falls to this many rupiah.
_RAPPEN_OR_RUPIAH = 150
# In each of these currencies, a kWh costs less than this and a MWh more.
KWH_OR_MWH = dict.fromkeys(("eur", "€", "gbp", "£", "usd", "chf"), 3)
KWH_OR_MWH |= dict.fromkeys(("nok", "sek", "dkk", "pln"), 20)
# The markets that use these names quote per MWh.
_WHOLESALE = re.compile(r"\b(rrp|lb?mp|settlement ?point ?price)\b")


class PriceUnit(NamedTuple):
    factor: float
    words: str
    doubt: str  # empty if the unit leaves none


def price_unit(name: str, unit: str, median: float) -> PriceUnit | None:
    """`name` and `unit` are the header's. The `median` price settles what they leave open."""
    words, doubt = name.replace("_", " "), ""
    if found := PRICE.fullmatch(unit if unit not in ("kwh", "mwh") else f"/{unit}"):
        money, is_mwh = found[1].strip("._"), found[2] == "mwh"
    elif not unit or MONEY.fullmatch(unit):
        money = unit.strip(".")
        is_mwh = bool(_WHOLESALE.search(words)) or median > KWH_OR_MWH.get(money, median)
        doubt = (
            f"names no unit of energy; its median of {median:,.4g} is taken as per {'kM'[is_mwh]}Wh"
        )
    else:
        return None

    in_cents = bool(
        re.fullmatch(rf"(.*[_.$€£])?({CENTS})", money)
        or re.search("cent|pence|¢", money)
        or re.search(rf"\b({CENT_WORDS})\b", words)
    )
    if money == "rp":
        in_cents = median < _RAPPEN_OR_RUPIAH * 1000**is_mwh
        meaning = "Swiss rappen, hundredths of a franc" if in_cents else "Indonesian rupiah"
        doubt = f"is in Rp, which at a median of {median:,.4g} is taken as {meaning}"
    elif money and not in_cents and not MONEY.fullmatch(money) and len(money) != 3:
        doubt = f"is in {money!r}, which is taken as a whole currency unit, and not as ct"
    words = f"{'hundredths ' * in_cents}per {'kM'[is_mwh]}Wh"
    return PriceUnit((0.01 if in_cents else 1.0) / 1000**is_mwh, words, doubt)
