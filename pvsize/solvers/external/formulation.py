"""The model as an external solver gets it: tightened, and scaled to suit absolute tolerances."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, ConstraintList, Suffix, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.plugins.transform.scaling import ScaleModel
from scipy import sparse

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.model.tightening import add_subtree_counts
from pvsize.solvers.program.matrices import ABSENT
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.program.tiling import tile

# This applies to scaled rows and columns. A solution may gain about this share by using it.
FEASIBILITY_TOLERANCE = 1e-7
# The largest scaled cost. Losses on a short branch must stay far above the dual tolerance.
_COST_RANGE = 1e4
# A solver cannot resolve a squared voltage that moves by less than this, in per unit.
_LEAST_SWING = 10 * FEASIBILITY_TOLERANCE


class Cuts(NamedTuple):
    """Linear rows of the form `matrix @ scaled columns >= lower`."""

    matrix: sparse.csr_array
    lower: Floats


class Formulation:
    """The problem's columns, and then the subtree counts unless it is `plain`.

    A solver sees each column divided by its typical size.
    """

    def __init__(self, problem: Problem, plain: bool) -> None:
        self.problem, self.plain = problem, plain
        self.devices = [device.key for device in problem.devices]
        program, widened = tile(self.model(template=True)), _unresolved_voltages(problem)
        # Wider limits keep the bound valid, and plans are still verified against the real ones.
        program.lower[widened] = (program.lower[widened] - _LEAST_SWING).clip(0)
        program.upper[widened] += _LEAST_SWING
        added = len(program.cost) - len(problem.program.cost)
        magnitude = np.pad(problem.program.magnitude, (0, added), constant_values=1)
        self.program = replace(program, magnitude=np.where(program.integer, 1, magnitude))
        largest_cost = np.abs(program.cost * self.program.magnitude).max()
        self.cost_unit = float(largest_cost or _COST_RANGE) / _COST_RANGE
        self.cost = program.cost * self.program.magnitude / self.cost_unit
        self.constant = program.constant / self.cost_unit
        largest = abs(program.matrix * self.program.magnitude).max(axis=1).toarray()
        self.row_factors: Floats = 1 / np.where(largest > 0, largest, 1)

    def model(self, template: bool = False) -> ConcreteModel:
        """Build the problem's Pyomo model, with the subtree counts unless this is `plain`."""
        problem, model = self.problem, self.problem.model(template)
        if not self.plain:
            for device, siting in zip(self.devices, problem.sitings, strict=True):
                add_subtree_counts(model, device, problem.study.feeder, siting)
        return model

    def columns(self, name: str) -> Ints:
        """Return a variable's columns, which are all ABSENT if this formulation lacks it."""
        return self.program.columns.get(name, np.full(len(self.problem.study.feeder), ABSENT))

    def scaled_point(self, x: Floats) -> Floats:
        """Scale an integer solution of the problem for a solver, and add its subtree counts."""
        program, feeder = self.program, self.problem.study.feeder
        point = np.pad(x, (0, len(program.cost) - len(x)))
        point = np.where(program.integer, np.round(point), point)
        for device in self.devices:
            units = feeder.sum_below(program.read(f"{device}.built", point))
            for name, values in (("units", units), ("occupied", units > 0)):
                columns = self.columns(f"{device}_below.{name}")
                point[columns[columns != ABSENT]] = values[columns != ABSENT]
        return np.clip(point, program.lower, program.upper) / program.magnitude

    def choosing(self, sites: Sites) -> Floats:
        """Return a scaled point with these sites' integers. Its other entries mean nothing."""
        return self.scaled_point(self.problem.at_sites(sites).lower)

    def problem_point(self, scaled: Floats) -> Floats:
        return (scaled * self.program.magnitude)[: len(self.problem.program.cost)]

    def branch_first(self) -> Ints:
        """Return the columns to branch on first, as they move the bound more than any one site."""
        names = [
            f"{device}_below.{name}" for device in self.devices for name in ("units", "occupied")
        ]
        columns = np.concatenate([self.columns(name) for name in (*names, "pv.total_modules")])
        return columns[columns != ABSENT]

    def implied_integers(self) -> Bools:
        """Mark the columns that need not be declared integer once every subtree's count is."""
        names = [
            f"{device}{part}" for device in self.devices for part in (".built", "_below.occupied")
        ]
        columns = np.concatenate([self.columns(name) for name in names])
        return np.isin(np.arange(len(self.cost)), columns)

    def scaled_model(self, cuts: Cuts | None) -> tuple[ConcreteModel, list[Any]]:
        """Return the scaled Pyomo model with these cuts, and its variables by column."""
        model, program = self.model(), self.program
        variables = list(model.component_data_objects(Var))
        for column in _unresolved_voltages(self.problem).tolist():
            variables[column].bounds = float(program.lower[column]), float(program.upper[column])
        factors = model.scaling_factor = Suffix(direction=Suffix.EXPORT)
        factors[model.objective] = 1 / self.cost_unit
        factors.update(zip(variables, (1 / program.magnitude).tolist(), strict=True))
        of_rows = iter(self.row_factors.tolist())
        of_cones = iter((1 / program.magnitude[program.cones[:, 2:]].prod(axis=1)).tolist())
        for constraint in model.component_objects(Constraint, active=True):
            source = of_cones if constraint.name in program.cone_rows else of_rows
            factors.update((row, next(source)) for row in constraint.values())
        ScaleModel().apply_to(model, rename=False)
        if cuts is not None:
            _add_cuts(model, variables, *cuts)
        return model, variables


def _unresolved_voltages(problem: Problem) -> Ints:
    """Return the columns of the voltages that move by less than a solver's tolerance.

    They lie behind near-zero impedances, where a limit can be mistaken for infeasibility.
    """
    feeder, program = problem.study.feeder, problem.program
    flow = program.read("p", program.magnitude).max(axis=0)
    swing = feeder.sum_above(2 * np.hypot(feeder.r, feeder.x) * flow)
    return program.columns["v2"][:, np.flatnonzero(swing < _LEAST_SWING)[1:]].ravel()


def _add_cuts(
    model: ConcreteModel, variables: list[Any], matrix: sparse.csr_array, lower: Floats
) -> None:
    """Add `matrix @ variables >= lower` as `model.cuts`."""
    model.cuts = ConstraintList()
    terms = [
        MonomialTermExpression((coefficient, variables[column]))
        for coefficient, column in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    ]
    for start, end, least in zip(
        matrix.indptr[:-1], matrix.indptr[1:], lower.tolist(), strict=True
    ):
        model.cuts.add(LinearExpression(terms[start:end]) >= least)
