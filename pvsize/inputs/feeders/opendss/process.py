"""OpenDSS in a process and a folder of its own, where it can neither abort us nor write to harm.

It is a plain subprocess: multiprocessing would import the user's main script again, and cannot
start from a Dask worker.
"""

import atexit
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ParamSpec, Self, TypeVar

from pvsize.core.child_process import ending, environment
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss import server
from pvsize.inputs.feeders.opendss.engine import WORK_FOLDER, opendss

CAN_BRANCH = sys.platform == "linux"  # macOS's own libraries do not survive a fork
IDLE_S = 2.0  # a process that has served waits so long for more work, as starting one takes 0.2 s
_PROGRAM = f"from {server.__name__} import serve; serve()"
_OUTPUT_FILE, _OUTPUT_TAIL = "output", 200

_P = ParamSpec("_P")
_T = TypeVar("_T")


class EngineProcess:
    """Runs functions that use OpenDSS. Several can work at once, each for one thread at a time.

    Errors of the engine's, and its abort, are raised as InputError about `path`.

        with EngineProcess(path) as process:
            process.build(Replay, recipe)
            process.branch()
            process.call("run", steps)
            process.back_to(BUILT)  # as if `run` had never been called
    """

    def __init__(self, path: Path) -> None:
        if not find_spec("opendssdirect"):
            opendss()  # it says which extra is missing
        self._path = path
        self._child: _Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(InputError):
            if self.back_to(0) and self._child:
                self._child.rest()
                self._child = None
        self._end()

    def run(self, function: Callable[_P, _T], *arguments: _P.args, **_: _P.kwargs) -> _T:
        """A module's function, in a new engine."""
        self._renew(function.__module__)
        return self._ask(server.RUN, function, arguments)

    def build(self, kind: Callable[_P, object], *arguments: _P.args, **_: _P.kwargs) -> None:
        """An object in a new engine, whose methods `call` then runs. It is at depth 1."""
        self._renew(kind.__module__)
        self._ask(server.BUILD, kind, arguments)

    def call(self, method: str, *arguments: object) -> Any:
        return self._ask(server.CALL, method, arguments)

    def branch(self, *modules: str) -> None:
        """Go on in a copy, one deeper. Where there are no copies, `back_to` will say so."""
        if CAN_BRANCH and self._child:
            self._ask(server.BRANCH, modules)
            self._child.depth += 1

    def back_to(self, depth: int) -> bool:
        """Return to where a copy was made at that depth. False if none was."""
        if not self._child or self._child.depth <= depth:
            return False
        while self._child.depth > depth:
            self._ask(server.LEAVE)
            self._child.depth -= 1
        return True

    def _renew(self, module: str) -> None:
        self.back_to(0)
        self._child = self._child or _Child.waiting() or _Child()
        self.branch("opendssdirect", module)

    def _ask(self, kind: str, what: object = None, arguments: tuple[object, ...] = ()) -> Any:
        assert self._child
        try:
            value, error = self._child.exchange((kind, what, arguments))
        except (EOFError, OSError, pickle.UnpicklingError):
            error = self._child.last_words()
            self._end()
        except BaseException:  # Ctrl-C: the reply that is on its way would answer the next request
            self._end()
            raise
        if isinstance(error, InputError) and error.file in (None, str(self._path.absolute())):
            raise InputError(error.cause, self._path, error.place)
        if error:
            raise error
        return value

    def _end(self) -> None:
        if child := self._child:
            self._child = None
            child.end()


class _Child:
    """Where it can branch, the process itself never loads a circuit, and so can serve again."""

    def __init__(self) -> None:
        self.depth = 0
        try:
            self._folder = folder = Path(tempfile.mkdtemp(prefix="pvsize-opendss-"))
            (folder / server.PLACE_FILE).write_bytes(bytes(server.PLACE_BYTES))
            with (folder / _OUTPUT_FILE).open("wb") as output:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, str(folder)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=output,
                    cwd=folder,
                    env=environment(),
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
        except OSError as error:
            raise InputError(f"OpenDSS cannot be started in a temporary folder: {error}") from None
        _children.add(self)

    @classmethod
    def waiting(cls) -> "_Child | None":
        with _lock:
            while _resting:
                child, timer = _resting.popitem()
                timer.cancel()
                if child._process.poll() is None:
                    return child
                child.end()
        return None

    def exchange(self, request: object) -> tuple[Any, Exception | None]:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def last_words(self) -> InputError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        file = place = said = ""
        with suppress(OSError):
            noted = (self._folder / server.PLACE_FILE).read_bytes().decode(errors="replace")
            file, place, *_ = noted.split("\0", 2)
            lines = (self._folder / _OUTPUT_FILE).read_text("utf-8", "replace").strip().split("\n")
            said = lines[-1][-_OUTPUT_TAIL:]
        cause = f"the OpenDSS engine {ending(self._process.returncode or 0)}"
        cause += f" ({said})" if said else ""
        advice = "at this line or because of one before it" if place else "on this circuit"
        return InputError(
            f"{cause} {advice}: run the script in OpenDSS itself, and leave out elements until it "
            "passes",
            file or None,
            place or None,
        )

    def rest(self) -> None:
        shutil.rmtree(self._folder / WORK_FOLDER, ignore_errors=True)
        timer = threading.Timer(IDLE_S, self._end_if_resting)
        timer.daemon = True
        with _lock:
            _resting[self] = timer
            timer.start()

    def end(self) -> None:
        if self._process.poll() is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    self._process.kill()
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)
        self.close_pipes()
        self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)
        _children.discard(self)

    def close_pipes(self) -> None:
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()

    def _end_if_resting(self) -> None:
        with _lock:
            if _resting.get(self) is threading.current_thread():
                del _resting[self]
                self.end()


_children: set[_Child] = set()
_resting: dict[_Child, threading.Timer] = {}
_lock = threading.Lock()


@atexit.register
def _end_all() -> None:
    with _lock:
        _resting.clear()
        for child in list(_children):
            child.end()


def _disown() -> None:
    """In a fork of the caller's, the children are still the original's."""
    global _lock
    _lock = threading.Lock()
    _resting.clear()
    _children.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
