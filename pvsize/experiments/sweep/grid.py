"""What a sweep is asked to cover: scenarios, varied keys and fixed overrides."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.keys.places import Key, Place, nearest, shown
from pvsize.core.keys.scalars import as_typed
from pvsize.core.safe_text import file_name
from pvsize.experiments.sweep.sources import Source, sources_at
from pvsize.experiments.sweep.values import values_of
from pvsize.inputs.scenario.layers import absolute_path
from pvsize.inputs.scenario.loading import ScenarioSource
from pvsize.inputs.scenario.locating import bundled_configs
from pvsize.inputs.scenario.yaml_file import Document, read_yaml

DEFAULT_SCENARIOS = ("ieee33", "ieee69")
QUESTIONS = ("solve", "hosting")
SWEEP_FILE_KEYS = ("scenarios", "vary", "set", "question")


@dataclass(frozen=True)
class Setting:
    """One scenario key. A fixed one has a single value, and gets no column."""

    values: list[Any]
    varied: bool
    place: Place
    folder: Path  # where its relative paths start


@dataclass
class Grid:
    sources: list[Source] = field(default_factory=list)
    question: str | None = None  # as the sweep file has it
    settings: dict[str, Setting] = field(default_factory=dict)
    name: str = ""  # the sweep file's
    left_out: list[str] = field(default_factory=list)  # a folder's files that were not understood

    def default_folder(self, question: str) -> Path:
        parts = "sweep", self.name, "" if question == "solve" else question
        return Path("results", file_name("-".join(filter(None, parts))))

    @property
    def varied(self) -> list[str]:
        return [key for key, setting in self.settings.items() if setting.varied]

    @property
    def columns(self) -> list[str]:
        """Name the varied keys' columns. `objective` is taken by the figure that is minimised."""
        return ["minimised" if key == "objective" else key for key in self.varied]

    def add(self, key: str, stated: object, varied: bool, place: Place, folder: Path) -> None:
        try:
            values = values_of(key, stated) if varied else [stated]
        except InputError as error:
            raise error_at(place, key, error.cause) from None
        self.settings.pop(key, None)
        self.settings[key] = Setting(values, varied, place, folder)


def error_at(place: Place, key: str, cause: str) -> InputError:
    return InputError(cause, place.file, f"line {place.line}, {key}" if place.line else key)


def build_grid(
    sources: Sequence[ScenarioSource], vary: Mapping[str, Any], overrides: Mapping[str, Any]
) -> Grid:
    """One of `sources` may be a sweep file. Whatever is given beside it replaces its own."""
    grid, sweep_file = Grid(), None
    given: list[Source] = []
    left_out: list[str] = []
    for stated in sources:
        if not isinstance(stated, str | os.PathLike):
            given.append(Source(None, stated))
            continue
        for source in sources_at(os.fspath(stated), Path.cwd(), left_out):
            if not (document := _sweep_file(source)):
                given.append(source)
            elif sweep_file:
                cause = f"a second sweep file, after {sweep_file}; run one at a time"
                raise InputError(cause, source.scenario)
            else:
                sweep_file = Path(str(source.scenario))
                _add_sweep_file(grid, document, sweep_file)
    if given:
        grid.sources, grid.left_out = given, left_out
    elif not grid.sources:
        grid.sources = [Source(name, bundled_configs()[name]) for name in DEFAULT_SCENARIOS]

    for key, value in overrides.items():
        if key in vary:
            raise InputError("is both varied and set; keep one", place=key)
        grid.add(key, value, False, Place(), Path.cwd())
    for key, stated in vary.items():
        grid.add(key, stated, True, Place(), Path.cwd())
    # A profile among a folder's tables may need keys to be read, and so look like a damaged feeder.
    data_files = {
        absolute_path(value, setting.folder)
        for key, setting in grid.settings.items()
        for value in setting.values
        if key.startswith(("profile.", "upgrades."))
        and isinstance(value, str)
        and "\0" not in value
    }
    feeders = [
        each for each in grid.sources if not (each.is_feeder and each.scenario in data_files)
    ]
    grid.sources = feeders or grid.sources
    return grid


def _sweep_file(source: Source) -> Document | None:
    with suppress(InputError):  # it comes up again when the scenario is loaded
        if isinstance(source.scenario, Path) and not source.is_feeder:
            document = read_yaml(source.scenario)
            keys = set(document.data) if isinstance(document.data, dict) else set()
            if keys.intersection(SWEEP_FILE_KEYS) and not keys & {"feeder", "extends"}:
                return document
    return None


def _add_sweep_file(grid: Grid, document: Document, file: Path) -> None:
    data, places = document.data, document.places
    for key in data:
        if key not in SWEEP_FILE_KEYS:
            match = nearest(key, SWEEP_FILE_KEYS)
            hint = f"did you mean '{match}'?" if match else "scenario keys go under 'vary' or 'set'"
            raise places.error((key,), f"unknown key in a sweep file; {hint}")
    grid.name, grid.question = file.stem, data.get("question")
    if grid.question not in (None, *QUESTIONS):
        cause = f"must be {' or '.join(QUESTIONS)}, not {shown(grid.question)}"
        raise places.error(("question",), cause)
    if "scenarios" in data:
        grid.sources = list(_listed_sources(document, file.parent, grid.left_out))
    for section in ("set", "vary"):
        entries = data.get(section) or {}
        if not isinstance(entries, dict):
            raise places.error((section,), f"must be 'key: value' lines, not {shown(entries)}")
        for at, stated in _leaves(entries, (section,)):
            key = ".".join(map(str, at[1:]))
            if key in grid.settings:
                raise places.error(at, f"is given on line {grid.settings[key].place.line} too")
            if stated is None and section == "vary":
                raise places.error(at, "has no values")
            grid.add(key, stated, section == "vary", places.find(at), file.parent)


def _listed_sources(document: Document, folder: Path, left_out: list[str]) -> Iterator[Source]:
    stated = document.data["scenarios"]
    if not stated:
        raise document.places.error(("scenarios",), "lists no scenario")
    for index, entry in enumerate(stated if isinstance(stated, list) else [stated]):
        at, name = ("scenarios", index), as_typed(entry)
        if not isinstance(name, str):
            raise document.places.error(at, f"must be a path or a bundled name, not {shown(name)}")
        for source in sources_at(name, folder, left_out):
            if _sweep_file(source):
                raise document.places.error(at, f"{name} is a sweep file, not a scenario")
            error = source.error and document.places.error(at, str(source.error))
            yield replace(source, error=error)


def _leaves(entries: dict[str, Any], above: Key) -> Iterator[tuple[Key, Any]]:
    """Nested keys mean the same as dotted ones."""
    for name, value in entries.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, (*above, name))
        else:
            yield (*above, name), value
