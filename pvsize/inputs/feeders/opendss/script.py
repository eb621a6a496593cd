"""Runs a .dss script a line at a time.

Following Redirect here lets errors name their line, finds files that were named on Windows,
records every file read, and leaves out whatever would write a file or run a long study. The engine
gets copies of the data files, and never learns the user's folder.
"""

import codecs
import os
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.engine import CONTROLS_UNSETTLED, cause_of
from pvsize.inputs.feeders.opendss.paths import locate, locate_moved
from pvsize.inputs.feeders.opendss.positions import Positions
from pvsize.inputs.feeders.opendss.recipe import Recipe
from pvsize.inputs.feeders.opendss.server import note_place
from pvsize.inputs.feeders.opendss.syntax import first_word, in_full, statements, words
from pvsize.inputs.text import FALLBACK_ENCODING, decode, read_bytes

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
_TRACE = re.compile(r"\bdebug\w*\s*=\s*[yt]\w*", re.I)  # a line in a file for every iteration
# The engine writes a fuse's Action past the end of its memory. State means the same.
_FUSE_ACTION = re.compile(r"""\baction\s*=\s*["'(\[]?(\w+)["')\]]?""", re.I)
_DATA_FILE = re.compile(
    r"""((?:file|\b(?:csv|sng|dbl|pqcsv)\w*)\s*=\s*)("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|[^\s,)\]}"']+)""",
    re.I,
)
# OpenDSS makes up a rating for these. They start at none, so that only a stated one remains.
_RATED_CLASSES = ("line", "linecode", "reactor", "capacitor")
_DEFINED_TWICE = 266  # OpenDSS's error number

_REDEFINED = Coded("defined_twice", "defined twice, so the later values hold")
_NO_COORDINATES = Coded("coordinates_missing", "the file of bus coordinates is missing")
_MOVED = Coded("files_moved", "not on this computer, so files beside the script are read instead")


