"""Runs a .dss script a line at a time.

Following Redirect here lets errors name their line, finds files that were named on Windows,
records every file read, and leaves out whatever would write a file or run a long study.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.engine import CONTROLS_UNSETTLED, cause_of, confined
from pvsize.inputs.feeders.opendss.paths import locate, locate_moved
from pvsize.inputs.feeders.opendss.positions import Positions
from pvsize.inputs.feeders.opendss.syntax import first_word, in_full, statements, words
from pvsize.inputs.text import read_text

MAX_DEPTH = 20  # this and the next stop a runaway script, and are far above any real one
MAX_LINES = 2_000_000

# They only draw.
_DRAWING = frozenset({"plot", "visualize", "addbusmarker", "interpolate", "rotate", "giscoords"})
# They write files, or start programs or threads, and change nothing in the circuit.
_SKIPPED_COMMANDS = frozenset({
    "show", "export", "save", "dump", "fileedit", "formedit", "alignfile", "doscmd", "help",
    "comhelp", "about", "panel", "summary", "di_plot", "closedi", "comparecases", "yearlycurves",
    "top", "distribute", "cvrtloadshapes", "vdiff", "exportoverloads", "exportvviolations",
    "_showcontrolqueue", "uuids", "relcalc", "connect", "disconnect", "quit", "newactor", "clone",
    "wait", "abort",
})  # fmt: skip
_SKIPPED_OPTIONS = frozenset({
    "demandinterval", "diverbose", "overloadreport", "voltexceptionreport", "tracecontrol", "log",
    "querylog", "recorder", "editor", "registryupdate", "parallel", "activeactor", "cpu",
})  # fmt: skip
_WRITING_PROPERTY = re.compile(r"\baction\s*=\s*(dbl|sng)save\b|\bdebugtrace\s*=\s*[yt]\w*", re.I)
_DATA_FILE = re.compile(r"""(file\s*=\s*)("[^"]*(?=")|'[^']*(?=')|[^\s,)\]}"']+)""", re.I)
# OpenDSS makes up a rating for these. They start at none, so that only a stated one remains.
_RATED_CLASSES = ("line", "linecode", "reactor", "capacitor")
_DEFINED_TWICE = 266  # OpenDSS's error number


class Script:
    """After `run`, the engine `dss` holds the circuit. An unrated element has NormAmps 0."""

    def __init__(self, dss: Any, encoding: str | None) -> None:
        self.dss = dss
        self.files: list[Path] = []
        self.history: list[str | Path] = []  # each command that ran, and each change of folder
        self.positions = Positions()
        self.notes: dict[str, list[str]] = defaultdict(list)  # each warning, and what it is about
        self.is_harmless = True  # run by OpenDSS alone, it would write no file and run no study
        self._encoding = encoding
        self._lines = 0
        self._is_snapshot = True
        self._folder = Path()
        self._missing_folder: str | None = None
        self._open: list[Path] = []  # the file being run, after those that called it
        self._place: str | None = None
        names = dss.Executive
        self._commands = [names.Command(n + 1).lower() for n in range(names.NumCommands())]
        self._options = [names.Option(n + 1).lower() for n in range(names.NumOptions())]

    def run(self, path: Path) -> None:
        with confined():
            self._run_file(path)

    def repeat(self, history: Iterable[str | Path], path: Path) -> None:
        """Build the circuit of `path` again, from an earlier run's `history`."""
        self._open = [path]
        with confined():
            for step in history:
                if isinstance(step, str):
                    self._execute(step)
                elif step.is_dir():  # OpenDSS would create one that is missing
                    self._enter(step)

    def _run_file(self, path: Path) -> None:
        text = self._read(path)
        self._open.append(path)
        self._enter(path.absolute().parent)
        for number, line in statements(text):
            self._place = f"line {number}"
            self._lines += 1
            if self._lines > MAX_LINES:
                raise self._error(f"the script runs more than {MAX_LINES:,} lines")
            self._run_line(line)
        self._open.pop()

    def _run_line(self, line: str) -> None:
        word, rest = first_word(line)
        command = "" if word.name else in_full(word.value, self._commands)
        if command in _SKIPPED_COMMANDS:
            self.is_harmless = False
        elif command in ("redirect", "compile"):
            self._call(first_word(rest)[0].value, comes_back=command == "redirect")
        elif command == "cd":
            self._change_folder(first_word(rest)[0].value)
        elif command in ("set", "solve", "solveall"):
            self._set(rest)
            if command != "set" and self._is_snapshot:
                self._execute("solve")
        elif command in ("buscoords", "latlongcoords"):
            self._read_positions(first_word(rest)[0].value, command == "latlongcoords")
        elif command == "setbusxy":
            self.positions.add_bus(list(words(rest)))
        elif command in ("clear", "clearall"):
            self.positions, self._is_snapshot = Positions(), True
            self._execute("clear")
        elif command == "estimate":  # it allocates loads, and then exports a report
            self.is_harmless = False
            self._execute("allocateloads")
        elif command == "new":
            self._new(self._mended(rest))
        elif command not in _DRAWING:
            self._execute(self._mended(line))

    def _call(self, name: str, comes_back: bool) -> None:
        called = self._find(name, os.path.isfile) or self._find(f"{name}.dss", os.path.isfile)
        if called is None:
            raise self._error(f"no such file: {name!r}")
        if called.resolve() in map(Path.resolve, self._open) or len(self._open) > MAX_DEPTH:
            raise self._error(f"{called.name} leads back to itself, or too deep")
        folder = self._folder
        self._run_file(called)
        self._enter(folder if comes_back else called.parent)

    def _change_folder(self, name: str) -> None:
        self.is_harmless = False  # a confined engine would look for it, or make it, in our folder
        if folder := self._find(name, os.path.isdir):
            self._enter(folder)
        else:  # often it is where reports were to go, and nothing is read from it
            self._missing_folder = name

    def _enter(self, folder: Path) -> None:
        self._folder, self._missing_folder = folder, None
        self.history.append(folder.absolute())
        self.dss.Basic.DataPath(str(folder))

    def _set(self, options: str) -> None:
        kept = []
        for word in words(options):
            option = in_full(word.name, self._options)
            if option == "mode":
                self._is_snapshot = word.value.lower().startswith("s")
            if option == "datapath":
                self._change_folder(word.value)
            elif option in _SKIPPED_OPTIONS or (option == "mode" and not self._is_snapshot):
                self.is_harmless = False
            else:
                kept.append(word.text)
        if kept:
            self._execute(self._mended(f"set {' '.join(kept)}"))

    def _new(self, definition: str) -> None:
        target, properties = first_word(definition)
        has_rating = target.value.partition(".")[0].lower() in _RATED_CLASSES
        start = f"{target.text} normamps=0" if has_rating else definition
        if self._execute(f"new {start}") == _DEFINED_TWICE:
            self.notes["defined twice, so the later values hold"].append(target.value)
            self._execute(f"edit {definition}")
        elif has_rating:
            self._execute(f"more {properties}")

    def _read_positions(self, name: str, latitude_first: bool) -> None:
        if path := self._find(name, os.path.isfile):
            self.positions.add_file(self._read(path), latitude_first)
        else:
            self.notes["the file of bus coordinates is missing"].append(name)

    def _mended(self, line: str) -> str:
        """With its data files spelled as they are on disk, and nothing that writes a file."""

        def respelled(match: re.Match[str]) -> str:
            name = match[2].lstrip("\"'")
            path = self._find(name, os.path.isfile)
            return match[0].removesuffix(name) + (
                os.path.relpath(path, self._folder) if path else name
            )

        lower = line.lower()
        if "save" in lower or "debugtrace" in lower:
            line, count = _WRITING_PROPERTY.subn("", line)
            self.is_harmless &= not count
        return _DATA_FILE.sub(respelled, line) if "file" in lower else line

    def _find(self, name: str, exists: Callable[[Path], bool]) -> Path | None:
        if variable := re.match(r"@[^.^]+", name):
            self._execute(f"var {variable[0]}")
            name = self.dss.Text.Result() + name[variable.end() :]
        path = locate(name, self._folder, exists)
        moved = None if path else locate_moved(name, self._folder, exists)
        if moved or (path and self._missing_folder):
            self.is_harmless = False
            absent = self.notes["not on this computer, so files beside the script are read instead"]
            absent.append(name if moved else str(self._missing_folder))
        return path or moved

    def _read(self, path: Path) -> str:
        if path not in self.files:
            self.files.append(path)
        return read_text(path, encoding=self._encoding)

    def _execute(self, line: str) -> int | None:
        """Gives the number of an error that OpenDSS's own window would only mention."""
        self.history.append(line)
        try:
            self.dss.Text.Command(line)
        except self.dss.DSSException as error:
            if error.args[0] in (CONTROLS_UNSETTLED, _DEFINED_TWICE):
                return error.args[0]
            raise self._error(cause_of(error)) from None
        return None

    def _error(self, cause: str) -> InputError:
        return InputError(cause, self._open[-1], self._place)
