"""One process at a time in a folder. The system frees the lock of a process that is killed."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pvsize.core.atomic import TEMPORARY_PREFIX

_LOCK = f"{TEMPORARY_PREFIX}lock"
_WAIT_S = 0.2  # between calls of `waiting`: often enough for a progress display


@contextmanager
def locked(
    folder: Path, name: str = _LOCK, waiting: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Leaves no file behind. A folder that is missing, read-only or cannot be locked is not."""
    path = folder / name
    opened: list[os.stat_result] = []
    lock = FileLock(path, on_acquired=lambda descriptor: opened.append(os.fstat(descriptor)))
    try:
        with suppress(OSError, NotImplementedError):
            while folder.is_dir() and not lock.is_locked:
                try:
                    lock.acquire(timeout=_WAIT_S)
                except Timeout:
                    waiting()
                else:
                    if not _is_at(path, opened[-1]):  # its last holder has just removed it
                        lock.release()
        yield
    finally:
        if lock.is_locked:
            with suppress(OSError):  # Windows refuses, and there filelock removes it
                path.unlink()
            lock.release()


def _is_at(path: Path, file: os.stat_result) -> bool:
    try:
        return os.path.samestat(path.stat(), file)
    except FileNotFoundError:
        return False
