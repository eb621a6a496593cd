"""Replace a set of files as one, in a folder that may hold other files too.

The new files are written to a staging folder. One rename then commits them all, and they move
into place, the marker last. Whoever comes after a crash finds the old set or the whole new one,
and a script that sees the marker sees a complete set.
"""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pvsize.core.atomic import TEMPORARY_PREFIX, write_new

_STAGING = f"{TEMPORARY_PREFIX}staging"
_COMMITTED = f"{TEMPORARY_PREFIX}committed"
_REMOVE = ".remove"  # an empty file with this suffix asks for its namesake's removal


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One process at a time, where the system can lock a folder. It leaves no file behind."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def current_path(folder: Path, name: str) -> Path:
    """Where the newest committed version of a file is."""
    waiting = folder / _COMMITTED / name
    return waiting if waiting.exists() else folder / name


def replace_set(
    folder: Path, files: Mapping[str, str | bytes], stale: Iterable[str], marker: str
) -> None:
    """Write `files` and remove `stale`. The caller holds the lock and has called `settle`."""
    staging = folder / _STAGING
    try:
        staging.mkdir()
        for name, content in files.items():
            write_new(staging / name, content)
        for name in stale:
            (staging / f"{name}{_REMOVE}").touch()
        staging.rename(folder / _COMMITTED)
        settle(folder, marker)
    except BaseException:
        with suppress(OSError):
            settle(folder, marker)
        raise


def settle(folder: Path, marker: str) -> None:
    """Drop a write that was never committed, and finish one that was."""
    shutil.rmtree(folder / _STAGING, ignore_errors=True)
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    if (committed / marker).exists():
        (folder / marker).unlink(missing_ok=True)
    for path in sorted(committed.iterdir(), key=lambda path: path.name == marker):
        if path.suffix == _REMOVE:
            (folder / path.stem).unlink(missing_ok=True)
            path.unlink()
        else:
            path.replace(folder / path.name)
    committed.rmdir()
