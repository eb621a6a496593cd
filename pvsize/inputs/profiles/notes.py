"""The warnings and records that are gathered while a profile's files are read."""

from pathlib import Path

from pvsize.core.coded import Coded
from pvsize.core.curve_record import CurveRecord


class Notes(list[Coded]):
    def __init__(self) -> None:
        self.records: dict[str, CurveRecord] = {}  # how each curve was read, by role

    def add(self, code: str, file: Path, text: str, separator: str = ": ", key: str = "") -> None:
        """Add a warning about a file. Its message opens with the file's name, and ends with the
        `key` of the `profile` section that would settle it."""
        text += f"; profile.{key} settles it" * bool(key)
        self.append(Coded(code, f"{file.name}{separator}{text}", file.name))
