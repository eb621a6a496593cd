"""Stacks a base file, the files that extend it and the overrides into one set of keys."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pvsize.core.keys.places import Key, Place, Places
from pvsize.core.keys.scalars import as_typed
from pvsize.core.keys.section import Section, kinds
from pvsize.inputs.scenario.keys import child_of, container_of, section_of
from pvsize.inputs.scenario.schema import Scenario


def absolute_path(stated: str | os.PathLike[str], folder: Path) -> Path:
    # Unlike pathlib's, these functions never raise on an unknown user or a name too long.
    text = os.path.expanduser(stated)  # noqa: PTH111
    if "\\" in text and not os.path.exists(folder / text):  # noqa: PTH110
        text = text.replace("\\", "/")
    # A link keeps its own name, since the suffix tells the format.
    path = folder / text
    return Path(os.path.realpath(path.parent), path.name)


def stated_keys(section: Section) -> dict[str, Any]:
    """The keys that were given, or that no longer hold their default."""
    fields = type(section).model_fields
    return {
        name: value
        for name, value in section
        if name in section.model_fields_set or value != fields[name].default
    }


@dataclass
class Layers:
    """Sections merge key by key; a later list or value replaces the earlier one.

    `places` is in the order written, so its last key is the one that a user changed last.
    """

    data: dict[str, Any] = field(default_factory=dict)
    places: dict[Key, Place] = field(default_factory=dict)

    def add(self, data: Mapping[Any, Any], places: Places, folder: Path) -> None:
        self.data = self._merge(self.data, data, (), Scenario, places, folder)

    def _merge(
        self, old: Any, new: Any, key: Key, annotation: Any, places: Places, folder: Path
    ) -> Any:
        if isinstance(new, os.PathLike | str | int | float) and Path in kinds(annotation):
            return _path_value(new, key, places, folder)
        if isinstance(new, Section):
            new = stated_keys(new)
        elif hasattr(new, "tolist"):
            new = new.tolist()  # numpy and pandas
        if new is None and section_of(annotation):
            new = {}  # a section whose keys are all commented out
        if isinstance(new, Mapping):
            if key[:-1] == ("profile", "columns") and isinstance(old, str | int | float):
                old = {"header": old}  # a column's short form
            clears = not new and container_of(annotation, dict)
            merged = dict(old) if isinstance(old, dict) and not clears else {}
            for stated, value in new.items():
                name = str(as_typed(stated))
                inner, kind = (*key, name), child_of(annotation, name)
                self.places.pop(inner, None)
                self.places[inner] = places.find(inner)
                merged[name] = self._merge(merged.get(name), value, inner, kind, places, folder)
            return merged
        item = container_of(annotation, list)
        if new is None and _never_none(annotation):
            return [] if item else {} if container_of(annotation, dict) else None
        # `required: 13` means `[13]`. `13, 24` is left to be refused for its missing brackets.
        if item and isinstance(new, str | int | float) and "," not in str(new):
            new = [new]
        if isinstance(new, list | tuple | range):
            keys = [(*key, index) for index in range(len(new))]
            self.places.update({inner: places.find(inner) for inner in keys})
            pairs = zip(keys, new, strict=True)
            return [self._merge(None, value, at, item, places, folder) for at, value in pairs]
        return new


def _path_value(value: Any, key: Key, places: Places, folder: Path) -> Path:
    text = str(as_typed(value))
    if not text.strip() or "\0" in text:
        raise places.error(key, "must be the name of a file")
    return absolute_path(text, folder)


def _never_none(annotation: Any) -> bool:
    return kinds(annotation) == [annotation]
