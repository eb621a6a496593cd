"""The program that a `SolverProcess` runs: tasks in on stdin, attempts out on stdout."""

from __future__ import annotations

import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, BinaryIO

from pvsize.core.errors import InputError
from pvsize.core.quick_imports import enable_quick_imports
from pvsize.experiments.sweep.task import Attempt, Task, files_of

if TYPE_CHECKING:
    from pvsize.core.result import Result

ACCEPTED = "accepted"
IDLE_S = 30  # a Dask worker outlives the sweep, and should get its memory back
_PR_SET_PDEATHSIG = 1


def serve() -> None:
    enable_quick_imports()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the end of stdin, this also ends a solver that holds the interpreter lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, replies = _take_standard_streams()
    payloads: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, payloads), daemon=True).start()
    with suppress(queue.Empty, BrokenPipeError):
        while True:
            payload = payloads.get(timeout=IDLE_S)
            _reply(replies, ACCEPTED)
            _reply(replies, _attempt(payload))
    os._exit(0)


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes to where a solver that prints or reads cannot corrupt them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def _listen(requests: BinaryIO, payloads: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            payloads.put(pickle.load(requests))
    finally:
        os._exit(0)  # the parent is gone


def _reply(replies: BinaryIO, message: object) -> None:
    pickle.dump(message, replies)
    replies.flush()


def _attempt(payload: bytes) -> Attempt:
    try:
        task: Task = pickle.loads(payload)
        return Attempt(files_of(_solve(task), task.report))
    except KeyboardInterrupt:
        return Attempt()
    except InputError as error:
        return Attempt(error=str(error))
    except Exception as error:
        return Attempt(error=f"{type(error).__name__}: {error}")


def _solve(task: Task) -> Result:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return task.solve(task.study)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
