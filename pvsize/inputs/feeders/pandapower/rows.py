"""The rows of a net's tables, with errors that name the row."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pvsize.core.errors import InputError


class Element:
    def __init__(self, net: Any, file: object, table: str, index: Any, cells: dict[str, Any]):
        self.net, self.file, self.table, self.index, self.cells = net, file, table, index, cells
        self.place = f"{table} {index}"

    def get(self, column: str, default: Any = None) -> Any:
        value = self.cells.get(column)
        return default if pd.isna(value) is True else value

    def number(self, column: str, default: float | None = None) -> float:
        value = self.get(column, default)
        try:
            return float(value)
        except (TypeError, ValueError):
            raise self.error(f"{column} is {self.cells.get(column)!r}, not a number") from None

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if not 0 < value < math.inf:
            raise self.error(f"{column} is {value:g}, but must be positive")
        return value

    def power(self, p_column: str = "p_mw", q_column: str = "q_mvar") -> complex:
        """In kW and kvar, scaled."""
        mva = complex(self.number(p_column), self.number(q_column, 0))
        return 1e3 * mva * self.number("scaling", 1)

    def tabulated(self, flag: str, table: str, position: str) -> "Element | None":
        """The row of a characteristic table for its present position, if `flag` says to use one."""
        if not self.get(flag, False):
            return None
        wanted = self.get("id_characteristic_table"), self.get(position)
        for step in elements(self.net, self.file, table):
            if (step.get("id_characteristic"), step.get("step")) == wanted:
                return step
        raise self.error(f"{table} has no row for its {position}")

    def bus(self, column: str = "bus") -> str:
        index = self.get(column)
        if index not in self.net.bus.index:
            raise self.error(f"{column} is {index}, which is not in the bus table")
        return str(int(index))

    def bus_kv(self, column: str = "bus") -> float:
        return float(self.net.bus.at[int(self.bus(column)), "vn_kv"])

    def bus_in_service(self, column: str = "bus") -> bool:
        return bool(self.net.bus.at[int(self.bus(column)), "in_service"])

    @property
    def in_service(self) -> bool:
        return bool(self.get("in_service", True))

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.place)


def elements(net: Any, file: object, table: str) -> Iterator[Element]:
    frame = net.get(table)
    if isinstance(frame, pd.DataFrame):
        for index, cells in zip(frame.index, frame.to_dict("records"), strict=False):
            yield Element(net, file, table, index, cells)
