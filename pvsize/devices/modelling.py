"""What the model and a device's rows share: axes, data, and the injections.

The same rules build the whole model, or a template of it in which each axis of periods or buses
has the one member `EVERY`. So a rule may not branch on its period or bus, nor index a list with
it. It reads numbers through `Data`, and variables at other indices through `lookup`. A sum over
an axis must take in every entry of its variable; give those that it skips a factor of zero.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import ConstraintList, Set, Var
from pyomo.core.expr.numvalue import NumericValue

from pvsize.core.arrays import Ints
from pvsize.network.feeder import Feeder

PERIOD, BUS, MONTH = "period", "bus", "month"
EVERY = {PERIOD: "every period", BUS: "every bus"}

Terms = dict[tuple[int, int], list[Any]]


@dataclass
class Injections:
    """What devices feed in, by period and bus."""

    active: Terms = field(default_factory=lambda: defaultdict(list))
    reactive: Terms = field(default_factory=lambda: defaultdict(list))
    v2: Terms = field(default_factory=lambda: defaultdict(list))  # gained along an upgraded branch


def axis(kind: str, members: Iterable[int]) -> Set:
    """An index set that declares what it holds. `members` ascend."""
    listed = np.fromiter(members, int)

    def indices(block: Any) -> list[Any]:
        stands_in = block.model().is_template and kind in EVERY and listed.size
        return [EVERY[kind]] if stands_in else listed.tolist()

    index_set = Set(initialize=indices, doc=kind)
    index_set.members = listed
    return index_set


def axes_of(component: Any) -> tuple[str, ...]:
    """The declared axis of each of a component's indices. A scalar or a list of rows has none."""
    if not component.is_indexed() or isinstance(component, ConstraintList):
        return ()
    axes = tuple(index.doc for index in component.index_set().subsets())
    if not all(hasattr(index, "members") for index in component.index_set().subsets()):
        raise ValueError(f"{component.name} has an index that was not made with axis()")
    return axes


class Data:
    """An array that rules may index: by the study's period, by bus, or by both."""

    def __init__(self, values: Any) -> None:
        self.values = np.asarray(values)

    def __getitem__(self, index: Any) -> Any:
        index = index if isinstance(index, tuple) else (index,)
        return Datum(self.values, index) if _stands_in(index) else self.values.item(index)


def lookup(variable: Var, *index: Any) -> Any:
    """A variable at an index that may come from `Data`; zero where it has no entry.

    This is how a row links periods: `lookup(soc, previous[h], j)`.
    """
    if _stands_in(index):
        return Lookup(variable, index)
    return variable[index] if (index if len(index) > 1 else index[0]) in variable else 0


def sum_over_children(feeder: Feeder, variable: Var, *index: Any) -> Any:
    """Sum a variable over the children of the bus, which comes last in the index."""
    *period, bus = index
    if _stands_in((bus,)):
        return Lookup(variable, index, owner=feeder.parent)
    return sum(lookup(variable, *period, child) for child in feeder.children[bus])


def _stands_in(index: tuple[Any, ...]) -> bool:
    return any(isinstance(each, str | Datum) for each in index)


class Datum(NumericValue):
    """In a template's expression, a number that differs by period or bus."""

    def __init__(self, values: np.ndarray, index: tuple[Any, ...]) -> None:
        self.values, self.index = values, index

    def is_potentially_variable(self) -> bool:
        return False


class Lookup(NumericValue):
    """In a template's expression, a variable at another index than the row's.

    With `owner`, each bus's entry goes to the row of the bus that owns it.
    """

    def __init__(self, variable: Var, index: tuple[Any, ...], owner: Ints | None = None) -> None:
        self.variable, self.index, self.owner = variable, index, owner

    def is_potentially_variable(self) -> bool:
        return True
