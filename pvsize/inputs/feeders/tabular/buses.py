"""The columns that describe a bus, in a bus table or for a branch table's `to_bus`."""

import math

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.tabular.columns import POSITION_KEYS, Columns
from pvsize.network.builder import FeederBuilder


def add_bus_rows(builder: FeederBuilder, table: Columns, name_key: str, kind: str) -> None:
    p = table.numbers("p_kw", 0)
    q = _reactive_load(table, p, kind)
    classes = table.texts("load_class")
    capacitor, solar = table.numbers("capacitor_kvar", 0), table.numbers("solar_kw", 0)
    firm_p, firm_q = table.numbers("generation_kw", 0), table.numbers("generation_kvar", 0)
    settings = {key: table.numbers(key) for key in ("base_kv", "v_min_pu", "v_max_pu")}
    for row, name in enumerate(table.texts(name_key)):
        place = table.table.place(row)
        for key, values in (("solar_kw", solar), ("generation_kw", firm_p)):
            if values[row] < 0:
                raise table.fail("generation is written as a positive number", row, key)
        bus = builder.buses[name]
        stated = {key: getattr(bus, key) for key in settings}
        for key, values in settings.items():
            if not math.isnan(values[row]):
                if stated[key] and abs(stated[key] - values[row]) > 0:
                    raise table.fail(f"bus {name} already has {stated[key]:g}", row, key)
                stated[key] = values[row]
        try:
            builder.add_bus(name, **stated)
            builder.add_load(name, p[row], q[row], classes[row])
            builder.add_shunt(name, capacitor[row])
            builder.add_generation(name, firm_p[row], firm_q[row])
            builder.add_generation(name, solar[row], solar=True)
        except InputError as error:  # the builder knows only the branch table's file
            raise InputError(error.cause, table.table.sheet.path, place) from None
    _add_positions(builder, table, name_key)


def _add_positions(builder: FeederBuilder, table: Columns, name_key: str) -> None:
    given = [pair for pair in POSITION_KEYS if pair[0] in table]
    if not given:
        return
    x_key, y_key = given[-1]
    builder.geographic = True if x_key == "longitude" else None
    points = zip(table.texts(name_key), table.numbers(x_key), table.numbers(y_key), strict=True)
    for name, x, y in points:
        if not math.isnan(x + y):
            builder.buses[name].xy = x, y


def _reactive_load(table: Columns, p: list[float], kind: str) -> list[float]:
    if "q_kvar" not in table and "power_factor" in table:
        factors = table.numbers("power_factor")
        for row, factor in enumerate(factors):
            if p[row] and not 0.05 <= factor <= 1:  # a lower one was divided by 100 once too often
                raise table.fail("a power factor lies from 0.05 to 1", row, "power_factor")
        return [kw and kw * math.tan(math.acos(pf)) for kw, pf in zip(p, factors, strict=True)]
    if "p_kw" in table and kind == "ac":
        table.require("q_kvar")
    if "power_factor" in table:
        table.unread.append("power_factor")
    # A row that stops short has probably lost a cell, and its other numbers have slipped.
    q = table.numbers("q_kvar")
    for row, kvar in enumerate(q):
        if math.isnan(kvar) and p[row] and kind == "ac":
            raise table.fail("the cell is empty; write 0 if the load has none", row, "q_kvar")
    for row, kw in enumerate(table.numbers("p_kw")):
        if math.isnan(kw) and abs(q[row]) > 0 and "p_kw" in table:
            raise table.fail("the cell is empty; write 0 if the load has none", row, "p_kw")
    return table.numbers("q_kvar", 0)
