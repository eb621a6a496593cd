"""Finds the files and folders that a script names, as Windows would."""

import os
import re
from collections.abc import Callable
from pathlib import Path

_ABSOLUTE = re.compile(r"[a-z]:|/", re.IGNORECASE)


def locate(name: str, folder: Path, exists: Callable[[Path], bool]) -> Path | None:
    """`name` may have backslashes, and any letter case."""
    path = folder
    for part in Path(name.strip().replace("\\", "/")).parts:
        path = _ignoring_case(path, part)
    return path if exists(path) else None


def locate_moved(name: str, folder: Path, exists: Callable[[Path], bool]) -> Path | None:
    """For a full path on the author's computer, the longest end of it that is in `folder`."""
    name = name.strip().replace("\\", "/")
    parts = name.strip("/").split("/") if _ABSOLUTE.match(name) else []
    ends = ("/".join(parts[start:]) for start in range(1, len(parts)))
    return next(filter(None, (locate(end, folder, exists) for end in ends)), None)


def _ignoring_case(folder: Path, name: str) -> Path:
    try:
        if not os.path.exists(folder / name):  # noqa: PTH110 (it never raises, whatever the name)
            return next(p for p in sorted(folder.iterdir()) if p.name.casefold() == name.casefold())
    except (OSError, ValueError, StopIteration):
        pass
    return folder / name
