"""Finds a method: built in, in a researcher's file or module, or given as a function."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pvsize.core.errors import InputError
from pvsize.core.keys.places import nearest, shown
from pvsize.experiments.compare.metaheuristics.problem import Method

# In the paper's order. Each is the function of that name in the module of that name.
BUILT_IN = ("cbga", "nma", "mgbmo", "gndo", "maoa", "dcvsa")

Methods = str | Method | Iterable[str | Method] | Mapping[str, str | Method]

_FILE_MODULE = "pvsize_method_file"


@dataclass(frozen=True)
class NamedMethod:
    """A named method, in a form that can be sent to another process."""

    name: str
    function: Method | str  # itself, or its name in `home`
    home: Path | str = ""  # a file, or an importable module

    @contextmanager
    def loaded(self) -> Iterator[Method]:
        """A file is executed anew each time, so that no run sees another's globals."""
        if not isinstance(self.function, str):
            yield self.function
        elif isinstance(self.home, str):
            yield getattr(import_module(self.home), self.function)
        else:
            with _executed(self.home) as module:
                yield getattr(module, self.function)

    def file_hash(self) -> str | None:
        if isinstance(self.home, Path):
            return hashlib.sha256(self.home.read_bytes()).hexdigest()
        return None


@contextmanager
def _executed(file: Path) -> Iterator[ModuleType]:
    """Run the file as a module. Like a script, it can import the modules beside it."""
    module = sys.modules[_FILE_MODULE] = ModuleType(_FILE_MODULE)
    module.__file__ = str(file)
    sys.path.insert(0, str(file.parent))
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
        yield module
    finally:
        sys.path.remove(str(file.parent))
        sys.modules.pop(_FILE_MODULE, None)


def choose_methods(methods: Methods | None) -> list[NamedMethod]:
    """Every method is loaded once here, so that a mistake shows before any run starts."""
    if methods is None:
        methods = BUILT_IN
    elif isinstance(methods, str):
        methods = [part for part in methods.split(",") if part.strip()]
    elif callable(methods):
        methods = [methods]
    if isinstance(methods, Mapping):
        chosen = [_named(method, str(name)) for name, method in methods.items()]
    else:
        chosen = [_named(method) for method in methods]
    names = [method.name for method in chosen]
    if not names:
        raise InputError(f"name at least one of {', '.join(BUILT_IN)}", place="methods")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two methods are named {shown(twice[0])}", place="methods")
    for method in chosen:
        _check(method)
    return chosen


def _named(method: str | Method, name: str | None = None) -> NamedMethod:
    if not isinstance(method, str):
        return NamedMethod(name or str(getattr(method, "__name__", type(method).__name__)), method)
    text = method.strip()
    if (key := text.lower()) in BUILT_IN:
        return NamedMethod(name or key, key, f"pvsize.experiments.compare.metaheuristics.{key}")
    home, _, function = text.rpartition(":")
    if not (home and function.isidentifier()):
        guess = nearest(text, BUILT_IN)
        raise InputError(
            f"{shown(text)} is not a method{f' (did you mean {guess}?)' if guess else ''}; "
            f"choose from {', '.join(BUILT_IN)}, or give your own as FILE.py:FUNCTION",
            place="methods",
        )
    if not home.endswith(".py"):
        return NamedMethod(name or function, function, home)
    file = Path(home).expanduser()
    if not file.is_file():
        raise InputError(f"no such file: {home}", place="methods")
    return NamedMethod(name or function, function, file.resolve())


def _check(method: NamedMethod) -> None:
    home = method.home or None
    try:
        with method.loaded() as function:
            signature = inspect.signature(function)
    except (Exception, SystemExit) as error:
        if isinstance(error, AttributeError) and error.name == method.function:
            raise InputError(f"it defines no function {method.function!r}", home) from error
        raise InputError(f"cannot load {method.name}: {error_text(error)}", home) from error
    try:
        signature.bind("problem", "rng")
    except TypeError as error:
        cause = f"{method.name}{signature} must take two arguments, (problem, rng)"
        raise InputError(cause, home) from error


def error_text(error: BaseException) -> str:
    """An error on one line, with its place in the researcher's own file."""
    package = Path(__file__).parents[3]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(package)
        and Path(frame.filename).parent.name != "importlib"
        and Path(frame.filename).name not in ("contextlib.py", "inspect.py")
        and not frame.filename.startswith("<frozen")
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
