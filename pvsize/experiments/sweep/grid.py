"""What a sweep is asked to cover: scenarios, varied keys and fixed overrides."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.keys.places import Key, Place, nearest, shown
from pvsize.core.keys.scalars import as_typed
from pvsize.core.safe_text import file_name
from pvsize.experiments.sweep.values import values_of
from pvsize.inputs.scenario.loading import ScenarioSource
from pvsize.inputs.scenario.locating import bundled_configs, locate
from pvsize.inputs.scenario.yaml_file import Document, read_yaml

DEFAULT_SCENARIOS = ("ieee33", "ieee69")
SWEEP_FILE_KEYS = ("scenarios", "vary", "set")


@dataclass(frozen=True)
class Setting:
    """One scenario key. A fixed one has a single value, and gets no column."""

    values: list[Any]
    varied: bool
    place: Place
    folder: Path  # where its relative paths start


@dataclass
class Grid:
    scenarios: list[tuple[str | None, ScenarioSource]] = field(default_factory=list)  # as typed
    settings: dict[str, Setting] = field(default_factory=dict)
    default_folder: Path = Path("results", "sweep")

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
    grid = Grid()
    given: list[tuple[str | None, ScenarioSource]] = []
    sweep_file = None
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            given.append((None, source))
        elif not _declares_sweep(document := read_yaml(file := locate(source))):
            given.append((os.fspath(source), file))
        elif sweep_file:
            raise InputError(f"a second sweep file, after {sweep_file}; run one at a time", file)
        else:
            sweep_file = file
            _add_sweep_file(grid, document, file)
    bundled = [(name, bundled_configs()[name]) for name in DEFAULT_SCENARIOS]
    grid.scenarios = given or grid.scenarios or [*bundled]

    for key, value in overrides.items():
        if key in vary:
            raise InputError("is both varied and set; keep one", place=key)
        grid.add(key, value, False, Place(), Path.cwd())
    for key, stated in vary.items():
        grid.add(key, stated, True, Place(), Path.cwd())
    return grid


def _declares_sweep(document: Document) -> bool:
    keys = set(document.data) if isinstance(document.data, dict) else set()
    return bool(keys.intersection(SWEEP_FILE_KEYS)) and not keys & {"feeder", "extends"}


def _add_sweep_file(grid: Grid, document: Document, file: Path) -> None:
    data, places = document.data, document.places
    for key in data:
        if key not in SWEEP_FILE_KEYS:
            match = nearest(key, SWEEP_FILE_KEYS)
            hint = f"did you mean '{match}'?" if match else "scenario keys go under 'vary' or 'set'"
            raise places.error((key,), f"unknown key in a sweep file; {hint}")
    grid.default_folder = Path("results", file_name(f"sweep-{file.stem}"))
    if "scenarios" in data:
        grid.scenarios = list(_listed_scenarios(document, file.parent))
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


def _listed_scenarios(document: Document, folder: Path) -> Iterator[tuple[str, Path]]:
    stated = document.data["scenarios"]
    if not stated:
        raise document.places.error(("scenarios",), "lists no scenario")
    for index, entry in enumerate(stated if isinstance(stated, list) else [stated]):
        at, name = ("scenarios", index), as_typed(entry)
        if not isinstance(name, str):
            raise document.places.error(at, f"must be a path or a bundled name, not {shown(name)}")
        try:
            file = locate(name, folder)
        except InputError as error:
            raise document.places.error(at, str(error)) from None
        if _declares_sweep(read_yaml(file)):
            raise document.places.error(at, f"{name} is a sweep file, not a scenario")
        yield name, file


def _leaves(entries: dict[str, Any], above: Key) -> Iterator[tuple[Key, Any]]:
    """Nested keys mean the same as dotted ones."""
    for name, value in entries.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, (*above, name))
        else:
            yield (*above, name), value
