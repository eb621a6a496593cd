"""One line of live progress on stderr, shown only on a terminal."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pvsize.core.progress import Progress, ProgressCallback
from pvsize.core.safe_text import terminal_text
from pvsize.reports import formats

_REDRAW_S = 0.1


def progress_line(progress: Progress, elapsed_s: float) -> str:
    """The most telling figures come first, as a narrow terminal cuts the end."""
    parts = [formats.duration(elapsed_s), terminal_text(progress.stage)]
    if progress.gap is not None:
        parts.append(f"gap {formats.gap(progress.gap)}")
    if progress.incumbent is not None:
        parts.append(f"best {formats.money(progress.incumbent)}")
    if progress.bound is not None:
        parts.append(f"bound {formats.money(progress.bound)}")
    if progress.relaxations:
        parts.append(formats.counted(progress.relaxations, "relaxation"))
    return "  ".join(parts)


class _Line:
    def __init__(self, stage: str) -> None:
        # Pyomo redirects stderr while a solver runs; a copy still reaches the terminal.
        copy = os.dup(sys.stderr.fileno())
        self.terminal = os.fdopen(copy, "w", encoding=sys.stderr.encoding, errors="replace")
        self.started = time.monotonic()
        self.latest = Progress(stage, 0.0)
        self.done = threading.Event()
        self.shown = 0

    def update(self, progress: Progress) -> None:
        self.latest = progress

    def keep_drawing(self) -> None:
        """Redraw on a thread of its own, so that the clock runs between a solver's reports."""
        with suppress(OSError), self.terminal:
            while not self.done.wait(_REDRAW_S):
                self._draw(progress_line(self.latest, time.monotonic() - self.started))
            self._draw("")

    def _draw(self, text: str) -> None:
        room = (self._columns() or 80) - 1
        while len(text) > room and "  " in text:
            text = text.rpartition("  ")[0]
        # The cursor rests at the start, where an echoed ^C is overwritten too.
        print(f"\r{text.ljust(self.shown)[:room]}\r", end="", file=self.terminal, flush=True)
        self.shown = len(text)

    def _columns(self) -> int:
        try:
            return os.get_terminal_size(self.terminal.fileno()).columns
        except (OSError, ValueError):  # Python 3.11 on Windows measures only the standard streams
            return shutil.get_terminal_size().columns


@contextmanager
def live_progress(stage: str) -> Iterator[ProgressCallback | None]:
    """A callback for the solve, or None off a terminal. The line is erased afterwards."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield None
        return
    line = _Line(stage)
    drawing = threading.Thread(target=line.keep_drawing, daemon=True)
    drawing.start()
    try:
        yield line.update
    finally:
        line.done.set()
        drawing.join()
