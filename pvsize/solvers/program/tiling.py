"""Build the matrices of a whole model from its template, far faster than Pyomo builds the model.

A template has one row of each constraint, at the index `EVERY` (see devices/modelling.py). Each
row's expression is evaluated once, on arrays by (modelled period, bus). A term is summed over any
axis that its row lacks, and a variable counts as zero where it has no entry.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.core.expr import numeric_expr as pyomo
from scipy import sparse

from pvsize.core.arrays import Floats, Ints
from pvsize.devices.modelling import BUS, EVERY, PERIOD, Datum, Lookup, axes_of
from pvsize.solvers.program.matrices import ABSENT, Program


def tile(template: ConcreteModel) -> Program:
    """Return the matrices of the whole model for which the template stands."""
    return _Tiling(template).program()


class _Term(NamedTuple):
    """A factor times up to two variables."""

    factor: Any
    columns: tuple[Ints, ...] = ()
    owner: Ints | None = None  # by bus, the bus whose row takes the term, if not its own

    def times(self, other: "_Term") -> "_Term":
        owner = other.owner if self.owner is None else self.owner
        return _Term(self.factor * other.factor, self.columns + other.columns, owner)


class _Tiling:
    def __init__(self, model: ConcreteModel) -> None:
        self.model, periods = model, model.periods.members
        self.slot = np.full(periods.max() + 1, ABSENT)
        self.slot[periods] = range(len(periods))
        self.every = {EVERY[PERIOD]: periods[:, None], EVERY[BUS]: model.buses.members[None, :]}
        self.columns, self.width = self._layouts(list(model.component_objects(Var)))

    def program(self) -> Program:
        constraints = list(self.model.component_objects(Constraint, active=True))
        conic = [each for each in constraints if each.name.endswith("_cone")]
        linear = [each for each in constraints if not each.name.endswith("_cone")]
        (rows, height), (cone_rows, cone_count) = self._layouts(linear), self._layouts(conic)

        lower, upper, integer = (np.zeros(self.width, kind) for kind in (float, float, bool))
        for variable, at in self._entries(self.model.component_objects(Var), self.columns):
            _put(lower, at, self._number(variable.lower, -np.inf))
            _put(upper, at, self._number(variable.upper, np.inf))
            _put(integer, at, variable.is_integer())

        row_lower, row_upper, parts = np.zeros(height), np.zeros(height), []
        for row, at in self._entries(linear, rows):
            low, body, high = row.to_bounded_expression()
            constant, entries = self._linear(row.name, body, at)
            _put(row_lower, at, self._number(low, -np.inf) - constant)
            _put(row_upper, at, self._number(high, np.inf) - constant)
            parts += entries

        cones, cone_factor = np.zeros((cone_count, 4), int), np.zeros(cone_count)
        for row, at in self._entries(conic, cone_rows):
            factor, sides = self._cone(row)
            _put(cone_factor, at, factor)
            for side, columns in enumerate(sides):
                _put(cones[:, side], at, columns)

        constant, costs = self._linear("objective", self.model.objective.expr, np.array(0))
        return Program(
            cost=_matrix(costs, (1, self.width)).toarray()[0],
            constant=float(constant),
            matrix=_matrix(parts, (height, self.width)),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer,
            cones=cones,
            cone_factor=cone_factor,
            is_flow_cone=np.isin(np.arange(cone_count), cone_rows["flow_cone"]),
            magnitude=np.ones(self.width),
            columns=self.columns,
            rows=rows,
            cone_rows=cone_rows,
        )

    def _layouts(self, components: list[Any]) -> tuple[dict[str, Ints], int]:
        """Number the entries for which the components stand. Return their positions and count."""
        layouts, count = {}, 0
        lengths = {PERIOD: len(self.model.periods.members), BUS: len(self.model.buses.members)}
        for component in components:
            if axes := axes_of(component):
                sets = list(component.index_set().subsets())
                along = [self.slot[s.members] if s.doc == PERIOD else s.members for s in sets]
                shape = [
                    lengths.get(a, s.max(initial=0) + 1) for a, s in zip(axes, along, strict=True)
                ]
            else:
                along, shape = [np.arange(len(component))], [len(component)]
            layout, sizes = np.full(shape, ABSENT), [len(each) for each in along]
            layout[np.ix_(*along)] = count + np.arange(np.prod(sizes)).reshape(sizes)
            layouts[component.name], count = layout, count + int(np.prod(sizes))
        return layouts, count

    def _entries(self, components: Any, layouts: dict[str, Ints]) -> Iterator[tuple[Any, Ints]]:
        """Yield each variable or row of the template, with the positions for which it stands."""
        for component in components:
            layout = layouts[component.name]
            for number, (index, entry) in enumerate(component.items()):
                declared = axes_of(component)
                yield entry, self._at(component, layout, index) if declared else layout[number]

    def _at(self, component: Any, layout: Ints, index: Any) -> Ints:
        if index is None:
            return layout[0]
        keys = [self._key(each) for each in (index if isinstance(index, tuple) else (index,))]
        axes = axes_of(component)
        return layout[
            tuple(self.slot[k] if a == PERIOD else k for a, k in zip(axes, keys, strict=True))
        ]

    def _key(self, index: Any) -> Any:
        if isinstance(index, Datum):
            return index.values[tuple(map(self._key, index.index))]
        return self.every.get(index, index)

    def _number(self, expression: Any, missing: float = np.nan) -> Any:
        if expression is None:
            return missing
        return sum(term.factor for term in self._terms(expression))

    def _terms(self, node: Any) -> list[_Term]:
        """Expand a Pyomo expression into a sum of terms."""
        if isinstance(node, int | float | np.number):
            return [_Term(node)]
        if isinstance(node, Datum):
            return [_Term(self._key(node))]
        if isinstance(node, Lookup):
            columns = self._at(node.variable, self.columns[node.variable.name], node.index)
            if node.owner is not None:
                columns = np.where(node.owner < 0, ABSENT, columns)
            return [_Term(1.0, (columns,), node.owner)]
        if node.is_variable_type():
            variable = node.parent_component()
            return [_Term(1.0, (self._at(variable, self.columns[variable.name], node.index()),))]
        if isinstance(node, pyomo.SumExpression):
            return [term for part in node.args for term in self._terms(part)]
        if isinstance(node, pyomo.NegationExpression):
            return _product([_Term(-1.0)], self._terms(node.arg(0)))
        if isinstance(node, pyomo.ProductExpression):
            return _product(*map(self._terms, node.args))
        if isinstance(node, pyomo.DivisionExpression):
            return _product(self._terms(node.arg(0)), [_Term(1 / self._number(node.arg(1)))])
        if isinstance(node, pyomo.PowExpression):
            return reduce(_product, [self._terms(node.arg(0))] * node.arg(1))
        extreme = {"max": np.maximum, "min": np.minimum}[node.getname()]  # a bound and a domain
        return [_Term(reduce(extreme, map(self._number, node.args)))]

    def _linear(self, name: str, body: Any, rows: Ints) -> tuple[Any, list[tuple[Any, ...]]]:
        """Return a linear expression's constant, and the (rows, columns, factors) of each term."""
        constant, entries = 0.0, []
        for factor, columns, owner in self._terms(body):
            if len(columns) > 1:
                raise ValueError(f"{name} is not linear, and its name does not end in _cone")
            if not columns:
                constant = constant + factor
                continue
            at, column, factor = np.broadcast_arrays(rows, columns[0], factor)
            if owner is not None:
                at, factor = at[:, owner], factor[:, owner]
            used = (at != ABSENT) & (column != ABSENT) & (factor != 0)
            entries.append((at[used].astype(np.int32), column[used].astype(np.int32), factor[used]))
        return constant, entries

    def _cone(self, row: Any) -> tuple[Any, tuple[Ints, ...]]:
        """Return a cone's factor, and its columns (a, b, u, v)."""
        terms = self._terms(row.body)
        if [len(term.columns) for term in terms] != [2, 2, 2] or not all(
            np.all(factor == 1) and np.array_equal(a, b) for factor, (a, b), _ in terms[:2]
        ):
            raise ValueError(f"{row.name} is not of the form a**2 + b**2 <= factor * u * v")
        return -terms[2].factor, (terms[0].columns[0], terms[1].columns[0], *terms[2].columns)


def _product(left: list[_Term], right: list[_Term]) -> list[_Term]:
    return [one.times(other) for one in left for other in right]


def _put(target: np.ndarray, positions: Ints, values: Any) -> None:
    present = positions != ABSENT
    target[positions[present]] = np.broadcast_to(values, positions.shape)[present]


def _matrix(entries: list[tuple[Ints, Ints, Floats]], shape: tuple[int, int]) -> sparse.csr_array:
    if not entries:
        return sparse.csr_array(shape)
    rows, columns, factors = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((factors.astype(float), (rows, columns)), shape)
