"""The warnings that are gathered while a profile's files are read."""

from pathlib import Path

from pvsize.core.coded import Coded


class Notes(list[Coded]):
    def add(self, code: str, file: Path, text: str, separator: str = ": ") -> None:
        """Add a warning about a file. Its message opens with the file's name."""
        self.append(Coded(code, f"{file.name}{separator}{text}", file.name))
