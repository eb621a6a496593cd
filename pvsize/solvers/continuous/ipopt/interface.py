"""Call Ipopt, which comes with cyipopt where that has wheels and with casadi elsewhere."""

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
    """A smooth nonlinear program. Repeated entries of a sparse derivative are added up."""

    def objective(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...

    def constraints(self, x: Floats) -> Floats: ...

    def jacobianstructure(self) -> tuple[Ints, Ints]: ...

    def jacobian(self, x: Floats) -> Floats: ...

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """Return the rows and columns of the lower triangle of the Lagrangian's Hessian."""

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
    """A starting point. If it has duals, Ipopt tests it for optimality before taking a step."""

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
    """Return Ipopt's local optimum, or None if it does not converge.

    `stop` is called once an iteration, and may raise an exception.
    """
    package = import_module(f"pvsize.solvers.continuous.ipopt.with_{ipopt_package()}")
    with _errors_held() as errors:
        callbacks = Callbacks(equations, stop, errors)
        return package.minimise(callbacks, bounds, start, {**_QUIET, **options})


class Callbacks:
    """The methods of `Equations` as Ipopt calls them. An exception is saved, and stops Ipopt."""

    def __init__(
        self, equations: Equations, stop: Callable[[], bool], errors: list[BaseException]
    ) -> None:
        self._equations, self._stop, self._errors = equations, stop, errors

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._guarded, getattr(self._equations, name))

    def intermediate(self, *_: object) -> bool:
        """Tell Ipopt whether to go on to another iteration."""
        return not (self._errors or self._guarded(self._stop))

    def _guarded(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return function(*arguments)
        except BaseException as error:
            self._errors.append(error)
            return math.nan


def ipopt_package() -> str:
    """Return the package that the environment names, or else the first that is installed."""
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
    """Collect exceptions and Ctrl-C while Ipopt runs, and raise the first afterwards.

    Ipopt itself would take either for a failed step, and go on.
    """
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
        handler = signal.signal(signal.SIGINT, relay)  # the handler may have replaced itself

    if relayed:
        signal.signal(signal.SIGINT, relay)
    try:
        yield errors
    finally:
        if relayed:
            signal.signal(signal.SIGINT, handler)
        if errors:
            raise errors[0]
