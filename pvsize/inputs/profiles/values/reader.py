"""What every reader of a table's values has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.curve_record import Choice, assumed, stated
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import Column, key_of, positions, split_header
from pvsize.inputs.profiles.columns.shapes import title_unit
from pvsize.inputs.profiles.columns.units import spelled
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.values.cells import read_cells
from pvsize.inputs.scenario.profile_spec import ColumnSpec
from pvsize.inputs.scenario.remedies import described, offering
from pvsize.inputs.tables.table import AmbiguousNumberError, Table


class Rows(NamedTuple):
    """When a table's rows are. Whole days have only the first field."""

    step_h: float | Floats  # the length of each row's period
    in_time: Ints | None = None  # sorts timestamped rows, whose gaps are nan
    edges: Ints | None = None  # the rows stamped at the start and the end of each period, or -1
    is_thinned: bool = False  # whether rows are left out to reach an even step


@dataclass(frozen=True, eq=False)
class ColumnReader(ABC):
    table: Table
    columns: dict[str, Column]
    notes: Notes
    units: dict[str, Choice] = field(default_factory=dict, kw_only=True)  # by role, once it is read

    @abstractmethod
    def read(self, rows: Rows) -> dict[str, Floats]:
        """One value a row, by role."""

    def cells(self, role: str, gaps: bool) -> tuple[Floats, str]:
        """The numbers of a column and of those that are added to it, and their unit."""
        column, header = self.columns[role], self.table.header.cells
        values, unit = self._numbers(role, column, gaps)
        for name in column.spec.plus:
            if len(found := positions(header, ColumnSpec(header=name))) != 1:
                raise self.table.error(f"'plus' names {name!r}, the header of {len(found)} columns")
            own = split_header(header[found[0]])[1] * (not column.spec.unit) or column.unit
            more, its_unit = self._numbers(role, replace(column, position=found[0], unit=own), gaps)
            if its_unit != unit:
                raise self.refuse(role, f"it is in {unit!r}, but {name!r} is in {its_unit!r}")
            # A tariff's column is empty while another's counts, unless it is a register.
            both = np.isnan(values) == np.isnan(more)
            values = np.where(both | column.spec.cumulative, values + more, np.fmax(values, more))
        source = column.unit_source if unit == column.unit else "cells"
        if not unit:
            has_demand = any(each.startswith("demand") for each in self.columns)
            is_main = role.partition(":")[0] == "demand" or not has_demand
            unit, source = title_unit(self.table, column.position, role, is_main), "title"
        self.units[role] = stated(spelled(unit), source)
        return values, unit

    def assume_unit(self, code: str, role: str, unit: str, text: str) -> None:
        self.units[role] = assumed(unit, "values")
        self.note(code, role, text, "unit")

    def _numbers(self, role: str, column: Column, gaps: bool) -> tuple[Floats, str]:
        try:
            return read_cells(self.table, column, gaps)
        except AmbiguousNumberError as error:
            has_points = any("." in cell for cell in self.table.texts(column.position))
            if self.table.sheet.delimiter != ";" or has_points:
                raise offering(error, *(described(key_of(role), decimal=m) for m in ".,")) from None
        text = "is taken to have decimal commas, as semicolons separate the columns"
        self.note("decimal_assumed", role, text, "decimal")
        with_commas = column.spec.model_copy(update={"decimal": ","})
        return read_cells(self.table, replace(column, spec=with_commas), gaps)

    def note(self, code: str, role: str, text: str, key: str = "") -> None:
        """`key` is the one of the column's description that would settle it."""
        header = self.table.header.cells[self.columns[role].position]
        key = key and f"columns.{key_of(role)}.{key}"
        self.notes.add(code, self.table.sheet.path, f"column {header!r} {text}", key=key)

    def refuse(self, role: str, cause: str, row: int | None = None, **keys: Any) -> InputError:
        """`keys` of the column's description may settle it."""
        error = self.table.error(cause, row, self.columns[role].position)
        return offering(error, described(key_of(role), **keys)) if keys else error
