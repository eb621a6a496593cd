"""Runs a .dss script a line at a time, in an engine of its own.

Following Redirect here lets errors name their line, finds files that were named on Windows,
and records every file read.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError, import_extra
from pvsize.core.text import read_text

MAX_DEPTH = 20
MAX_LINES = 2_000_000

# They display, write files, start programs or name the author's folder, and change
# nothing in the circuit.
_SKIPPED = frozenset({
    "show", "export", "plot", "save", "dump", "visualize", "fileedit", "formedit", "alignfile",
    "doscmd", "help", "about", "panel", "summary", "buscoords", "latlongcoords", "giscoords",
    "di_plot", "comparecases", "yearlycurves", "top", "distribute", "cvrtloadshapes", "vdiff",
    "exportoverloads", "exportvviolations", "addbusmarker", "connect", "disconnect", "quit",
    "cd",
})  # fmt: skip
_DATA_PATH = re.compile(r"set\s+datapath\s*=[^=]*", re.I)
_FILE_ARGUMENT = re.compile(
    r"""\s*(?:file\s*=\s*)?(?:["'(\[{]([^"'\]}]*)["')\]}]|([^\s!]+))""", re.I
)


class Script:
    def __init__(self, encoding: str | None) -> None:
        self.dss = import_extra("opendssdirect", "opendss", "reading OpenDSS files").NewContext()
        self.files: list[Path] = []
        self._encoding = encoding
        self._lines = 0
        basic, executive = self.dss.Basic, self.dss.Executive
        for allow in (basic.AllowChangeDir, basic.AllowDOScmd, basic.AllowEditor, basic.AllowForms):
            allow(False)
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]

    def run(self, path: Path, callers: tuple[Path, ...] = ()) -> None:
        text = read_text(path, encoding=self._encoding)
        if path not in self.files:
            self.files.append(path)
        folder = path.absolute().parent
        self.dss.Basic.DataPath(str(folder))
        for number, line in _statements(text):
            place = f"line {number}"
            self._lines += 1
            if self._lines > MAX_LINES:
                raise InputError(f"the script runs more than {MAX_LINES:,} lines", path, place)
            command, rest = self._command(line)
            if command in ("redirect", "compile"):
                called = _locate(rest, folder, path, place)
                if called.resolve() in (*callers, path.resolve()) or len(callers) >= MAX_DEPTH:
                    raise InputError(
                        f"{called.name} leads back to itself, or too deep", path, place
                    )
                self.run(called, (*callers, path.resolve()))
                folder = called.parent if command == "compile" else folder
                self.dss.Basic.DataPath(str(folder))
            elif command not in _SKIPPED and not _DATA_PATH.fullmatch(line):
                self.execute(line, path, place)

    def execute(self, line: str, path: Path, place: str | None = None) -> None:
        try:
            self.dss.Text.Command(line)
        except self.dss.DSSException as error:
            cause = " ".join(str(error).split())[:300]
            raise InputError(f"OpenDSS reports: {cause}", path, place) from None

    def _command(self, line: str) -> tuple[str, str]:
        """The command in full, since OpenDSS takes any abbreviation, and its arguments."""
        match = re.match(r"""["'(\[{]?(\w+)["')\]}]?(?![\w.]|\s*=)[\s,]*""", line)
        if not match:
            return "", line
        word = match[1].lower()
        matching = [word] if word in self._commands else []
        matching += [command for command in self._commands if command.startswith(word)]
        return (matching[0] if matching else ""), line[match.end() :]


def _statements(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.replace("\xa0", " ").strip()
        in_comment = in_comment or line.startswith("/*")
        if line and not in_comment and not line.startswith(("!", "//")):
            yield number, line
        in_comment = in_comment and "*/" not in line


def _locate(argument: str, folder: Path, caller: Path, place: str) -> Path:
    match: Any = _FILE_ARGUMENT.match(argument)
    name = (match[1] or match[2] or "") if match else ""
    for spelling in (name, f"{name}.dss"):
        path = folder
        for part in Path(spelling.replace("\\", "/")).parts:
            path = _ignoring_case(path, part)
        if os.path.isfile(path):  # noqa: PTH113 (it never raises, whatever the name)
            return path
    raise InputError(f"no such file: {name!r}", caller, place)


def _ignoring_case(folder: Path, name: str) -> Path:
    try:
        if not (folder / name).exists():
            return next(p for p in sorted(folder.iterdir()) if p.name.casefold() == name.casefold())
    except (OSError, StopIteration):
        pass
    return folder / name
