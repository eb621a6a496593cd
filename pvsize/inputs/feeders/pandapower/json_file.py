"""pandapower's JSON. The file's word on what to import is never taken."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError, import_extra
from pvsize.inputs.text import read_text

_TABLE_KEYS = ("_module", "_class", "orient", "dtype", "is_multiindex", "is_multicolumn")
# The only objects that are rebuilt, from plain values, and the module of each.
_MODULES = {
    "DiscreteTapControl": "pandapower.control.controller.trafo.DiscreteTapControl",
    "ContinuousTapControl": "pandapower.control.controller.trafo.ContinuousTapControl",
    "Characteristic": "pandapower.control.util.characteristic",
    "SplineCharacteristic": "pandapower.control.util.characteristic",
    "array": "numpy",
    "tuple": "builtins",
}


def import_pandapower() -> Any:
    with quietly():
        return import_extra("pandapower", "pandapower", "reading a pandapower net")


@contextmanager
def quietly() -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def read_document(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parsed file, and the mapping inside it that holds the net's tables."""
    try:
        document = tables = json.loads(read_text(path))
        if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
            tables = document.get("_object")
            if isinstance(tables, str):
                tables = document["_object"] = json.loads(tables)
    except json.JSONDecodeError as error:
        raise InputError(
            f"this is not valid JSON: {error.msg}", path, f"line {error.lineno}"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", path) from None
    if not (isinstance(tables, dict) and _is_table(tables.get("bus"))):
        raise InputError("this is not a net saved with pandapower.to_json", path)
    return document, tables


def load_net(path: Path) -> Any:
    _, tables = read_document(path)
    pandapower = import_pandapower()
    try:
        plain = {
            name: _plain_table(value, name) if _is_table(value) else _plain(value)
            for name, value in tables.items()
            if not name.startswith(("_", "res_")) and name != "profiles"
        }
        document = {
            "_module": "pandapower.auxiliary",
            "_class": "pandapowerNet",
            "_object": {name: value for name, value in plain.items() if value is not None},
        }
        with quietly():
            return pandapower.from_json_string(json.dumps(document), convert=True)
    except Exception as error:  # pandapower and pandas raise many kinds
        raise InputError(f"pandapower cannot load this net ({error})", path) from None


def _is_table(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and value.get("_class") == "DataFrame"
        and value.get("_module") in ("pandas", "pandas.core.frame")
    )


def _plain_table(table: dict[str, Any], name: str) -> dict[str, Any]:
    kept = {key: _plain(table[key]) for key in _TABLE_KEYS if key in table}
    stored = json.loads(table["_object"])
    content = _plain(stored)
    if name == "controller":  # its first column holds the objects, and none may be missing
        for index, row, was in zip(content["index"], content["data"], stored["data"], strict=True):
            kind = was[0].get("_class") if isinstance(was[0], dict) else None
            row[0] = row[0] or _idle_controller(index, _plain(str(kind)))
    return kept | {"_object": json.dumps(content)}


def _idle_controller(index: int, kind: str | None) -> dict[str, str]:
    """Stands for a controller that is not rebuilt. It does nothing."""
    module = "pandapower.control.basic_controller"
    state = json.dumps({"index": index, "stands_for": kind})
    return {"_module": module, "_class": "Controller", "_object": state}


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        # pandapower decodes text that looks like one of its objects.
        return None if "_module" in value and "_class" in value else value
    if not isinstance(value, dict):
        return value
    if "_module" in value or "_class" in value:
        return _plain_object(str(value.get("_class")), value.get("_object"))
    return {key: _plain(item) for key, item in value.items()}


def _plain_object(kind: str, content: Any) -> Any:
    if isinstance(content, int | float):
        return content
    if kind in ("bool", "bool_"):
        return content == "true"
    if kind not in _MODULES:
        return None
    plain = json.dumps(_plain(json.loads(content))) if isinstance(content, str) else _plain(content)
    return {"_module": _MODULES[kind], "_class": kind, "_object": plain}
