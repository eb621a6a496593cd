"""Units as headers and cells write them."""

import re
import unicodedata

POWER = re.compile(r"([kmg]?)(w|var|va)(h?)")  # prefix, quantity, and h for energy
IRRADIANCE = re.compile(r"(k?)w(h?)(?:/m\^?2|_m2|m-2|/sqm)")
PER_KW_INSTALLED = re.compile(r"(k?)w(h?)/kwp?")
AMPERES = frozenset({"a", "ka", "amp", "amps", "ampere", "amperes"})
PERCENT = frozenset({"%", "pct", "percent"})
PER_UNIT = frozenset({"pu", "p_u", "p.u.", "p.u", "/unit", "-"})
NO_VALUE = frozenset(
    {"nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "---", "n/e", "?", "missing"}
)
UNIT_COLUMNS = ("unit", "units", "uom", "unit_of_measure", "einheit", "eenheid")
BEST_FIT = 3
KILO_IN = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}

# Hundredths of a currency. The short names count only within a unit.
CENT_WORDS = (
    r"(?:euro?|us|usd|€|\$)?cents?|centimes?|centavos?|c[eé]ntimos?|centesimi|cts?|¢|pence|penny|[oöø]re|oere|"
    r"rappen|grosz[ey]?|pais[ae]|sentti[aä]?|snt|kuru[sş]"
)
CENTS = (
    rf"{CENT_WORDS}|c|p|gr|sen|gbx|zac|(?:€|eur|euro|us|usd)[_-]?(?:c|ct|¢)|(?:c|ct)[_-]?(?:€|eur)"
)
CURRENCIES = (
    r"[a-z]{0,3}[$€£¥₹₩₱₺₪฿₫₦]|euros?|dollars?|pounds?|pesos?|yuan|rupiah|kr|z[lł]|k[cč]|ft|lei|"
    r"r|rs|rm|rp|fr|usd|eur|gbp|chf|aud|cad|nzd|nok|sek|dkk|pln|czk|huf|ron|bgn|try|jpy|cny|rmb|"
    r"inr|idr|krw|myr|php|thb|vnd|sgd|pkr|zar|kes|ngn|egp|aed|sar|ils|brl|mxn|cop|clp|ars|pen"
)
MONEY = re.compile(rf"(?:{CENTS}|{CURRENCIES})\.?")
PRICE = re.compile(r"(.*?)[/_]([km]wh)\b.*")  # money, and the energy that it buys

_PREFIXES = {"kilo": "k", "mega": "m", "giga": "g", "": ""}


def tidy(unit: str) -> str:
    """One spelling of a unit: `in Cents per kWh` is `cents/kwh`, and `kWh/h` is `kw`."""
    unit = unicodedata.normalize("NFKC", unit).replace("GBp", "pence").casefold().strip()
    unit = re.sub(r"(^|[\s_]+)(per|pro|je|por|par)[\s_]+", "/", re.sub(r"^(in|en) ", "", unit))
    unit = (
        re.sub(
            r"(kilo|mega|giga|)watts?([\s_-]?hours?)?",
            lambda found: _PREFIXES[found[1]] + "w" + "h" * bool(found[2]),
            unit,
        )
        .replace(" ", "")
        .replace("whr", "wh")
        .replace("w-hr", "wh")
    )
    unit = re.sub(r"^([kmg]?w)(?:h/h|ac|dc|e|el)$", r"\1", unit)
    return re.sub(r"^([kmg]?wh)/(hh|halfhour|hour|interval|period|\d+min)$", r"\1", unit)


def spelled(unit: str) -> str:
    """Tidy text as an engineer writes it."""
    cases = {"var": "var", "va": "VA", "w": "W", "mj": "MJ", "m": "M", "g": "G", "a": "A"}
    unit = re.sub(r"^(eur|usd|gbp|aud|cad|chf|dkk|nok|sek)\b", lambda m: m[0].upper(), unit)
    unit = re.sub(r"var|va|w(?=[hp]?\b)|^mj|\b[mg](?=[wv])|^a$", lambda m: cases[m[0]], unit)
    return re.sub("^/", "per ", unit)


def is_unit(unit: str) -> bool:
    """Whether tidy text is a unit that some curve may have."""
    patterns = (POWER, IRRADIANCE, PER_KW_INSTALLED, PRICE, MONEY)
    return unit in AMPERES | PERCENT | PER_UNIT or any(p.fullmatch(unit) for p in patterns)


def fit(role: str, unit: str) -> int | None:
    """How well a unit suits a curve, up to `BEST_FIT`; None if it rules the curve out."""
    if not unit or unit in PER_UNIT:
        return 0
    if role.endswith("_price"):
        return 1 if is_price(unit) else None
    if re.fullmatch(r"[kmg]?varh?" if role.startswith("demand_q") else r"[kmg]?wh?(/kwp)?", unit):
        return BEST_FIT
    if not role.startswith("demand"):
        return 1 if IRRADIANCE.fullmatch(unit) or unit.startswith("mj/") else None
    return 2 if re.fullmatch("[kmg]?vah?", unit) else 1 if unit in AMPERES else None


def is_price(unit: str) -> bool:
    return bool(PRICE.fullmatch(unit) or MONEY.fullmatch(unit))
