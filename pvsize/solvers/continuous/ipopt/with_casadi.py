"""Ipopt through casadi, which is handed the same callbacks and differentiates nothing itself."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.solvers.continuous.ipopt.interface import (
    Bounds,
    Callbacks,
    LocalOptimum,
    Options,
    Start,
)

_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_SETTINGS = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "inputs_check": False,  # it prints a warning for more equalities than variables
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


class _Function(casadi.Callback):
    """Wrap a Python function that takes vectors and returns the entries of one matrix."""

    def __init__(self, function: Callable[..., Any], sizes: Sequence[int], shape: Any) -> None:
        super().__init__()
        self._function, self._sizes, self._shape = function, sizes, shape
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, _: int) -> Any:
        return self._shape

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        if outputs[0]:
            given = zip(inputs, self._sizes, strict=True)
            vectors = [np.frombuffer(each) if each else np.zeros(size) for each, size in given]
            np.frombuffer(outputs[0])[:] = self._function(*vectors)
        return 0


def _by_column(rows: Ints, columns: Ints, height: int, width: int) -> tuple[Any, Ints]:
    """Return casadi's sparsity pattern, which has no repeats, and each given entry's place."""
    entries, place = np.unique(np.asarray(columns, np.int64) * height + rows, return_inverse=True)
    starts = np.searchsorted(entries, np.arange(width + 1) * height)
    return casadi.Sparsity(height, width, starts.tolist(), (entries % height).tolist()), place


def _summed(values: Floats, place: Ints) -> Any:
    return np.bincount(place, np.broadcast_to(values, place.shape))  # a failed call gives one NaN


def minimise(
    callbacks: Callbacks, bounds: Bounds, start: Start, options: Options
) -> LocalOptimum | None:
    n, m = len(start.x), len(bounds.row_lower)
    rows, columns = callbacks.jacobianstructure()
    jacobian_shape, in_jacobian = _by_column(rows, columns, m, n)
    rows, columns = callbacks.hessianstructure()
    hessian_shape, in_hessian = _by_column(columns, rows, n, n)  # casadi takes the upper triangle

    def jacobian_entries(x: Floats) -> Any:
        return _summed(callbacks.jacobian(x), in_jacobian)

    def hessian_entries(x: Floats, duals: Floats, weight: Floats) -> Any:
        return _summed(callbacks.hessian(x, duals, weight[0]), in_hessian)

    # casadi keeps no reference to a callback, so each needs a name until the solve ends.
    dense = casadi.Sparsity.dense
    objective = _Function(callbacks.objective, [n], dense(1))
    gradient = _Function(callbacks.gradient, [n], dense(n))
    constraints = _Function(callbacks.constraints, [n], dense(m))
    jacobian = _Function(jacobian_entries, [n], jacobian_shape)
    hessian = _Function(hessian_entries, [n, m, 1], hessian_shape)
    unread = [0] * casadi.nlpsol_n_out()
    each_iteration = _Function(lambda *_: not callbacks.intermediate(), unread, dense(1))

    x, parameters, weight, duals = (casadi.MX.sym("input", size) for size in (n, 0, 1, m))
    f, g, point = objective(x), constraints(x), [x, parameters]
    problem: Any = {"x": x, "f": f, "g": g}
    settings: Any = _SETTINGS | {
        "grad_f": casadi.Function("grad_f", point, [f, gradient(x)]),
        "jac_g": casadi.Function("jac_g", point, [g, jacobian(x)]),
        "hess_lag": casadi.Function(
            "hess_lag", [*point, weight, duals], [hessian(x, duals, weight)]
        ),
        "iteration_callback": each_iteration,
        "ipopt": dict(options),
    }
    solver = casadi.nlpsol("solver", "ipopt", problem, settings)
    first = {"x0": start.x}
    if start.row_duals is not None and start.reduced_costs is not None:
        first |= {"lam_g0": start.row_duals, "lam_x0": -start.reduced_costs}
    found = solver(
        **first, lbx=bounds.lower, ubx=bounds.upper, lbg=bounds.row_lower, ubg=bounds.row_upper
    )
    if solver.stats()["return_status"] not in _CONVERGED:
        return None
    return LocalOptimum(found["x"].full().ravel(), found["lam_g"].full().ravel())