class Script:
    """After `run`, the engine `dss` holds the circuit. An unrated element has NormAmps 0."""

    def __init__(self, dss: Any, encoding: str | None) -> None:
        self.dss = dss
        self.files: list[Path] = []
        self.recipe = Recipe()
        self.positions = Positions()
        self.notes: dict[Coded, list[str]] = defaultdict(list)  # with what each is about
        self._encoding = encoding
        self._lines = 0
        self._is_snapshot = True
        self._folder = Path()
        self._missing_folder: str | None = None
        self._open: list[Path] = []  # the file being run, after those that called it
        self._copies: dict[Path, str] = {}  # of data files
        self._place: str | None = None
        names = dss.Executive
        self._commands = tuple(names.Command(n + 1).lower() for n in range(names.NumCommands()))
        self._options = tuple(names.Option(n + 1).lower() for n in range(names.NumOptions()))

    def run(self, path: Path, hertz: float | None = None) -> str:
        """Gives the name of the file's copy in the recipe. `hertz` is set before its first line."""
        text, copy = self._read(path), f"script_{len(self.recipe.files)}.dss"
        self.recipe.files[copy] = b""
        self._open.append(path)
        lines = [self._passed(f"set defaultbasefrequency={hertz:g}")] if hertz else []
        self._enter(path.parent)
        for number, line in statements(text):
            self._place = f"line {number}"
            self._lines += 1
            if self._lines > MAX_LINES:
                raise self._error(f"the script runs more than {MAX_LINES:,} lines")
            note_place(path, self._place)
            lines.append(self._run_line(line))
        note_place("", "")
        self._open.pop()
        self.recipe.files[copy] = "\n".join([*lines, ""]).encode()
        return copy

    def _run_line(self, line: str) -> str:
        """Gives what stands for the line in the recipe."""
        word, rest = first_word(line)
        command = "" if word.name else in_full(word.value, self._commands)
        if command == "new":
            return self._new(self._mended(rest))
        if command in ("redirect", "compile"):
            return f"{command} {self._call(first_word(rest)[0].value, command == 'redirect')}"
        if command in ("set", "solve", "solveall"):
            return self._set(rest, solves=command != "set")
        if command == "cd":
            self._change_folder(first_word(rest)[0].value)
        elif command in ("buscoords", "latlongcoords"):
            self._read_positions(first_word(rest)[0].value, command == "latlongcoords")
        elif command == "setbusxy":
            self.positions.add_bus(list(words(rest)))
        elif command in ("clear", "clearall"):
            self.positions, self._is_snapshot = Positions(), True
            self.recipe.states_bases = False
            return self._passed("clear")
        elif command == "estimate":  # it allocates loads, and then exports a report
            return self._passed("allocateloads")
        elif command not in _DRAWING and command not in _SKIPPED_COMMANDS:
            self.recipe.states_bases |= command == "setkvbase"
            return self._passed(self._mended(line))
        return ""

    def _call(self, name: str, comes_back: bool) -> str:
        called = self._find(name, os.path.isfile) or self._find(f"{name}.dss", os.path.isfile)
        if called is None:
            raise self._error(f"no such file: {name!r}")
        if called.resolve() in map(Path.resolve, self._open) or len(self._open) > MAX_DEPTH:
            raise self._error(f"{called.name} leads back to itself, or too deep")
        folder = self._folder
        copy = self.run(called)
        self._enter(folder if comes_back else called.parent)
        return copy

    def _change_folder(self, name: str) -> None:
        if folder := self._find(name, os.path.isdir):
            self._enter(folder)
        else:  # often it is where reports were to go, and nothing is read from it
            self._missing_folder = name

    def _enter(self, folder: Path) -> None:
        self._folder, self._missing_folder = folder, None

    def _set(self, options: str, solves: bool) -> str:
        kept, position = [], -1
        for word in words(options):
            option = in_full(word.name, self._options)
            if not word.name:  # OpenDSS takes it for the option after the last one
                option = self._options[min(position + 1, len(self._options) - 1)]
            position = self._options.index(option) if option else position
            self.recipe.states_bases |= option == "voltagebases"
            if option == "mode":
                self._is_snapshot = word.value.lower().startswith("s")
                self.recipe.skips_study |= not self._is_snapshot
            if option == "datapath":
                self._change_folder(word.value)
            elif option not in _SKIPPED_OPTIONS and (option != "mode" or self._is_snapshot):
                kept.append(word.text if word.name else f"{option}={word.text}")
        lines = [self._mended(f"set {' '.join(kept)}")] if kept else []
        lines += ["solve"] * (solves and self._is_snapshot)
        return "\n".join(map(self._passed, lines))

    def _new(self, definition: str) -> str:
        target, properties = first_word(definition)
        has_rating = target.value.partition(".")[0].lower() in _RATED_CLASSES
        start = f"{target.text} normamps=0" if has_rating else definition
        if self._execute(f"new {start}") == _DEFINED_TWICE:
            self.notes[_REDEFINED].append(target.value)
            return self._passed(f"edit {definition}")
        if has_rating:
            self._execute(f"more {properties}")
        return f"new {definition}"

    def _read_positions(self, name: str, latitude_first: bool) -> None:
        if path := self._find(name, os.path.isfile):
            self.positions.add_file(self._read(path, is_script=False), latitude_first)
        else:
            self.notes[_NO_COORDINATES].append(name)

    def _mended(self, line: str) -> str:
        """With the copies of its data files, and no trace."""

        def copied(match: re.Match[str]) -> str:
            if not (path := self._find(first_word(match[2])[0].value, os.path.isfile)):
                path = self._find(match[2], os.path.isfile)
            if not path:
                return match[0]
            if path not in self._copies:
                try:
                    self._copies[path] = self.recipe.add_data(path)
                except OSError as error:
                    raise self._error(f"{path.name} cannot be copied ({error.strerror})") from None
            return match[1] + self._copies[path]

        lower = line.lower()
        line = _TRACE.sub("debugtrace=no", line) if "debug" in lower else line
        if "action" in lower and self._is_about_fuse(lower):
            line = _FUSE_ACTION.sub(r"state=[\1 \1 \1]", line)
        has_files = any(word in lower for word in ("file", "csv", "sng", "dbl"))
        return _DATA_FILE.sub(copied, line) if has_files else line

    def _is_about_fuse(self, line: str) -> bool:
        first, rest = first_word(line)
        if first.value in ("~", "m", "more") or line.startswith("~"):
            return self.dss.ActiveClass.ActiveClassName() == "Fuse"
        names = (first.name, first.value, first_word(rest)[0].value)
        return any(name.startswith("fuse.") for name in names)

    def _find(self, name: str, exists: Callable[[Path], bool]) -> Path | None:
        if variable := re.match(r"@[^.^]+", name):
            self._execute(f"var {variable[0]}")
            name = self.dss.Text.Result() + name[variable.end() :]
        path = locate(name, self._folder, exists)
        moved = None if path else locate_moved(name, self._folder, exists)
        if moved or (path and self._missing_folder):
            self.notes[_MOVED].append(name if moved else str(self._missing_folder))
        return path or moved

    def _read(self, path: Path, is_script: bool = True) -> str:
        if path not in self.files:
            self.files.append(path)
        data = read_bytes(path)
        text, is_assumed = decode(data, path, self._encoding)
        if is_script:
            stated = None if data.startswith(codecs.BOM_UTF8) else self._encoding
            self.recipe.add_spellings(data, FALLBACK_ENCODING if is_assumed else stated or "utf-8")
        return text

    def _passed(self, line: str) -> str:
        """Run it. A Solve whose controls hunt would end a Compile, so the recipe goes without."""
        return "" if self._execute(line) else line

    def _execute(self, line: str) -> int | None:
        """Gives the number of an error that OpenDSS's own window would only mention."""
        try:
            self.dss.Text.Command(line)
        except self.dss.DSSException as error:
            if error.args[0] in (CONTROLS_UNSETTLED, _DEFINED_TWICE):
                return error.args[0]
            raise self._error(cause_of(error)) from None
        return None

    def _error(self, cause: str) -> InputError:
        return InputError(cause, self._open[-1], self._place)
