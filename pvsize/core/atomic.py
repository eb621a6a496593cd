"""Write files so that a crash or a full disk never leaves half of one."""

import json
import math
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError

TEMPORARY_PREFIX = ".pvsize-"

Content = str | bytes | Iterable[str]  # in pieces where the whole would not fit in memory


class WriteError(InputError):
    """A file or folder could not be written."""


class FileInUseError(WriteError):
    """Windows lets no one replace a file that another program has open."""


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's errors into one that names `path` and the cause."""
    try:
        yield
    except OSError as error:
        if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (never raises)
            raise FileInUseError(
                "cannot replace this file: it is open in another program, such as Excel, or is "
                "protected; close it and run again, or choose another folder",
                path,
            ) from error
        cause = error.strerror or str(error)
        raise WriteError(f"cannot write here: {cause[:1].lower()}{cause[1:]}", path) from error


def temporary_in(folder: Path) -> Path:
    return folder / f"{TEMPORARY_PREFIX}{secrets.token_hex(6)}.tmp"


def write_new(path: Path, content: Content) -> None:
    """Create a file and wait until it is on disk. Text is UTF-8, with its line ends kept."""
    with path.open("xb") as file:
        for piece in [content] if isinstance(content, str | bytes) else content:
            file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        file.flush()
        os.fsync(file.fileno())


def write_atomically(path: Path, content: Content) -> None:
    """Afterwards `path` holds all of `content`, or what it held before. Makes its folder."""
    temporary = temporary_in(path.parent)
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_new(temporary, content)
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Fail now, not after a long solve, if `folder` cannot take files. Creates nothing."""
    with writing_to(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if _present(path))
        if not nearest.is_dir():
            what = "it" if nearest == folder else str(nearest)
            raise WriteError(f"cannot write here: {what} is not a folder", folder)
        probe = temporary_in(nearest)
        try:
            write_new(probe, "probe")
        finally:
            probe.unlink(missing_ok=True)


def check_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Fail before anything changes if another program holds one of these files open."""
    for path in (folder / name for name in names):
        with writing_to(path):
            if path.is_file():
                path.replace(path)  # changes nothing, and fails where a real replacement would


def _present(path: Path) -> bool:
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def strict_json(data: object) -> str:
    """Return JSON that any parser takes, in which nan and infinity are null."""
    finite = map_values(data, finite_or_none)
    return json.dumps(finite, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def finite_or_none(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def map_values(data: Any, change: Callable[[Any], object]) -> Any:
    """Copy nested dicts and lists, with `change` applied to every value inside them."""
    if isinstance(data, dict):
        return {key: map_values(value, change) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [map_values(value, change) for value in data]
    return change(data)
