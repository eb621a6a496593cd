"""The values of one varied key, from lists and ranges."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal

from pvsize.core.errors import InputError
from pvsize.core.keys.places import shown
from pvsize.inputs.scenario.keys import annotation_at, container_of, split_key
from pvsize.inputs.scenario.yaml_file import parse_value

MAX_RUNS = 100_000  # about 400 MB of listed runs; more is likelier a mistyped range

_NUMBER = r"\s*([-+]?(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:[eE][-+]?[0-9]{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")
_OTHER_RANGE = re.compile(rf"{_NUMBER}(\.\.+|-|:){_NUMBER}(:.*)?")
# A quote opens only at the start of a value, so that O'Neil.csv is a word.
_PIECES = re.compile(r"""(?:^|(?<=[,\[{:]))\s*(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')|.""", re.DOTALL)


def values_of(key: str, stated: object) -> list[object]:
    """`stated` is a collection, one value, or text such as `0,0.1,0.5:1:0.25`."""
    annotation = annotation_at(split_key(key))
    if isinstance(stated, str):
        items = [parse_value(item, key) for item in _split(stated)]
        if len(items) == 1 and isinstance(items[0], list) and not container_of(annotation, list):
            items = items[0]  # brackets around the values of a key that takes no list
    elif isinstance(stated, Iterable) and not isinstance(stated, Mapping):
        items = stated  # type: ignore[assignment]
    else:
        items = [stated]

    values: list[object] = []
    for item in items:
        values += _expanded(item, annotation in (int, float, int | None, float | None))
        if len(values) > MAX_RUNS:
            raise InputError(f"more values than the limit of {MAX_RUNS:,} runs")
    if not values:
        raise InputError("has no values")
    return values


def value_text(value: object) -> str:
    """A varied value as it would be typed."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _split(text: str) -> Iterator[str]:
    """Split the text at the commas that are outside brackets and quotes."""
    depth, start = 0, 0
    for piece in _PIECES.finditer(text):
        depth += (piece[0] in ("[", "{")) - (piece[0] in ("]", "}"))
        if piece[0] == "," and depth <= 0:
            yield _filled(text[start : piece.start()], text)
            start = piece.end()
    yield _filled(text[start:], text)


def _filled(item: str, text: str) -> str:
    if not item.strip():
        raise InputError(f"a value is missing in {shown(text)}; write null to mean none")
    return item


def _expanded(item: object, is_number: bool) -> list[object]:
    if hasattr(item, "tolist"):  # numpy's scalars and rows
        return [item.tolist()]
    if isinstance(item, str):
        if match := _RANGE.fullmatch(item):
            return _range(item, *(Decimal(part or 1) for part in match.groups()))
        if is_number and _OTHER_RANGE.fullmatch(item):
            raise InputError(f"{shown(item)} is no range; write START:STOP or START:STOP:STEP")
    return [item]


def _range(text: str, start: Decimal, stop: Decimal, step: Decimal) -> list[object]:
    """Both ends count. Decimal arithmetic makes 0:0.3:0.1 end on 0.3 exactly."""
    if step == 0 or (stop - start) * step < 0:
        raise InputError(f"the range {text} never reaches {stop}; it reads START:STOP:STEP")
    if start != stop and abs(step) > abs(stop - start):
        raise InputError(f"the range {text} has a step wider than itself; write START:STOP:STEP")
    count = int((stop - start) / step) + 1
    if count > MAX_RUNS:
        raise InputError(f"the range {text} has more values than the limit of {MAX_RUNS:,} runs")
    kind = int if start == int(start) and step == int(step) else float
    return [kind(start + index * step) for index in range(count)]
