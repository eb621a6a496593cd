"""Where calls run: the interface, and processes on this machine."""

import math
import queue
import threading
from collections.abc import Callable
from typing import Protocol

import cloudpickle

from pvsize.experiments.pool.process import Instruction, WorkerProcess
from pvsize.experiments.pool.worker import Attempt

Call = Callable[[], object]


class PoolLostError(Exception):
    """No further call can run."""


class Pool(Protocol):
    def capacity(self) -> int:
        """How many calls can run at once, now."""

    def start(self, key: str, call: Call, deadline_s: float) -> None:
        """A call that takes longer than `deadline_s` counts as hung."""

    def collect(self, timeout_s: float) -> tuple[str, Attempt] | None:
        """A call that has ended, if one does in time."""

    def interrupt(self) -> None:
        """Have every started call end soon."""

    def close(self) -> None: ...


def worker_count(jobs: int | None, calls: int) -> int:
    """Use one worker a core unless `jobs` is given, and never more than there are calls."""
    from joblib import cpu_count  # it heeds CPU affinity and container quotas

    return min(jobs or cpu_count(), calls)


class LocalPool:
    """With `echo`, whatever the calls print goes to this process's stderr."""

    def __init__(self, workers: int, echo: bool = False) -> None:
        self._instruction = Instruction.CONTINUE
        self._echo = echo
        self._waiting: queue.SimpleQueue[tuple[str, Call, float] | None] = queue.SimpleQueue()
        self._ended: queue.SimpleQueue[tuple[str, Attempt]] = queue.SimpleQueue()
        self._threads = [threading.Thread(target=self._work, daemon=True) for _ in range(workers)]
        for thread in self._threads:
            thread.start()

    def capacity(self) -> int:
        return len(self._threads)

    def start(self, key: str, call: Call, deadline_s: float = math.inf) -> None:
        self._waiting.put((key, call, deadline_s))

    def collect(self, timeout_s: float) -> tuple[str, Attempt] | None:
        try:
            return self._ended.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def interrupt(self) -> None:
        self._instruction = Instruction.INTERRUPT

    def close(self) -> None:
        self._instruction = Instruction.KILL
        for _ in self._threads:
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()

    def _work(self) -> None:
        process = WorkerProcess(self._echo)
        for key, call, deadline_s in iter(self._waiting.get, None):
            if self._instruction is Instruction.KILL:
                break
            try:
                # Unlike pickle, it can send a function that a script or a notebook defines.
                payload = cloudpickle.dumps(call)
                attempt = process.attempt(payload, deadline_s, lambda: self._instruction)
            except Exception as error:  # no memory or no process left, say
                process.close()
                attempt = Attempt(error=f"no worker could take the run: {error}")
            self._ended.put((key, attempt))
        process.close()
