"""An experiment's files, written as one set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pvsize.core.atomic import WriteError, check_replaceable, check_writable, writing_to
from pvsize.core.result import Unit
from pvsize.core.safe_text import guard_cell
from pvsize.outputs.csv_tables import to_csv
from pvsize.outputs.file_set import replace_set, settle
from pvsize.outputs.folder_lock import locked

_SOLVER_NOISE = 0.005  # of the last digit, so that 2399.9999 reads as 2400.0


@dataclass(frozen=True)
class FileSet:
    marker: str  # where it is present, the other names are an earlier run's files
    others: Sequence[str]

    def check(self, folder: Path) -> None:
        """Refuse a destination before the work instead of after it."""
        check_writable(folder)
        with writing_to(folder), locked(folder):
            settle(folder, self.marker)
        taken = [name for name in self.others if (folder / name).exists()]
        if taken and not (folder / self.marker).is_file():
            raise WriteError(
                f"writing here would replace {', '.join(taken)}, which no {self.marker} in this "
                "folder accounts for; move that away or choose another folder",
                folder,
            )
        check_replaceable(folder, [self.marker, *self.others])

    def write(self, folder: Path, files: Mapping[str, str]) -> None:
        self.check(folder)
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with locked(folder):
                settle(folder, self.marker)
                replace_set(folder, files, (), self.marker)


def plan_text(units: Sequence[Unit], decimals: int = 1, separator: str = ",") -> str:
    """As `pvsize evaluate --plan` takes it. Sizes round down, which keeps the export limit."""
    step = 10**decimals
    return separator.join(
        f"{unit.bus}:{int(unit.size_kw * step + _SOLVER_NOISE) / step:.{decimals}f}"
        for unit in units
    )


def rows_csv(rows: Sequence[Mapping[str, Any]] | pd.DataFrame) -> str:
    """Every text cell is guarded against formulas."""
    table = pd.DataFrame(rows)
    return to_csv(table.map(lambda cell: guard_cell(cell) if isinstance(cell, str) else cell))
