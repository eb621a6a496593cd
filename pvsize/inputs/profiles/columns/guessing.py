"""The columns that no header names in our words, judged by their words, units and cells."""

import re
from dataclasses import replace

import numpy as np

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import Column, key_of
from pvsize.inputs.profiles.columns.shapes import kind_of
from pvsize.inputs.profiles.columns.units import BEST_FIT, NO_VALUE, fit, is_unit
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.stamps import has_times, looks_like_date
from pvsize.inputs.profiles.values.cells import read_cells
from pvsize.inputs.profiles.values.faults import is_register
from pvsize.inputs.scenario.remedies import described, offering
from pvsize.inputs.tables.numbers import readings
from pvsize.inputs.tables.table import Table

WORDS = {
    "demand": r"load|demand|consum|usage|import|offtake|afname|verbrauch|verbruik|bezug|netzlast|"
    r"carga|\b(last|nd|tsd)\b",
    "solar": r"solar|pv|photovolt|generation|production|yield|erzeugung|ertrag|electricity|"
    r"inverter|\b(pac|ac power)\b",
    "import_price": r"price|tariff|preis|prix|precio|prezzo|\b(pris|rate|rrp|lbmp|lmp|pun)\b",
}
_NOT_A_CURVE = (
    r"forecast|prognos|rating|rated|capacity|limit|contract|threshold|residual|factor|congestion|"
    r"loss|temp|volt|freq|\b(gas|ean|id|type|index|flag|status|quality|unnamed)\b"
)
_OTHER_CURVES = {
    "demand": r"solar|pv|generation|produc|erzeugung|export|return|einspeis|wind|price|cost",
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
    counts = [column for column in free if _counts_periods(table, column)]
    hour = None
    if not clock:
        hour = first(free, "clock") or first(counts, "number")
    elif clock == found.get("period"):
        hour = first([column for column in counts if "hour" in column.name], "number")
    if hour:
        guessed["hour"] = hour
    return guessed


def guess_curve(
    table: Table, role: str, free: list[Column], notes: Notes, is_extra: bool
) -> Column | None:
    """The one column that can be the curve. The sun `is_extra` in a demand file, and must say so.

    Raises InputError where the user must choose.
    """
    numeric = _numeric(table, free)
    ranks = {c: rank for c in numeric if (rank := fit(role, c.unit)) is not None}

    def says(column: Column, pattern: str) -> bool:
        return bool(re.search(pattern, column.name.replace("_", " ")))

    def merit(column: Column) -> tuple[bool, bool, int]:
        return ranks[column] == BEST_FIT, says(column, WORDS[role]), ranks[column]

    is_alone = len(numeric) == 1
    flat = [column for column in ranks if np.ptp(numeric[column]) == 0 and not is_alone]
    counters = [c for c in ranks if role != "import_price" and is_register(numeric[c])]
    varying = [c for c in ranks if c not in flat and (is_alone or c not in counters)]
    unlike = f"{_NOT_A_CURVE}|{_OTHER_CURVES[role]}"
    likely = [column for column in varying if not says(column, unlike)]
    powers = [column for column in varying if ranks[column] == BEST_FIT]
    if len(powers) == 1 and not any(says(column, WORDS[role]) for column in likely):
        likely = powers  # whatever its name
    if is_extra:
        likely = [column for column in likely if says(column, "solar|pv|photovolt")]
    best = [column for column in likely if merit(column) == max(map(merit, likely))]
    if not best:
        return None

    def listed(columns: list[Column]) -> str:
        return ", ".join(repr(table.header.cells[column.position]) for column in columns[:12])

    words = role.replace("_", " ")
    # A bare name is too little to go by beside a column whose unit fits.
    is_bare = not any(merit(best[0]))
    outranked = [column for column in flat if is_bare and ranks[column]]
    if len(best) > 1 or outranked:
        constant = f"{listed(outranked)} is constant, so " if outranked else ""
        cause = f"{constant}which column is the {words}? Name one of {listed(best + outranked)}"
        cause += " in profile.columns" + ", and under 'plus' any to add to it" * (role == "demand")
        raise choice_of(table.error(cause), table, role, best + outranked)
    if is_extra or not is_alone or says(best[0], unlike):
        text = f"column {listed(best)} is taken as the {words}"
        notes.add("column_guessed", table.sheet.path, text, key=f"columns.{role}")
    return replace(best[0], source="")


def possible_columns(table: Table, role: str, free: list[Column]) -> list[Column]:
    """To offer where none is likely. The sun is zero at night, unless it is a running total."""
    numeric = _numeric(table, free)
    varying = [column for column, values in numeric.items() if np.ptp(values)]
    varying = [c for c in varying if kind_of(table.texts(c.position)[0]) != "date"]
    if role == "solar":
        varying = [c for c in varying if np.mean(numeric[c] <= 0) > 0.2 or fit(role, c.unit)]
    varying.sort(key=lambda column: bool(re.search(_NOT_A_CURVE, column.name)))
    return sorted(varying, key=lambda column: not re.search(WORDS[role], column.name))


def choice_of(error: InputError, table: Table, role: str, columns: list[Column]) -> InputError:
    """The refusal, offering the first few columns. Those that are mostly empty come last."""

    def is_sparse(column: Column) -> bool:
        cells = table.texts(column.position)
        return sum(not cell or cell.lower() in NO_VALUE for cell in cells) > len(cells) / 3

    header = table.header.cells
    remedies = []
    filled = [[any(readings(cell).values()) for cell in table.texts(c.position)] for c in columns]
    names = [header[column.position] for column in columns]
    if (
        role == "demand"
        and 1 < len({*names}) == len(names)
        and np.mean(np.sum(filled, 0) == 1) > 0.9
    ):
        remedies.append(described(role, header=names[0], plus=names[1:]))  # tariffs take turns
    for column in sorted(columns, key=is_sparse)[:3]:
        position = column.position + 1 if header.count(header[column.position]) > 1 else None
        remedies.append(described(key_of(role), header=header[column.position], position=position))
    return offering(error, *remedies)


def _counts_periods(table: Table, column: Column) -> bool:
    cells = table.texts(column.position)[:50]
    is_whole = all(re.fullmatch(r"\d{0,5}(\.0|\.[27]?5)?|\d\d?[AB*]", cell) for cell in cells)
    return bool(_COUNTS_PERIODS.search(column.name)) and not fit("demand", column.unit) and is_whole


def _numeric(table: Table, free: list[Column]) -> dict[Column, np.ndarray]:
    """Without counters of hours or periods, which are never a curve."""
    found = {}
    for column in free:
        if table.header.cells[column.position] and (values := _values(table, column)) is not None:
            levels = np.unique(values)
            counts = len(levels) > 22 and levels[0] in (0, 1) and (np.diff(levels) == 1).all()
            is_in_turn = np.sum(np.diff(values) == 1) > 0.9 * len(values)
            is_in_turn |= _counts_periods(table, column)
            if not (counts and is_in_turn and not is_unit(column.unit)):
                found[column] = values
    return found


def _values(table: Table, column: Column) -> np.ndarray | None:
    """The column's numbers; None if it holds none. One damaged cell is named when it is read."""
    try:
        values = read_cells(table, column, gaps=True)[0]
    except InputError:
        kinds = [kind_of(cell) for cell in table.texts(column.position)[:20]]
        return np.array([0.0, 1.0]) if kinds.count("number") > len(kinds) / 2 else None
    return None if np.isnan(values).all() else values[~np.isnan(values)]
