"""What a header says of its column: a name, a unit and perhaps a role."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.units import CENTS, CURRENCIES, is_unit, tidy
from pvsize.inputs.scenario.profile_spec import ColumnSpec, ProfileSpec, as_column

TIME_ROLES = {
    "hour": "h hr hours hora hour_of_day hour_of_year hour_ending hour_beginning",
    "timestamp": "time datetime date_time time_stamp start start_time interval_start period_start "
    "end end_time interval_end period_end local_time",
    "date": "",
    "period": "settlement_period settlementperiod trading_period tradingperiod half_hour "
    "delivery_interval deliveryinterval",
    "year": "",
    "month": "mo",
    "day": "day_name season dy",
    "minute": "",
    "weight": "days day_weight days_per_year probability",
}
CURVE_ROLES = {
    "demand": "load demand_p load_p consumption active_power",
    "demand_q": "load_q reactive reactive_demand reactive_power",
    "solar": "pv pv_output solar_output solar_power pv_power",
    "import_price": "price energy_price buy_price",
    "export_price": "sell_price feed_in_tariff",
}
PRICE_ROLES = ("import_price", "export_price")
_ROLE_BY_NAME = {
    name: role
    for role, others in (TIME_ROLES | CURVE_ROLES).items()
    for name in (role, *others.split())
}

_LONGEST_UNIT = 12  # letters; more in brackets are a remark
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_MONEY = rf"(?:(?:{CURRENCIES})[ _])?(?:{CENTS}|{CURRENCIES})\.?"
_PER = r"(?:\s*/\s*|[ _]per[ _]|[ _]pro[ _])"
_AFTER_PRICE = r"(?:(?<=price[ _])|(?<=preis[ _])|(?<=tariff[ _]))"
# In the order of trial. A lone A or W may be a class or a phase, so it counts only in few places.
_BARE_UNITS = [
    re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)
    for pattern in (
        rf"{_MONEY}{_PER}[km]wh",
        r"k?wh?(?:\s*/\s*m\^?2|_m2|m-2)|k?wh?\s*/\s*kwp?",
        rf"[^\s_]+\s*/\s*[km]wh|{_AFTER_PRICE}(?:.*[km]wh|{_MONEY}$)",
        r"(?:[kmg]?(?:w|var|va)h?|p_?u|pct|percent|amps|amperes|(?<=current[ _])a)$",
        r"(?<!\d )(?:[kmg](?:w|var|va)h?|wh|(?:kilo|mega)?watts?(?:[ _-]hours?)?)",
    )
] + [re.compile(r"(?<=[a-z])[kKM](?:W|VA|w)h?$|(?<=Price)[A-Z]{3}$")]


@dataclass(frozen=True)
class Column:
    position: int
    name: str  # the header without its unit
    unit: str  # tidy; empty if the header names none
    spec: ColumnSpec = field(default=ColumnSpec(), compare=False)
    source: str = "header"  # what names it as its curve; empty for a guess
    unit_source: str = "header"


def slug(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def load_class(role: str) -> str:
    """The class of a role such as `demand_q:homes`."""
    return role.partition(":")[2]


def split_header(header: str) -> tuple[str, str]:
    """The name and unit in `Demand (kW)`, `demand_kw` or `Load [MW] - Feeder 7`."""
    header = unicodedata.normalize("NFKC", header)[:200].strip()
    brackets = list(_BRACKETS.finditer(header))
    # Of `Load (kW) phase (A)`, the longer is the unit.
    units = sorted((b for b in brackets if is_unit(tidy(b[1]))), key=lambda b: -len(b[1]))
    if units and not (len(units[0][1]) == 1 and _BARE_UNITS[4].search(header)):  # `Wh (A)`
        return _without(header, units[0]), tidy(units[0][1])
    if total := re.search(r"(?i)\([\d.,' ]+ ([km]wh)\)", header):  # `Usage (306.4 kWh)`
        return _without(header, total), tidy(total[1])
    if "%" in header:
        return slug(header), "%"
    remark = brackets[-1] if brackets and brackets[-1].end() == len(header) else None
    for pattern in _BARE_UNITS:
        if found := pattern.search(header):
            name = _without(header[: remark.start()] if remark else header, found)
            unit = re.sub(r"(?i)(?<=\w)(?<!per|pro) (?=[km]wh)", "_", found[0])
            return re.sub(r"_(in|en)$", "", name), tidy(unit)
    if remark:
        return _without(header, remark), tidy(remark[1]) * (len(remark[1]) <= _LONGEST_UNIT)
    return re.sub(r"_(utc|gmt)$", "", slug(header)), ""


def _without(header: str, found: re.Match[str]) -> str:
    return slug(f"{header[: found.start()]} {header[found.end() :]}")


def role_of(name: str) -> str | None:
    if name in _ROLE_BY_NAME:
        return _ROLE_BY_NAME[name]
    by_class = re.fullmatch(r"(demand_q|demand)_(.+)", name)
    return f"{by_class[1]}:{by_class[2]}" if by_class else None


def descriptions(spec: ProfileSpec, prefix: str) -> dict[str, ColumnSpec]:
    """Those in `profile.columns` that concern the file whose keys start with `prefix`, by role."""
    homes = dict.fromkeys(PRICE_ROLES, "price_" * bool(spec.price_path or prefix == "price_"))
    homes["solar"] = "solar_" * bool(spec.solar_path or prefix == "solar_")
    found: dict[str, ColumnSpec] = {}
    for key, value in spec.columns.items():
        column, role = as_column(value), role_of(slug(key))
        home = homes.get(role or "", "")
        if (
            role is None
            and key[:6] in ("solar_", "price_")
            and role_of(slug(key[6:])) in TIME_ROLES
        ):
            home, role = key[:6], role_of(slug(key[6:]))
        elif role in TIME_ROLES and column.stated().keys() == {"header"}:
            home = prefix  # any file may have that header
        if role is None:
            known = ", ".join([*TIME_ROLES, *CURVE_ROLES, "demand_CLASS"])
            raise InputError(
                f"{key!r} is not a profile column; they are {known}", place="profile.columns"
            )
        if home == prefix:
            found[role] = ColumnSpec(**found.get(role, column).stated() | column.stated())
    return found


def key_of(role: str) -> str:
    """The role as a key of `profile.columns`."""
    return role.replace(":", "_")


def positions(header: Sequence[str], spec: ColumnSpec) -> list[int]:
    """The columns that a description fits best."""
    name = spec.header
    among = [n for n in range(len(header)) if spec.position in (None, n + 1)]
    if name is None:
        return among if spec.position else []
    return (
        [n for n in among if header[n] == name]
        or [n for n in among if slug(header[n]) == slug(name)]
        or [n for n in among if named_unit(name, header[n]) is not None]
    )


def named_unit(named: str, header: str) -> str | None:
    """The column's unit; None unless the name in `profile.columns` means this header.

    `ND (MW)` means `ND` and gives it a unit, and `ND` means `ND (MW)`.
    """
    name, unit = split_header(header)
    if slug(named) == slug(header) or (slug(named) == name and is_unit(unit)):
        return unit or split_header(named)[1]
    added = re.fullmatch(r"(.+)\(([^()]+)\)\s*", named)
    if added and slug(added[1]) == slug(header) and is_unit(tidy(added[2])):
        return tidy(added[2])
    return None
