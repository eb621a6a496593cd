"""Values kept on disk, so that a sweep's memory does not grow with its feeders."""

import os
import pickle
import tempfile
import weakref
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pvsize.core.atomic import writing_to

_T = TypeVar("_T")


class Spool:
    """A temporary file with no name, which the system removes however the process ends."""

    def __init__(self) -> None:
        with writing_to(Path(tempfile.gettempdir())):
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._last: tuple[int, Any] = (-1, None)  # runs in a row mostly share their inputs

    def put(self, value: _T) -> Callable[[], _T]:
        """Return the function that gives the value back."""
        packed = memoryview(zlib.compress(pickle.dumps(value), level=1))
        with writing_to(Path(tempfile.gettempdir())):
            start, written = self._file.seek(0, os.SEEK_END), 0
            while written < len(packed):
                written += self._file.write(packed[written:])
        self._last = start, value
        return partial(self._get, start, len(packed))

    def _get(self, start: int, length: int) -> Any:
        if self._last[0] != start:
            self._file.seek(start)
            self._last = start, pickle.loads(zlib.decompress(self._file.read(length)))
        return self._last[1]
