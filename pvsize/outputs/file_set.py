"""Replace a set of files as one, in a folder that may hold other files too.

The new files are written to a staging folder, and one rename commits them all. The old files then
move aside, the marker first, and the new ones into place, the marker last. Whoever comes after a
crash finds the old set or the whole new one, and a script that sees the marker sees a complete set.
If an old file cannot move, as on Windows while Excel has it open, the old set is put back.
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pvsize.core.atomic import (
    TEMPORARY_PREFIX,
    WriteError,
    check_replaceable,
    check_writable,
    write_new,
    writing_to,
)
from pvsize.outputs.folder_lock import locked

_STAGING = f"{TEMPORARY_PREFIX}staging"
_COMMITTED = f"{TEMPORARY_PREFIX}committed"
_REPLACED = f"{TEMPORARY_PREFIX}replaced"
_REMOVE = ".remove"  # an empty file with this suffix asks for its namesake's removal


def current_path(folder: Path, name: str) -> Path:
    """Where the newest committed version of a file is."""
    waiting = folder / _COMMITTED / name
    return waiting if waiting.exists() else folder / name


@contextmanager
def settled(folder: Path, marker: str) -> Iterator[None]:
    """Hold the folder's lock, once any write that was cut short is finished or dropped."""
    with writing_to(folder), locked(folder):
        _settle(folder, marker)
        yield


def refuse_to_replace(folder: Path, names: Iterable[str], owner: str) -> None:
    """Raise if any of these files exists. `owner` is what would have accounted for them."""
    if taken := [name for name in names if (folder / name).exists()]:
        raise WriteError(
            f"writing here would replace {', '.join(taken)}, which no {owner} in this folder "
            "accounts for; move that away or choose another folder",
            folder,
        )


def replace_set(
    folder: Path, files: Mapping[str, str | bytes], stale: Iterable[str], marker: str
) -> None:
    """Write `files` and remove `stale`. Call it inside `settled`."""
    staging, stale = folder / _STAGING, list(stale)
    check_replaceable(folder, [*files, *stale])
    try:
        staging.mkdir()
        for name, content in files.items():
            write_new(staging / name, content)
        for name in stale:
            (staging / f"{name}{_REMOVE}").touch()
        staging.rename(folder / _COMMITTED)
        _settle(folder, marker)
    except BaseException:
        with suppress(OSError, WriteError):
            _settle(folder, marker)
        raise


def _settle(folder: Path, marker: str) -> None:
    """Drop a write that was never committed, and finish one that was."""
    committed = folder / _COMMITTED
    if committed.is_dir():
        paths = sorted(committed.iterdir(), key=lambda path: path.name == marker)
        _move_aside(folder, [path.name.removesuffix(_REMOVE) for path in paths[::-1]], marker)
        for path in paths:
            if path.suffix == _REMOVE:
                path.unlink()
            else:
                path.replace(folder / path.name)
        committed.rmdir()
    for leftover in (_STAGING, _REPLACED):
        shutil.rmtree(folder / leftover, ignore_errors=True)


def _move_aside(folder: Path, names: list[str], marker: str) -> None:
    """Move all of these files out of the way, or none if one cannot be moved."""
    replaced, moved = folder / _REPLACED, []
    replaced.mkdir(exist_ok=True)
    try:
        for name in names:
            with writing_to(folder / name):
                if (folder / name).is_file():
                    (folder / name).replace(replaced / name)
                    moved.append(name)
    except WriteError:
        for name in reversed(moved):
            (replaced / name).replace(folder / name)
        if (folder / marker).exists():  # or else the committed set is the only whole one
            (folder / _COMMITTED).rename(folder / _STAGING)
        raise


@dataclass(frozen=True)
class FileSet:
    marker: str  # where it is present, the other names are an earlier run's files
    others: Sequence[str]

    def check(self, folder: Path) -> None:
        """Refuse a destination before the work instead of after it."""
        check_writable(folder)
        with settled(folder, self.marker):
            if not (folder / self.marker).is_file():
                refuse_to_replace(folder, self.others, self.marker)
        check_replaceable(folder, [self.marker, *self.others])

    def write(self, folder: Path, files: Mapping[str, str]) -> None:
        self.check(folder)
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with settled(folder, self.marker):
            replace_set(folder, files, set(self.others) - set(files), self.marker)
