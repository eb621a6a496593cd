"""A refusal that ends in the keys that would read the file, which are tried first."""

import json
import re
from collections.abc import Callable
from typing import Any, TypeVar

from pvsize.core.errors import InputError
from pvsize.inputs.scenario.profile_spec import ProfileSpec

Keys = dict[str, Any]  # of the `profile` section
_Read = TypeVar("_Read")
_MOST_TRIALS = 10  # each reads the files again


class RefusalError(InputError):
    """With the keys that may settle it, the likeliest first."""

    remedies: tuple[Keys, ...] = ()


def offering(error: InputError, *remedies: Keys) -> RefusalError:
    refusal = RefusalError(error.cause, error.file, error.place)
    refusal.remedies = remedies
    return refusal


def described(key: str, **keys: Any) -> Keys:
    return {"columns": {key: keys}}


def with_remedy(read: Callable[[ProfileSpec], _Read], spec: ProfileSpec) -> _Read:
    """What `read` gives. If it refuses, follow the keys that it offers until it does not."""
    try:
        return read(spec)
    except RefusalError as error:
        first, obstacle = error, None
    waiting, tried = [spec.changed(keys) for keys in first.remedies], [spec]
    while waiting and len(tried) <= _MOST_TRIALS:
        if (trial := waiting.pop(0)) in tried:
            continue
        tried.append(trial)
        try:
            read(trial)
        except InputError as error:
            further = [trial.changed(keys) for keys in getattr(error, "remedies", ())]
            waiting[:0] = further
            obstacle = obstacle or (None if further else error)
        else:
            advice = "These keys read it. Check that they are true of your data:"
            cause = f"{first.cause}.\n{advice}\n{_as_yaml(trial, spec)}"
            raise InputError(cause, first.file, first.place) from None
    later = str(obstacle or "").removeprefix(f"{first.file}: ")
    rest = f".\nWith that settled, it would still be refused: {later}" * (
        bool(later) and first.cause not in later
    )
    raise InputError(first.cause + rest, first.file, first.place) from None


def _as_yaml(new: ProfileSpec, old: ProfileSpec) -> str:
    lines = ["profile:"]
    for key, value in new.model_dump().items():
        if key == "columns" and new.columns != old.columns:
            lines.append("  columns:")
            for name, keys in value.items():
                if getattr(old.columns.get(name), "position", None):
                    keys = {"position": None} | keys  # or `extends` would inherit the old one
                lines.append(f"    {_flow(name)}: {_flow(keys)}")
        elif getattr(new, key) != getattr(old, key):
            lines.append(f"  {key}: {_flow(value)}" + "  # put the site's own" * ("zone" in key))
    return "\n".join(lines)


def _flow(value: Any) -> str:
    """JSON is YAML, and its quotes keep a header as text, whatever it holds."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and re.fullmatch(
        r"(?ai)(?!(null|true|false|yes|no|on|off)$)[a-z][\w/]*", value
    ):
        return value
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)
