"""From a file, a bundled name or a mapping to a validated scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pvsize.core.errors import InputError
from pvsize.core.keys.places import Key, Place, Places, shown
from pvsize.core.keys.scalars import as_typed
from pvsize.inputs.scenario.explanations import explain
from pvsize.inputs.scenario.keys import split_key
from pvsize.inputs.scenario.layers import Layers, stated_keys
from pvsize.inputs.scenario.locating import locate
from pvsize.inputs.scenario.schema import Scenario
from pvsize.inputs.scenario.yaml_file import Document, read_yaml

MAX_EXTENDS = 20

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a scenario, without opening its feeder or profile.

    Args:
        source: A path, a bundled name, a mapping of scenario keys or a `Scenario`.
        overrides: Values by dotted key. Paths here or in a mapping start at the working folder.

    Returns:
        A frozen `Scenario`, with every default filled in and every path absolute.

    Raises:
        InputError: If the file cannot be read, or a key is unknown, missing or invalid.

    Example:
        >>> pvsize.load_scenario("ieee33", {"pv.max_units": 1}).pv.max_units
        1
    """
    layers = Layers()
    if isinstance(source, Scenario):
        layers.add(stated_keys(source), source._places, Path.cwd())
        layers.places = dict(source._places.by_key)
    elif isinstance(source, Mapping):
        _add_document(layers, Document(source, Places()), Path.cwd(), ())
    else:
        file = locate(source)
        layers.places[()] = Place(str(file))
        _add_document(layers, read_yaml(file), file.resolve().parent, (file.resolve(),))
        layers.data.setdefault("name", file.stem)
    for text, value in (overrides or {}).items():
        _add_override(layers, split_key(text), value)

    places = Places(layers.places)
    try:
        scenario = Scenario.model_validate(layers.data)
    except ValidationError as error:
        raise explain(error, places) from None
    scenario._places = places
    return scenario


def _add_document(
    layers: Layers, document: Document, folder: Path, chain: tuple[Path, ...]
) -> None:
    if not isinstance(document.data, Mapping):
        found = "is empty" if document.data is None else f"holds {shown(document.data)}"
        raise document.places.error(
            (), f"a scenario has keys such as 'feeder:' and 'profile:', and this file {found}"
        )
    data = dict(document.data)
    if data.keys() & {"scenarios", "vary"} and not data.keys() & {"feeder", "extends"}:
        raise document.places.error((), "this is a sweep file: run it with pvsize sweep")
    stated = data.pop("extends", None)
    if stated is not None:
        base = _base_file(as_typed(stated), document.places, folder, chain)
        _add_document(layers, read_yaml(base), base.parent, (*chain, base))
        # Two files that extend one base must not share its name, and so its result folder.
        layers.data.pop("name", None)
    layers.add(data, document.places, folder)


def _base_file(stated: object, places: Places, folder: Path, chain: tuple[Path, ...]) -> Path:
    key = ("extends",)
    if not isinstance(stated, str | os.PathLike):
        raise places.error(key, f"must be one path or bundled name, not {shown(stated)}")
    try:
        base = locate(stated, folder).resolve()
    except InputError as error:
        raise places.error(key, str(error)) from None
    if base in chain:
        circle = " -> ".join(file.name for file in (*chain[chain.index(base) :], base))
        raise places.error(key, f"these files extend each other in a cycle: {circle}")
    if len(chain) > MAX_EXTENDS:
        raise places.error(key, f"over the limit of {MAX_EXTENDS} files extending each other")
    return base


def _add_override(layers: Layers, key: Key, value: Any) -> None:
    place = Place("override")
    if key == ("extends",):
        raise InputError("can be written only in a file", place.file, "extends")
    for part in reversed(key):
        value = {part: value}
    # The sections around the key stay where the file wrote them.
    around = {key[:length]: layers.places.get(key[:length]) for length in range(1, len(key))}
    layers.add(value, Places({(): place}), Path.cwd())
    layers.places.update({outer: at for outer, at in around.items() if at})
