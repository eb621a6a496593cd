"""Turns what pydantic refuses into a message with file, line, key and cause."""

import re
from typing import Any

from pydantic import ValidationError

from pvsize.core.errors import InputError
from pvsize.core.keys.places import Key, Places, dotted, nearest, shown
from pvsize.core.keys.scalars import as_typed
from pvsize.core.keys.section import Conflict
from pvsize.inputs.scenario.keys import annotation_at, section_of, unknown_key_cause
from pvsize.inputs.scenario.yaml_file import SPACE_AFTER_COLON, UNSPACED_KEY

MAX_LISTED = 10

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "the name of a file",
    "list": "a list in brackets, such as [13, 24]",
    "dict": "a section of 'name: value' lines",
}
_FRACTIONS = {
    "discount_rate", "price_escalation", "gap", "min_power_factor",
    "round_trip_efficiency", "min_soc", "om_fraction", "demand_growth",
}  # fmt: skip


def explain(error: ValidationError, places: Places) -> InputError:
    """The first fault, with the others on the lines below it."""
    faults = error.errors(include_url=False)
    # A mistyped key comes first, since it is often why another is missing.
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    by_key: dict[Key, Any] = {}
    for fault in faults:
        by_key.setdefault(_key(fault, places), fault)
    first, *others = [
        places.error(key, _cause(key, fault)) for key, fault in list(by_key.items())[:MAX_LISTED]
    ]
    lines = [first.cause, *map(str, others)]
    if len(by_key) > MAX_LISTED:
        lines.append(f"and {len(by_key) - MAX_LISTED} more")
    return InputError("\n".join(lines), first.file, first.place)


def _key(fault: Any, places: Places) -> Key:
    key: Key = fault["loc"]
    conflict = fault.get("ctx", {}).get("error")
    if isinstance(conflict, Conflict) and conflict.keys:
        involved = [(*key, name) for name in conflict.keys]
        return next((at for at in reversed(places.by_key) if at in involved), involved[0])
    if fault["type"] != "extra_forbidden":
        # Pydantic appends the member of a union that it tried, which is no key.
        while annotation_at(key) is None:
            key = key[:-1]
    return key


def _cause(key: Key, fault: Any) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    section = section_of(annotation_at(key))
    if kind == "extra_forbidden":
        return unknown_key_cause(key)
    if kind == "missing":
        return f"this {'section' if section else 'key'} is required"
    if kind == "value_error":
        return str(context["error"])
    if value is None:
        return "has no value; give one" + ("" if isinstance(key[-1], int) else " or remove the key")
    if kind in _BOUNDS:
        name, relation = _BOUNDS[kind]
        cause = f"must be {relation} {context[name]:g}, not {as_typed(value)}"
        return cause + (_unit_hint(key, value) if name in ("lt", "le") else "")
    if kind == "literal_error":
        match = nearest(str(value), re.findall(r"'([^']*)'", context["expected"]))
        hint = f"; did you mean '{match}'?" if match else ""
        return f"must be {context['expected']}, not {shown(value)}{hint}"
    if kind == "model_type" and isinstance(value, str) and UNSPACED_KEY.match(value):
        return f"{shown(value)} is read as text; {SPACE_AFTER_COLON}"
    if kind == "model_type" and section:
        example = f"{dotted(key)}.{next(iter(section.model_fields))}"
        return f"must be a section with keys under it, such as {example}, not {shown(value)}"
    if wanted := _WANTED.get(kind.split("_")[0]):
        hint = _spelling_hint(value) if kind in ("float_parsing", "int_parsing") else ""
        return f"must be {wanted}, not {shown(as_typed(value))}{hint}"
    return f"{fault['msg']}, not {shown(value)}"


def _unit_hint(key: Key, value: Any) -> str:
    name = str(key[-1])
    if name not in _FRACTIONS and not name.endswith("_pu"):
        return ""
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return ""
    if name in _FRACTIONS:
        return f"; it is a fraction, so for {number:g} % write {number / 100:g}"
    percent = 3 if name == "max_voltage_change_pu" else 95
    return f"; it is per unit of the nominal voltage, so for {percent} % write {percent / 100:g}"


def _spelling_hint(value: object) -> str:
    text = str(value).strip()
    if percent := re.fullmatch(r"(-?\d{1,9}(?:[.,]\d{1,9})?)\s*%", text):
        return f"; write it as a fraction, {float(percent[1].replace(',', '.')) / 100:g}"
    if re.fullmatch(r"-?\d[\d.,'\s]*", text):
        return "; write decimals with a point, and no thousands separator"
    if "#" in text:
        return "; a comment needs a space before its #"
    if re.search(r"\d", text):
        return "; write the number alone, in the key's own unit"
    return ""
