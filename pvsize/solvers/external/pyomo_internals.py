"""The only use of Pyomo's private attributes. pyproject.toml caps Pyomo's version for it.

Pyomo's own `solve` has no callbacks, branching priorities or complete starts, and takes over stdout
and stderr. So Pyomo only translates the model, and pvsize drives the solver's own object.
"""

from collections.abc import Sequence
from typing import Any

from pyomo.core import ConcreteModel


def to_scip(model: ConcreteModel, variables: Sequence[Any]) -> tuple[Any, list[Any]]:
    """Return SCIP's model, and its counterpart of each variable."""
    from pyomo.contrib.solver.solvers.scip.scip_persistent import ScipPersistent

    return _translate(ScipPersistent(), model, variables)


def to_gurobi(
    model: ConcreteModel, variables: Sequence[Any], environment: Any
) -> tuple[Any, list[Any]]:
    """Return Gurobi's model and variables. Pyomo's own environment would print a banner."""
    from pyomo.contrib.solver.solvers.gurobi.gurobi_persistent import GurobiPersistent

    interface = GurobiPersistent()
    interface.env = lambda: environment
    return _translate(interface, model, variables)


def _translate(
    interface: Any, model: ConcreteModel, variables: Sequence[Any]
) -> tuple[Any, list[Any]]:
    interface.set_instance(model)
    counterparts = interface._pyomo_var_to_solver_var_map
    return interface._solver_model, [counterparts[variable] for variable in variables]
