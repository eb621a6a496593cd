"""The program that an `EngineProcess` runs: requests in on stdin, replies out on stdout.

It can branch: a forked copy then serves, until it is told to leave. The process that it left
behind has waited meanwhile, and so is exactly as it was.
"""

import mmap
import os
import pickle
import shutil
import signal
import sys
import traceback
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.engine import cause_of

RUN, BUILD, CALL, BRANCH, LEAVE = "run", "build", "call", "branch", "leave"
PLACE_FILE, PLACE_BYTES = "place", 4096
_LEFT = 77  # the exit code of a branch that was told to leave
_WATCH_S = 1.0  # how long a busy engine may outlive its parent


def serve() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional to the engine, and slow
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _end_with_parent()
    built = None
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            kind, what, arguments = pickle.load(requests)
            value = error = None
            if kind == LEAVE:
                os._exit(_LEFT)
            try:
                if kind == BRANCH:
                    _branch(what)
                elif kind == BUILD:
                    built = what(*arguments)
                else:
                    value = (getattr(built, what) if kind == CALL else what)(*arguments)
            except Exception as raised:
                error = _portable(raised)
            replies.write(pickle.dumps((value, error), pickle.HIGHEST_PROTOCOL))
            replies.flush()
    _abandon()


def note_place(file: Path | str, place: str) -> None:
    """Say where the engine is at work, for the message if it aborts."""
    _place_file()[:] = f"{file}\0{place}".encode(errors="replace")[:PLACE_BYTES].ljust(
        PLACE_BYTES, b"\0"
    )


@cache
def _place_file() -> mmap.mmap:
    with Path(PLACE_FILE).open("r+b") as file:
        return mmap.mmap(file.fileno(), PLACE_BYTES)


def _branch(modules: tuple[str, ...]) -> None:
    """It returns at once in the copy, and here when the copy has left."""
    for module in modules:  # once, for all the copies
        with suppress(ImportError):
            import_module(module)
    if not (copy := os.fork()):
        return
    code = os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
    if code == _LEFT:
        return
    if code < 0:  # end as the copy did, for the parent to see
        with suppress(OSError):
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    os._exit(code)


def _portable(error: Exception) -> Exception:
    if isinstance(error, InputError):
        return error
    if type(error).__name__ == "DSSException":
        return InputError(cause_of(error))
    if isinstance(error, MemoryError | OSError):
        return InputError(f"OpenDSS cannot go on, for lack of memory or temporary space: {error}")
    return RuntimeError("in the OpenDSS process:\n" + "".join(traceback.format_exception(error)))


def _end_with_parent() -> None:
    """The end of stdin tells an idle process. This tells one whose branch is busy."""
    if sys.platform == "win32":
        return
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    parent = os.getppid()
    signal.signal(signal.SIGALRM, lambda *_: os.getppid() != parent and _abandon())
    signal.setitimer(signal.ITIMER_REAL, _WATCH_S, _WATCH_S)


def _abandon() -> NoReturn:
    """The parent is gone, so nobody else will remove the folder or end the branches."""
    os.chdir(Path(sys.argv[1]).anchor)  # Windows removes no folder that a process is in
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(0)
