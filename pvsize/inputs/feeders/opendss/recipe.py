"""Copies of a circuit's files, from which any engine can compile it."""

import re
import shutil
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pvsize.inputs.feeders.opendss.engine import WORK_FOLDER, new_engine

MASTER = "script_0.dss"
_CARRIED_BYTES = 32 * 2**20  # of data files; any more are copied from the disk when needed
_NAME = r"""[^\s=,.()\[\]{}"'!]+"""


@dataclass
class Recipe:
    """The scripts are the user's line for line, less what `Script` leaves out.

    They name each other and their data files by the names of the copies.
    """

    files: dict[str, bytes | Path] = field(default_factory=dict)
    states_bases: bool = False  # of voltage
    skips_study: bool = False  # whether a time series was left out, which may move any control
    switches: tuple[str, ...] = ()  # the commands that hold protection and switches as read
    unrated: frozenset[str] = frozenset()  # the elements whose rating OpenDSS makes up
    _spellings: dict[str, bytes] = field(default_factory=dict)
    _carried: int = 0

    def add_data(self, path: Path) -> str:
        """Gives the name of the copy, which is made at once."""
        name = f"data_{len(self.files)}"
        shutil.copyfile(path, WORK_FOLDER / name)
        self._carried += path.stat().st_size
        self.files[name] = path.read_bytes() if self._carried <= _CARRIED_BYTES else path
        return name

    def add_spellings(self, script: bytes, encoding: str) -> None:
        """OpenDSS compares names byte by byte, whatever their encoding."""
        if script.isascii() or b"\0" in script[:400]:  # it converts UTF-16 as it reads
            return
        for word in dict.fromkeys(re.findall(_NAME.encode(), re.sub(rb"(!|//).*", b"", script))):
            if not word.isascii():
                self._spellings.setdefault(_plain(word.decode(encoding, "replace")), word)

    def encode(self, script: str) -> bytes:
        """A script of ours, with each name in the very bytes that the circuit has for it."""
        parts = re.split(f"({_NAME})", script, flags=re.ASCII)
        return b"".join(self._spellings.get(_plain(part)) or part.encode() for part in parts)

    def compile(self) -> Any:
        """A new engine, in which OpenDSS has compiled the circuit by itself."""
        dss = new_engine()
        for name, content in self.files.items():
            if isinstance(content, bytes):
                (WORK_FOLDER / name).write_bytes(content)
            elif not (WORK_FOLDER / name).exists():
                shutil.copyfile(content, WORK_FOLDER / name)
        dss.Text.Command(f"Compile {MASTER}")
        return dss


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()
