"""A child process that runs one call at a time, so that a crash costs only that call.

It is a plain subprocess: multiprocessing would import the user's main script again, and cannot
start from a Dask worker.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from typing import IO

from pvsize.core.child_process import ending, environment
from pvsize.experiments.pool.worker import ACCEPTED, Attempt
from pvsize.reports.formats import duration

CALLS_PER_PROCESS = 200  # fewer would bound a solver's leaks sooner, at a second for each restart
_POLL_S = 0.1  # how late an instruction may be heard, against idle wake-ups
_OUTPUT_TAIL_BYTES = 300  # enough for a crashed solver's last line, and short enough for a table
_PROGRAM = "from pvsize.experiments.pool.worker import serve; serve()"


class Instruction(Enum):
    CONTINUE = "continue"
    INTERRUPT = "interrupt"  # as Ctrl-C does: return the best plan so far
    KILL = "kill"


class WorkerProcess:
    """Use it from one thread only. On Linux the child ends when that thread does."""

    def __init__(self, echo: bool = False) -> None:
        self._echo = echo
        self._child: _Child | None = None

    def attempt(
        self, payload: bytes, deadline_s: float, instruction: Callable[[], Instruction]
    ) -> Attempt:
        """Run a pickled call, asking `instruction` now and then whether to go on."""
        # A child that died before it took the call is not the call's fault: try a new one.
        for _ in range(2):
            if instruction() is not Instruction.CONTINUE:
                return Attempt()
            child = self._child = self._child or _Child(self._echo)
            attempt = child.run(payload, deadline_s, instruction)
            if not child.usable:
                self.close()
            if child.accepted:
                break
        return attempt

    def close(self) -> None:
        if self._child:
            self._child.kill()
            self._child = None


class _Child:
    def __init__(self, echo: bool) -> None:
        self._echo = echo
        self.accepted = False
        self._calls = 0
        self._output_tail = b""
        self._replies: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment(),
            start_new_session=True,  # Ctrl-C reaches the parent alone, which passes it on once
        )
        _in_background(self._read_replies, self._process.stdout)
        self._stderr_reader = _in_background(self._read_stderr, self._process.stderr)

    @property
    def usable(self) -> bool:
        return self._process.poll() is None and self._calls < CALLS_PER_PROCESS

    def run(
        self, payload: bytes, deadline_s: float, instruction: Callable[[], Instruction]
    ) -> Attempt:
        self._calls += 1
        self.accepted, self._output_tail = False, b""
        _in_background(self._send, payload)  # a frozen child would block the write
        end, interrupted = time.monotonic() + deadline_s, False
        while True:
            with suppress(queue.Empty):
                reply = self._replies.get(timeout=_POLL_S)
                if isinstance(reply, Attempt):
                    return reply
                if reply != ACCEPTED:
                    return Attempt() if interrupted else Attempt(error=self._describe_crash())
                self.accepted = True
            asked = instruction()
            can_interrupt = self.accepted and os.name == "posix"
            if asked is Instruction.KILL or (asked is Instruction.INTERRUPT and not can_interrupt):
                self.kill()
                return Attempt()
            if asked is Instruction.INTERRUPT and not interrupted:
                self._process.send_signal(signal.SIGINT)
                interrupted = True
            if time.monotonic() > end:
                self.kill()
                return Attempt(
                    error=f"hung: ended after {duration(deadline_s)}, well past its time limit"
                )

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._stderr_reader.join(timeout=1)
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _describe_crash(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        self.kill()
        cause = f"crashed: the worker {ending(self._process.returncode)}"
        lines = self._output_tail.decode(errors="replace").strip().splitlines()
        return f"{cause}; it last printed: {lines[-1].strip()}" if lines else cause

    def _send(self, payload: bytes) -> None:
        stream = self._process.stdin
        assert stream
        with suppress(OSError, ValueError):  # `_read_replies` reports the death
            pickle.dump(payload, stream)
            stream.flush()

    def _read_replies(self, stream: IO[bytes]) -> None:
        with stream, suppress(Exception):  # a reply cut short fails in many ways
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put(None)
        self._process.wait()

    def _read_stderr(self, stream: IO[bytes]) -> None:
        with stream:
            while chunk := os.read(stream.fileno(), 65536):
                self._output_tail = (self._output_tail + chunk)[-_OUTPUT_TAIL_BYTES:]
                if self._echo:
                    with suppress(OSError, ValueError):  # a closed stderr must not block the child
                        sys.stderr.write(chunk.decode(errors="replace"))


def _in_background(target: Callable[..., None], argument: object) -> threading.Thread:
    thread = threading.Thread(target=target, args=(argument,), daemon=True)
    thread.start()
    return thread
