"""The program that a `WorkerProcess` runs: calls in on stdin, attempts out on stdout."""

import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

from pvsize.core.errors import InputError

ACCEPTED = "accepted"
IDLE_S = 30  # shorter gives a Dask worker its memory back sooner, and restarts more often
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Attempt:
    """What a call returned, or why it did not. With neither, it was cancelled."""

    value: Any = None
    error: str = ""


def serve() -> None:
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
        return Attempt(pickle.loads(payload)())
    except KeyboardInterrupt:
        return Attempt()
    except InputError as error:
        return Attempt(error=str(error))
    except Exception as error:
        return Attempt(error=f"{type(error).__name__}: {error}")


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C cut this part of a call short. Elsewhere a worker ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
