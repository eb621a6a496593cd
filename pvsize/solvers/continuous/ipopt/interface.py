"""One call to Ipopt. It comes with cyipopt where that has wheels, and with casadi elsewhere."""

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol

from pvsize.core.arrays import Floats, Ints
from pvsize.core.errors import InputError

PACKAGES = ("cyipopt", "casadi")  # in order of preference
CHOICE_VARIABLE = "PVSIZE_IPOPT"

Options = Mapping[str, float | str]

_QUIET: Options = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder must not change results
}


class Equations(Protocol):
    """A smooth problem. Sparse derivatives are (rows, columns) and values; repeats add up."""

    def objective(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...

    def constraints(self, x: Floats) -> Floats: ...

    def jacobianstructure(self) -> tuple[Ints, Ints]: ...

    def jacobian(self, x: Floats) -> Floats: ...

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """The lower triangle of the Lagrangian's Hessian."""

    def hessian(self, x: Floats, duals: Floats, objective_weight: float) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Bounds:
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    x: Floats
    row_duals: Floats  # the Lagrangian is the objective plus these times the rows


@dataclass(frozen=True, eq=False)
class Start:
    """With duals, Ipopt checks the optimality conditions there before it takes any step."""

    x: Floats
    row_duals: Floats | None = None
    reduced_costs: Floats | None = None  # positive on a lower bound


def minimise(
    equations: Equations,
    bounds: Bounds,
    start: Start,
    options: Options,
    stop: Callable[[], bool] = lambda: False,
) -> LocalOptimum | None:
    """None unless Ipopt converges. `stop` is asked once an iteration, and may raise."""
    package = import_module(f"pvsize.solvers.continuous.ipopt.with_{ipopt_package()}")
    with _errors_held() as errors:
        callbacks = Callbacks(equations, stop, errors)
        return package.minimise(callbacks, bounds, start, {**_QUIET, **options})


class Callbacks:
    """The methods of `Equations`, and `intermediate`. An error in one is noted, and stops Ipopt."""

    def __init__(
        self, equations: Equations, stop: Callable[[], bool], errors: list[BaseException]
    ) -> None:
        self._equations, self._stop, self._errors = equations, stop, errors

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._guarded, getattr(self._equations, name))

    def intermediate(self, *_: object) -> bool:
        """Whether to go on."""
        return not (self._errors or self._guarded(self._stop))

    def _guarded(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return function(*arguments)
        except BaseException as error:
            self._errors.append(error)
            return math.nan


def ipopt_package() -> str:
    """The first that is installed, unless the environment names one."""
    chosen = os.environ.get(CHOICE_VARIABLE)
    if chosen and chosen not in PACKAGES:
        raise InputError(f"must be {' or '.join(PACKAGES)}, not {chosen!r}", CHOICE_VARIABLE)
    for name in [chosen] if chosen else PACKAGES:
        if find_spec(name):
            return name
    if chosen:
        raise InputError(f"{chosen} is not installed", CHOICE_VARIABLE)
    raise InputError("Ipopt is not installed: run pip install casadi")


@contextmanager
def _errors_held() -> Iterator[list[BaseException]]:
    """Raises the first afterwards. Inside Ipopt, an error or Ctrl-C passes for a failed step."""
    errors: list[BaseException] = []
    handler: Any = signal.getsignal(signal.SIGINT)
    relayed = callable(handler) and threading.current_thread() is threading.main_thread()

    def relay(*arguments: object) -> None:
        nonlocal handler
        signal.signal(signal.SIGINT, handler)
        try:
            handler(*arguments)
        except BaseException as error:
            errors.append(error)
        handler = signal.signal(signal.SIGINT, relay)  # it may have put another in its place

    if relayed:
        signal.signal(signal.SIGINT, relay)
    try:
        yield errors
    finally:
        if relayed:
            signal.signal(signal.SIGINT, handler)
        if errors:
            raise errors[0]
