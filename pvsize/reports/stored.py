"""The check that a stored result or sweep is in a format that this release can read."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pvsize.core.errors import InputError
from pvsize.core.result import FORMAT_VERSION

_Model = TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], data: dict[str, Any], file: object) -> _Model:
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"format {version} comes from a newer pvsize; this one reads up to format"
        raise InputError(f"{cause} {FORMAT_VERSION}, so upgrade it", file)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(first["msg"], file, ".".join(map(str, first["loc"]))) from error
