"""The solvers that choose sites, by name. Each fills an `Incumbents` and returns a `Proof`."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module

from pvsize.core.arrays import Floats
from pvsize.core.errors import import_extra
from pvsize.solvers.outcome import Proof
from pvsize.solvers.search.incumbents import Incumbents

SitingSolver = Callable[[Incumbents], Proof]


def siting_solver(name: str, plain: bool = False, points: Sequence[Floats] = ()) -> SitingSolver:
    """Return the named solver.

    With `plain`, an external solver gets the paper's big-M model, with no start and no tuning.
    With `points`, its first cuts are the tangents there.
    """
    if name == "tree":
        from pvsize.solvers.tree.search import search

        return search
    if name == "gurobi":
        import_extra("gurobipy", "gurobi", "the gurobi solver")
    return partial(
        import_module(f"pvsize.solvers.external.{name}").solve, plain=plain, points=points
    )
