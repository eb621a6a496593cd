"""A place for every bus, from coordinates that usually leave some out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints

# Utility circuits often place only their primary buses. With a smaller share than this, a map
# would fold most of the feeder into a few points, and the tree says more.
_LEAST_SHARE_TO_DRAW = 0.1

NOT_TO_SCALE = "Distances are not to scale."


class Geography(NamedTuple):
    """Bus 0 is the substation. A bus without coordinates lies at the nearest one upstream."""

    buses: Sequence[str]
    parent: Sequence[int]
    points: Floats  # (buses, 2), as in the feeder's file
    placed_at: Ints  # the bus whose coordinates each one has
    geographic: bool  # whether the points are longitude and latitude

    @property
    def unplaced(self) -> int:
        return int((self.placed_at != np.arange(len(self.buses))).sum())

    def positions(self) -> Floats | None:
        """East and north in one unit, for a `FeederMap`. None where the tree is the better map."""
        if len(np.unique(self.points, axis=0)) < max(2, _LEAST_SHARE_TO_DRAW * len(self.buses)):
            return None
        if not self.geographic:
            return self.points
        return self.points * (np.cos(np.radians(self.points[:, 1].mean())), 1)

    def caption(self) -> str:
        """What a reader should know of a map drawn from `positions`."""
        words = "Buses lie at the file's x and y, which are not longitude and latitude."
        if self.geographic:
            words = "Buses lie at their longitude and latitude, with north up."
        if self.unplaced:
            words += f" Drawn at a neighbour for lack of coordinates: {self.unplaced:,}."
        return words


def geography_of(
    buses: Sequence[str], parent: Sequence[int], coordinates: Floats | None, geographic: bool
) -> Geography | None:
    """`coordinates` has nan where a bus has none, and parents come before their children."""
    if coordinates is None or np.isnan(coordinates).all():
        return None
    known = np.isfinite(coordinates.sum(axis=1))
    depth = [0] * len(buses)
    for bus in range(1, len(buses)):
        depth[bus] = depth[parent[bus]] + 1
    placed_at = np.arange(len(buses))
    placed_at[0] = min(np.flatnonzero(known), key=depth.__getitem__)
    for bus in (np.flatnonzero(~known[1:]) + 1).tolist():
        placed_at[bus] = placed_at[parent[bus]]
    return Geography(buses, parent, coordinates[placed_at], placed_at, geographic)
