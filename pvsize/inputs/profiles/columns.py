"""What each column of a profile holds, judged by its header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.inputs.tables.table import Table, find_table, read_sheets

TIME_ROLES = {
    "hour": "h hr hours hora hour_of_day hour_of_year hour_ending hour_beginning",
    "timestamp": "time datetime date_time time_stamp start start_time interval_start period_start "
    "end end_time interval_end period_end local_time",
    "date": "",
    "year": "",
    "month": "",
    "day": "day_name season",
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
_ROLE_BY_NAME = {
    name: role
    for role, others in (TIME_ROLES | CURVE_ROLES).items()
    for name in (role, *others.split())
}
POWER_UNIT = re.compile(r"([km]?)(?:w|var)(h?)")


@dataclass(frozen=True)
class Column:
    position: int
    unit: str  # lower case, without spaces; empty if the header names none
    name: str  # the header without its unit


def slug(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def load_class(role: str) -> str:
    """The class of a role such as `demand_q:homes`."""
    return role.partition(":")[2]


def find_columns(
    path: Path, wanted: str, renamed: Mapping[str, str], notes: list[str]
) -> tuple[Table, dict[str, Column]]:
    """The file's table, and its columns by role. `wanted` is the curve it must have."""
    role_by_header = {slug(header): _named_role(role) for role, header in renamed.items()}

    def roles(header: Sequence[str]) -> list[str | None]:
        found = [role_by_header.get(slug(cell)) or _role(_split(cell)[0]) for cell in header]
        if not any(role and role.partition(":")[0] == wanted for role in found):
            # A meter's export has one column of power, under any name.
            powers = [
                position
                for position, cell in enumerate(header)
                if not found[position] and re.fullmatch("[km]?wh?", _split(cell)[1])
            ]
            if len(powers) == 1:
                found[powers[0]] = wanted
        return found

    def has_time(header: Sequence[str]) -> bool:
        return not {"hour", "timestamp", "date"}.isdisjoint(roles(header))

    def has_both(header: Sequence[str]) -> bool:
        return has_time(header) and any(r and r.split(":")[0] == wanted for r in roles(header))

    def is_header(header: Sequence[str]) -> bool:
        return has_both(header) or (wanted in roles(header) and not header[0] and len(header) > 1)

    sheets = read_sheets(path)
    tables = [table for sheet in sheets if (table := find_table(sheet, is_header)) is not None]
    if not tables:
        for sheet in sheets:
            if (table := find_table(sheet, has_time)) is not None:
                raise missing_column(table, wanted)
        raise InputError(
            f"no header names the columns 'hour' (or 'timestamp') and {wanted!r}; "
            "profile.columns can give their names in this file",
            path,
        )
    if len(tables) > 1:
        names = ", ".join(repr(table.sheet.name) for table in tables)
        raise InputError(f"sheets {names} each hold {wanted}: keep one, or hide the others", path)
    (table,) = tables
    if not table.rows:
        raise table.error("there are no rows under the header")
    table.check_widths()
    header = table.header.cells
    found = roles(header)
    if not has_time(header):
        found[0] = "timestamp"  # pandas writes its index without a header
    chosen = {position for position, cell in enumerate(header) if slug(cell) in role_by_header}
    return table, _by_role(table, found, chosen, notes)


def missing_column(table: Table, role: str) -> InputError:
    header = ", ".join(map(repr, table.header.cells[:12]))
    elsewhere = ", or set profile.solar_path" if role == "solar" else ""
    return table.error(
        f"there is no {role!r} column among {header}; name it in profile.columns{elsewhere}"
    )


def _by_role(
    table: Table, roles: list[str | None], chosen: set[int], notes: list[str]
) -> dict[str, Column]:
    header = table.header.cells
    columns: dict[str, Column] = {}
    unused = []
    for position, role in enumerate(roles):
        name, unit = _split(header[position])
        rivals = [other for other, its_role in enumerate(roles) if its_role == role]
        if role is None or (position not in chosen and chosen.intersection(rivals)):
            unused += [header[position]] if header[position] else []
        elif role not in columns:
            columns[role] = Column(position, unit, name)
        elif role == "timestamp" and "end" in name and "start" in columns[role].name:
            continue
        else:
            raise table.error(
                f"{header[columns[role].position]!r} and {header[position]!r} both give "
                f"{role}: remove one, or choose in profile.columns"
            )
    if unused:
        names = ", ".join(map(repr, unused[:8])) + (", ..." if len(unused) > 8 else "")
        notes.append(f"{table.sheet.path.name}: columns not used: {names}")
    return columns


def _split(header: str) -> tuple[str, str]:
    """A header's name and unit, from `Demand (kW)` or `demand_kw`."""
    if bracketed := re.fullmatch(r"(.*?)[(\[]([^()\[\]]*)[)\]]\s*", header):
        return slug(bracketed[1]), bracketed[2].casefold().replace(" ", "")
    name = slug(header)
    if "%" in header:
        return name, "%"
    if priced := re.fullmatch(r"(.*price)_(.*[km]wh)", name):
        return priced[1], priced[2]
    if suffix := re.search(r"(?:^|_)([km]?(?:w|var|va)h?|p_?u|pct|percent|utc|gmt|w_m2)$", name):
        return name[: suffix.start()], suffix[1]
    return name, ""


def _role(name: str) -> str | None:
    if name in _ROLE_BY_NAME:
        return _ROLE_BY_NAME[name]
    by_class = re.fullmatch(r"(demand_q|demand)_(.+)", name)
    return f"{by_class[1]}:{by_class[2]}" if by_class else None


def _named_role(key: str) -> str:
    if role := _role(slug(key)):
        return role
    known = ", ".join([*TIME_ROLES, *CURVE_ROLES, "demand_CLASS"])
    raise InputError(f"{key!r} is not a profile column; they are {known}", place="profile.columns")


def absent_headers(renamed: Mapping[str, str], tables: Sequence[Table]) -> list[str]:
    present = {slug(cell) for table in tables for cell in table.header.cells}
    return [header for header in renamed.values() if slug(header) not in present]
