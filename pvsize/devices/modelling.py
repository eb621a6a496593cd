"""What the model and a device's rows share: the axes of their indices, and the injections."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import ConstraintList, Set

PERIOD, BUS, MONTH = "period", "bus", "month"

Terms = dict[tuple[int, int], list[Any]]


@dataclass
class Injections:
    """What devices feed in, by period and bus."""

    active: Terms = field(default_factory=lambda: defaultdict(list))
    reactive: Terms = field(default_factory=lambda: defaultdict(list))


def axis(kind: str, members: Iterable[int]) -> Set:
    """An index set that declares whether it holds periods, buses or months."""
    return Set(initialize=[int(member) for member in members], doc=kind)


def axes_of(component: Any) -> tuple[str, ...]:
    """The declared axis of each of a component's indices. A scalar or a list of rows has none."""
    if not component.is_indexed() or isinstance(component, ConstraintList):
        return ()
    axes = tuple(index.doc for index in component.index_set().subsets())
    if not set(axes) <= {PERIOD, BUS, MONTH}:
        raise ValueError(f"{component.name} has an index that was not made with axis()")
    return axes
