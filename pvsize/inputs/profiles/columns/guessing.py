"""The columns that no header names in our words, judged by their words, units and cells."""

import re

import numpy as np

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import Column
from pvsize.inputs.profiles.columns.shapes import kind_of
from pvsize.inputs.profiles.columns.units import AMPERES, IRRADIANCE, PER_UNIT, is_price
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.stamps import has_times, looks_like_date
from pvsize.inputs.profiles.values.cells import read_cells
from pvsize.inputs.profiles.values.faults import is_register
from pvsize.inputs.tables.table import Table

_WORDS = {
    "demand": r"load|demand|consum|usage|import|verbrauch|bezug|netzlast|carga|\b(last|nd|tsd)\b",
    "solar": r"solar|pv|photovolt|generation|production|yield|erzeugung|ertrag|electricity|"
    r"inverter|\b(pac|ac power)\b",
    "import_price": r"price|tariff|preis|prix|precio|prezzo|\b(pris|rate|rrp|lbmp|lmp|pun)\b",
}
_POWER_RANK = 3
_NOT_A_CURVE = (
    r"forecast|prognos|rating|rated|capacity|limit|contract|threshold|residual|factor|congestion|"
    r"loss|temp|volt|freq|\b(id|type|index|flag|status|quality|unnamed)\b"
)
_OTHER_CURVES = {
    "demand": r"solar|pv|generation|erzeugung|export|einspeis|wind|price|cost",
    "solar": r"load|demand|consum|verbrauch|import|wind|price|cost",
    "import_price": r"export|intraday|volume",
}
_COUNTS_PERIODS = re.compile(r"period|hour|interval|stunde|heure|^(sp|tp|he|hh|ora|opr_hr)$")


def guess_time(table: Table, found: dict[str, Column], free: list[Column]) -> dict[str, Column]:
    """What `found` lacks of a date and a time of day."""

    def cells(column: Column) -> list[str]:
        return table.texts(column.position)

    def first(columns: list[Column], kind: str) -> Column | None:
        fitting = [column for column in columns if kind_of(cells(column)[0]) == kind]
        # Of a local and a UTC stamp, or a start and an end, the first one will do.
        return min(fitting, key=lambda column: not has_times(cells(column)), default=None)

    named = [found[role] for role in ("timestamp", "date", "hour", "period") if role in found]
    date = next((column for column in named if looks_like_date(cells(column)[0])), None)
    clock = next((column for column in named if column not in (date, found.get("date"))), None)
    if date and (has_times(cells(date)) or len(set(cells(date))) == len(table)):
        return {}
    if clock and not date and ("day" in found or len(set(cells(clock))) == len(table)):
        return {}
    guessed = {}
    if not date and (date := first(free, "date")):
        guessed["date"] = date
    if date and has_times(cells(date)):
        return guessed
    counts = [column for column in free if _COUNTS_PERIODS.search(column.name)]
    hour = None
    if not clock:
        hour = first(free, "clock") or first(counts, "number")
    elif clock == found.get("period"):
        hour = first([column for column in counts if "hour" in column.name], "number")
    if hour:
        guessed["hour"] = hour
    return guessed


def guess_curve(
    table: Table, role: str, free: list[Column], notes: Notes, must_say: str = ""
) -> Column | None:
    """The one column that can be the curve, of those whose name has the pattern `must_say`.

    Raises InputError where the user must choose.
    """
    numeric = {column: values for column in free if (values := _values(table, column)) is not None}
    ranks = {c: rank for c in numeric if (rank := _unit_rank(role, c.unit)) is not None}

    def says(column: Column, pattern: str) -> bool:
        return bool(re.search(pattern, column.name.replace("_", " ")))

    def merit(column: Column) -> tuple[bool, bool, int]:
        return ranks[column] == _POWER_RANK, says(column, _WORDS[role]), ranks[column]

    is_alone = len(numeric) == 1
    flat = [column for column in ranks if np.ptp(numeric[column]) == 0 and not is_alone]
    counters = [c for c in ranks if role != "import_price" and is_register(numeric[c])]
    varying = [c for c in ranks if c not in flat and (is_alone or c not in counters)]
    unlike = f"{_NOT_A_CURVE}|{_OTHER_CURVES[role]}"
    likely = [column for column in varying if not says(column, unlike)]
    powers = [column for column in varying if ranks[column] == _POWER_RANK]
    if len(powers) == 1 and not any(says(column, _WORDS[role]) for column in likely):
        likely = powers  # whatever its name
    if must_say:
        likely = [column for column in likely if says(column, must_say)]
    best = [column for column in likely if merit(column) == max(map(merit, likely))]
    if not best:
        return None

    def listed(columns: list[Column]) -> str:
        return ", ".join(repr(table.header.cells[column.position]) for column in columns[:12])

    # A bare name is too little to go by beside a column whose unit fits.
    is_bare = not any(merit(best[0]))
    outranked = [column for column in flat if is_bare and ranks[column]]
    if len(best) > 1 or outranked:
        constant = f"{listed(outranked)} is constant, so " if outranked else ""
        raise table.error(
            f"{constant}which column is the {role.replace('_', ' ')}? Name one of "
            f"{listed(best + outranked)} in profile.columns, as in {{{role}: {listed(best[:1])}}}"
        )
    if must_say or not is_alone or says(best[0], unlike):
        notes.add(
            "column_guessed",
            table.sheet.path,
            f"column {listed(best)} is taken as the "
            f"{role.replace('_', ' ')}; profile.columns can name another",
        )
    return best[0]


def _values(table: Table, column: Column) -> np.ndarray | None:
    """The column's numbers; None if it holds none. One damaged cell is named when it is read."""
    try:
        values = read_cells(table, column, gaps=True)[0]
    except InputError:
        kinds = [kind_of(cell) for cell in table.texts(column.position)[:20]]
        return np.array([0.0, 1.0]) if kinds.count("number") > len(kinds) / 2 else None
    return None if np.isnan(values).all() else values[~np.isnan(values)]


def _unit_rank(role: str, unit: str) -> int | None:
    """How well a unit suits a curve; None if it rules the curve out."""
    if not unit or unit in PER_UNIT:
        return 0
    if role == "import_price":
        return 1 if is_price(unit) else None
    if re.fullmatch(r"[kmg]?wh?(/kwp)?", unit):
        return _POWER_RANK
    if role == "solar":
        return 1 if IRRADIANCE.fullmatch(unit) else None
    return 2 if re.fullmatch("[kmg]?vah?", unit) else 1 if unit in AMPERES else None
