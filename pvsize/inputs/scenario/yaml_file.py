"""YAML as plain data, with the line of every key.

The data is built from the parser's events. No tag is ever resolved, so no file can run code.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pvsize.core.caps import MAX_YAML_BYTES, MAX_YAML_NODES
from pvsize.core.errors import InputError
from pvsize.core.keys.places import Key, Place, Places, shown
from pvsize.core.keys.scalars import plain_scalar
from pvsize.inputs.text import read_text

MAX_YAML_DEPTH = 20
UNSPACED_KEY = re.compile(r"\s*\w{2,}(:\S|：|\s*=)")
SPACE_AFTER_COLON = "write 'key: value', with a space after the colon"

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq")}
# Text copied from a web page or a word processor is spaced with these.
_ODD_SPACE = "[ \u00a0\u2002-\u200a\u202f\u3000]"
_STRUCTURAL_SPACES = re.compile(rf"(?:^|(?<=[:,-])){_ODD_SPACE}+", re.MULTILINE)


@dataclass(frozen=True)
class Document:
    """Dicts with text keys, lists and scalars. `places.error(key, cause)` names file and line."""

    data: Any
    places: Places


def read_yaml(path: Path) -> Document:
    return parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))


def parse_yaml(text: str, file: str) -> Document:
    text = _STRUCTURAL_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    try:
        data, lines = _Composer(yaml.parse(text, _LOADER), file).document()
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, file) from None
    places = {key: Place(file, line) for key, line in lines.items()}
    return Document(data, Places(places | {(): Place(file)}))


def parse_value(text: str, source: str) -> Any:
    """One value from the command line, such as `0.5`, `[13, 24]` or `null`."""
    text = text.strip()
    if not text.startswith(("[", "{", '"', "'")):
        return plain_scalar(text)
    try:
        return parse_yaml(text, source).data
    except InputError as error:
        raise InputError(error.cause, source) from None


class _Node(NamedTuple):
    data: Any
    lines: dict[Key, int]  # of the node itself, under `()`, and of every key inside it


class _Composer:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self.events = events
        self.file = file
        self.anchors: dict[str, _Node] = {}
        self.values = 0

    def document(self) -> _Node:
        root = _Node(None, {})
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (node := self.node(event, 0)).data is not None:
                if root.data is not None:
                    raise self.error(event, "a second YAML document starts here; keep one a file")
                root = node
        return root

    def node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            if (node := self.anchors.get(event.anchor)) is None:
                raise self.error(event, f"*{event.anchor} names no anchor that ends above it")
            self.count(event, len(node.lines), depth + max(map(len, node.lines)))
            return node

        if event.tag is not None and event.tag not in _CORE_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            raise self.error(event, f"the tag {shown(tag)} is not allowed; write plain values")
        self.count(event, 1, depth)
        items: dict[Any, _Node] = {}
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag.endswith(":str") if event.tag else bool(event.style)
            data = event.value if is_text else plain_scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = dict(enumerate(self.node(item, depth + 1) for item in self.until_end()))
            data = [item.data for item in items.values()]
        else:
            items = self.mapping(depth)
            data = {name: item.data for name, item in items.items()}
        lines = {(name, *key): n for name, item in items.items() for key, n in item.lines.items()}
        node = _Node(data, {(): event.start_mark.line + 1} | lines)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def mapping(self, depth: int) -> dict[str, _Node]:
        """Read each key as the text that was typed. Its value is placed on the key's line."""
        own: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        for key in self.until_end():
            if not isinstance(key, yaml.ScalarEvent):
                raise self.error(key, "a key must be plain text")
            line = self.node(key, depth + 1).lines
            value, lines = self.node(next(self.events), depth + 1)
            if key.value == "<<" and not key.style:
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self.error(key, "<< merges only sections of keys")
                    merged = {name: _Node(data, line) for name, data in source.items()} | merged
            elif key.value in own:
                first = own[key.value].lines[()]
                raise self.error(key, f"duplicate key {shown(key.value)}, first on line {first}")
            else:
                own[key.value] = _Node(value, lines | line)
        return merged | own

    def until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def count(self, event: Any, values: int, depth: int) -> None:
        self.values += values
        if self.values > MAX_YAML_NODES:
            raise self.error(
                event, f"over the limit of {MAX_YAML_NODES:,} keys and values, aliases expanded"
            )
        if depth > MAX_YAML_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {MAX_YAML_DEPTH} levels")

    def error(self, event: Any, cause: str) -> InputError:
        return InputError(cause, self.file, f"line {event.start_mark.line + 1}")


def _syntax_error(error: yaml.YAMLError, text: str, file: str) -> InputError:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        if found is None:
            return InputError(f"not valid YAML: {error}", file)
        line = text.count("\n", 0, found.start()) + 1
        return InputError(f"the control character {found[0]!r} is not text", file, f"line {line}")
    lines = [*text.splitlines(), "", ""]
    number = error.problem_mark.line
    start = error.context_mark.line if error.context_mark else number
    cause = f"not valid YAML: {error.problem}"
    if "simple key" in (error.context or ""):
        number = start  # the parser notices a missing colon only on the next line
    if error.context and start != number:
        cause += f" ({error.context} from line {start + 1})"
    if re.match(r" *\t", lines[number]):
        cause = "a tab indents this line; YAML is indented with spaces"
    elif lines[number].startswith("```"):
        cause = "remove this Markdown fence, which is not YAML"
    elif re.search(r'"[^"]*\\', lines[number]):
        cause += "; a backslash in double quotes is an escape, so put the path in single quotes"
    elif unspaced := [at for at in (number - 1, number) if UNSPACED_KEY.match(lines[at])]:
        number, cause = unspaced[0], f"not valid YAML; {SPACE_AFTER_COLON}"
    elif "mapping values" in cause or "block" in cause:
        cause += "; check the indentation here and above, and quote text that holds ': '"
    return InputError(cause, file, f"line {number + 1}")
