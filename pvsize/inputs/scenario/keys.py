"""Questions about the schema's keys: which exist, and what each holds."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pvsize.core.keys.places import Key, dotted, nearest
from pvsize.core.keys.section import Section, kinds
from pvsize.inputs.scenario.schema import Scenario


def section_of(annotation: Any) -> type[Section] | None:
    plain = (kind for kind in kinds(annotation) if get_origin(kind) is None)
    return next((kind for kind in plain if Section in getattr(kind, "__mro__", ())), None)


def container_of(annotation: Any, origin: type) -> Any:
    """The type of the values in a `list` or `dict` key. None for any other key."""
    containers = (kind for kind in kinds(annotation) if get_origin(kind) is origin)
    return next((get_args(kind)[-1] for kind in containers), None)


def child_of(annotation: Any, part: str | int) -> Any:
    """The type one level down. None where the schema has no such key."""
    section = section_of(annotation)
    if section is not None and part in section.model_fields:
        return section.model_fields[str(part)].annotation
    return container_of(annotation, list if isinstance(part, int) else dict)


def annotation_at(key: Key) -> Any:
    annotation: Any = Scenario
    for part in key:
        annotation = child_of(annotation, part)
    return annotation


def all_keys(section: type[Section] = Scenario, above: Key = ()) -> Iterator[Key]:
    for name, field in section.model_fields.items():
        yield (*above, name)
        if inner := section_of(field.annotation):
            yield from all_keys(inner, (*above, name))


def split_key(text: str) -> Key:
    """A dotted key's parts. A name may hold dots, as the bus in `pv.sites.1.10.max_kw` does."""
    parts = text.strip().split(".")
    for length in range(1, len(parts)):
        entry = container_of(annotation_at(tuple(parts[:length])), dict)
        if entry is not None:
            rest = parts[length:]
            if rest[2:] and container_of(child_of(entry, rest[1]), dict):
                return (*parts[: length + 2], ".".join(rest[2:]))
            if section_of(entry) and len(rest) > 1 and _is_like_key(rest[-1], entry):
                return (*parts[:length], ".".join(rest[:-1]), rest[-1])
            return (*parts[:length], ".".join(rest))
    return tuple(parts)


def _is_like_key(word: str, entry: Any) -> bool:
    section = section_of(entry)
    return section is not None and nearest(word, section.model_fields) is not None


def unknown_key_cause(key: Key) -> str:
    word = str(key[-1])
    section = section_of(annotation_at(key[:-1])) or Scenario
    siblings = [*section.model_fields, *(["extends"] if len(key) == 1 else [])]
    if word.isdigit():
        return "unknown key; if it is the end of a number, write decimals with a point"
    elsewhere = [dotted(other) for other in all_keys() if word in (other[-1], dotted(other))]
    if word in elsewhere and len(key) == 1:
        outer, _, inner = word.partition(".")
        return f"unknown key; in a file, write '{inner}:' indented under '{outer}:'"
    if elsewhere:
        return f"unknown key here; did you mean {' or '.join(map(repr, elsewhere))}?"
    if match := nearest(word, siblings) or _containing(word, siblings):
        return f"unknown key; did you mean '{match}'?"
    by_name = {str(other[-1]): dotted(other) for other in reversed(list(all_keys()))}
    if match := nearest(word, by_name, cutoff=0.75):
        return f"unknown key; did you mean '{by_name[match]}'?"
    return f"unknown key; the keys here are {', '.join(siblings)}"


def _containing(word: str, names: list[str]) -> str | None:
    return next((name for name in names if word.casefold() in name.split("_")), None)
