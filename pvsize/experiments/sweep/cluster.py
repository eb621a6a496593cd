"""Tasks on a Dask distributed cluster. Inputs and results travel over the network."""

import pickle
import queue
import secrets
import threading
import time
from typing import Any

import pvsize
from pvsize.core.errors import InputError, import_extra
from pvsize.experiments.pool.local import Call, PoolLostError
from pvsize.experiments.pool.process import Instruction, WorkerProcess
from pvsize.experiments.pool.worker import Attempt

_RECOUNT_S = 1.0  # how late a new worker gets work, against requests to the scheduler
_FETCH_S = 5.0  # longer suits a slow network, but stalls the sweep when a worker dies
_this_thread = threading.local()


class ClusterPool:
    """Starts no more tasks than there are threads, as Dask blames a lost worker on all it held."""

    def __init__(self, address: str, most: int | None) -> None:
        self._distributed = import_extra("distributed", "dask", "--scheduler")
        _check_address(address)
        try:
            self._client = self._distributed.Client(address, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
        self._address = address
        self._most = most
        self._interrupted = False
        self._futures: dict[str, Any] = {}
        self._ended: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._threads, self._counted_at = 0, -float("inf")

    def capacity(self) -> int:
        if time.monotonic() - self._counted_at > _RECOUNT_S:
            self._threads = sum(self._ask(self._client.nthreads).values())
            self._counted_at = time.monotonic()
        return min(self._threads, self._most or self._threads)

    def start(self, key: str, call: Call, deadline_s: float) -> None:
        arguments = pickle.dumps(call), deadline_s, pvsize.__version__
        # A fresh name, or Dask would answer --force from its memory.
        name = f"pvsize-{secrets.token_hex(16)}"
        future = self._ask(self._client.submit, attempt_on_worker, *arguments, key=name)
        self._futures[key] = future
        future.add_done_callback(lambda _: self._ended.put(key))

    def collect(self, timeout_s: float) -> tuple[str, Attempt] | None:
        try:
            key = self._ended.get(timeout=timeout_s)
        except queue.Empty:
            return None
        future = self._futures[key]
        if future.cancelled() and not self._interrupted:
            raise self._lost()
        try:
            attempt = Attempt() if future.cancelled() else future.result(timeout=_FETCH_S)
        except TimeoutError:
            # Its worker died with the result, and Dask is solving it again.
            future.add_done_callback(lambda _: self._ended.put(key))
            return None
        except self._distributed.KilledWorker as error:
            lost = error.allowed_failures + 1
            attempt = Attempt(error=f"crashed: {lost} Dask worker(s) died while holding this run")
        except Exception as error:
            self._ask(self._client.nthreads)
            attempt = Attempt(error=f"on the cluster: {type(error).__name__}: {error}")
        del self._futures[key]
        return key, attempt

    def interrupt(self) -> None:
        self._interrupted = True
        self._ask(self._client.cancel, [f for f in self._futures.values() if not f.done()])

    def close(self) -> None:
        self._futures.clear()
        self._client.close()

    def _ask(self, request: Any, *arguments: object, **options: object) -> Any:
        if self._client.status != "running":
            raise self._lost()
        try:
            return request(*arguments, **options)
        except Exception as error:  # Dask has no one type for a lost connection
            raise self._lost() from error

    def _lost(self) -> PoolLostError:
        return PoolLostError(f"lost the connection to the Dask scheduler at {self._address}")


def _check_address(address: str) -> None:
    """Given a malformed one, Dask's client hangs as it closes."""
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not (host and 0 < port < 65536):
        raise InputError(f"{address!r} is not a scheduler's address, such as tcp://HOST:8786")


def attempt_on_worker(payload: bytes, deadline_s: float, version: str) -> Attempt:
    """Runs in a Dask worker's thread, which keeps a solver process of its own."""
    from distributed import get_worker

    if version != pvsize.__version__:
        return Attempt(error=f"the Dask worker has pvsize {pvsize.__version__}, not {version}")
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    if not hasattr(_this_thread, "process"):
        _this_thread.process = WorkerProcess()

    def instruction() -> Instruction:
        # Dask cannot stop a running task. It only marks one that no client waits for.
        return Instruction.KILL if state.state == "cancelled" else Instruction.CONTINUE

    attempt: Attempt = _this_thread.process.attempt(payload, deadline_s, instruction)
    return attempt
