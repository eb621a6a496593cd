"""A feeder's map as data."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pvsize.core.arrays import Floats
from pvsize.reports.charts.chart import Values
from pvsize.reports.charts.style import ORANGE, Marker

if TYPE_CHECKING:
    from pvsize.network.feeder import Feeder


class Sites(NamedTuple):
    """Marks of one kind."""

    label: str
    notes: Mapping[str, str]  # by bus name; an empty note marks the bus without a callout
    colour: str = ORANGE
    marker: Marker = "circle"


class Stretch(NamedTuple):
    """Branches that stand out, each named by the bus that it feeds."""

    label: str
    notes: Mapping[str, str]  # an empty note gives no callout
    colour: str


class BusValues(NamedTuple):
    """A value that colours each bus and the branch that feeds it, in classes with a legend."""

    label: str  # with its unit
    values: Mapping[str, float]  # by bus name; a bus that is missing or nan stays grey
    bounds: Sequence[float] = ()  # up to five, rising; by default each class has as many buses


class FeederMap(NamedTuple):
    """Bus 0 is the substation. Without `positions`, it shows only what connects to what."""

    title: str
    buses: Sequence[str]
    parent: Sequence[int]  # -1 for the substation
    sites: Sequence[Sites] = ()
    flow: Values = ()  # into each bus, in any unit; it sets the branch's thickness
    colours: BusValues | None = None
    positions: Floats | None = None  # east and north of every bus, both in one unit
    stretches: Sequence[Stretch] = ()

    @classmethod
    def of(cls, title: str, feeder: "Feeder", sites: Sequence[Sites] = ()) -> "FeederMap":
        return cls(title, feeder.buses, feeder.parent.tolist(), sites)
