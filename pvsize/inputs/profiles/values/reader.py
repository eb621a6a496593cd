"""What every reader of a table's values has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pvsize.core.arrays import Floats, Ints
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import Column
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.tables.table import Table


@dataclass(frozen=True, eq=False)
class ColumnReader(ABC):
    table: Table
    columns: dict[str, Column]
    notes: Notes

    @abstractmethod
    def read(self, step_h: float | Floats, in_time: Ints | None) -> dict[str, Floats]:
        """One value a row, by role. `step_h` is the length of each row's period.

        `in_time` sorts timestamped rows, whose gaps are nan. It is None for whole days.
        """

    def note(self, code: str, role: str, text: str) -> None:
        header = self.table.header.cells[self.columns[role].position]
        self.notes.add(code, self.table.sheet.path, f"column {header!r} {text}")

    def refuse(self, role: str, cause: str, row: int | None = None) -> InputError:
        return self.table.error(cause, row, self.columns[role].position)
