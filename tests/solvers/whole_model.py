"""The matrices of a whole model as Pyomo's own reader finds them, to check the tiling against."""

from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy import sparse

from pvsize.core.arrays import Floats, Ints
from pvsize.devices.modelling import BUS, PERIOD, axes_of
from pvsize.solvers.program.matrices import ABSENT, Program


def extract(model: ConcreteModel) -> Program:
    with PauseGC():
        return _Extraction(model).program()


class _Extraction:
    def __init__(self, model: ConcreteModel) -> None:
        self.model = model
        self.slot = np.full(max(model.periods) + 1, ABSENT)
        self.slot[list(model.periods)] = range(len(model.periods))
        self.variables = list(model.component_data_objects(Var))
        self.column = {id(variable): column for column, variable in enumerate(self.variables)}
        self.starts: list[int] = [0]
        self.entries: list[int] = []
        self.coefficients: list[float] = []
        self.ranges: list[tuple[float | None, float | None]] = []
        self.cones: list[tuple[int, int, int, int]] = []
        self.factors: list[float] = []

    def program(self) -> Program:
        columns = {
            variable.name: self._layout(variable, [self.column[id(v)] for v in variable.values()])
            for variable in self.model.component_objects(Var)
        }
        rows: dict[str, Ints] = {}
        cone_rows: dict[str, Ints] = {}
        for constraint in self.model.component_objects(Constraint, active=True):
            conic = constraint.name.endswith("_cone")
            add = self._add_cone if conic else self._add_row
            layout = self._layout(constraint, [add(row) for row in constraint.values()])
            (cone_rows if conic else rows)[constraint.name] = layout

        objective = generate_standard_repn(self.model.objective.expr, quadratic=False)
        cost = np.zeros(len(self.variables))
        cost[[self.column[id(v)] for v in objective.linear_vars]] = objective.linear_coefs
        lower, upper = _split([variable.bounds for variable in self.variables])
        row_lower, row_upper = _split(self.ranges)
        return Program(
            cost=cost,
            constant=float(objective.constant),
            matrix=sparse.csr_array(
                (np.array(self.coefficients, float), self.entries, self.starts),
                shape=(len(self.ranges), len(cost)),
            ),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=np.array([variable.is_integer() for variable in self.variables], bool),
            cones=np.array(self.cones, int).reshape(-1, 4),
            cone_factor=np.array(self.factors),
            is_flow_cone=np.isin(np.arange(len(self.cones)), cone_rows["flow_cone"]),
            magnitude=np.ones(len(cost)),
            columns=columns,
            rows=rows,
            cone_rows=cone_rows,
        )

    def _layout(self, component: Any, positions: list[int]) -> Ints:
        """The positions as an array over the component's declared axes."""
        axes = axes_of(component)
        if not axes:
            return np.array(positions, int)
        lengths = {PERIOD: len(self.model.periods), BUS: len(self.model.buses)}
        keys = np.array(list(component.keys()), int).reshape(-1, len(axes)).T
        shape = [lengths.get(a, k.max(initial=0) + 1) for a, k in zip(axes, keys, strict=True)]
        layout = np.full(shape, ABSENT)
        along = (self.slot[k] if axis == PERIOD else k for axis, k in zip(axes, keys, strict=True))
        layout[tuple(along)] = positions
        return layout

    def _add_row(self, row: Any) -> int:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"{row.name} is not linear, and its name does not end in _cone")
        self.entries.extend(self.column[id(v)] for v in terms.linear_vars)
        self.coefficients.extend(terms.linear_coefs)
        self.starts.append(len(self.entries))
        self.ranges.append(
            (
                None if lower is None else lower - terms.constant,
                None if upper is None else upper - terms.constant,
            )
        )
        return len(self.ranges) - 1

    def _add_cone(self, row: Any) -> int:
        terms = generate_standard_repn(row.body)
        products = sorted(
            (
                (factor, self.column[id(u)], self.column[id(v)])
                for factor, (u, v) in zip(terms.quadratic_coefs, terms.quadratic_vars, strict=True)
            ),
            key=lambda product: product[0],
        )
        (factor, u, v), *squares = products
        if terms.linear_vars or [(f, a == b) for f, a, b in squares] != [(1, True)] * 2:
            raise ValueError(f"{row.name} is not of the form a**2 + b**2 <= factor * u * v")
        self.cones.append((squares[0][1], squares[1][1], u, v))
        self.factors.append(-factor)
        return len(self.cones) - 1


def _split(ranges: list[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower, upper = np.array(ranges, float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
