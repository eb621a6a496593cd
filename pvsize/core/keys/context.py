"""What every check needs: the scenario, its feeder, and a way to refuse or to warn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pvsize.core.arrays import Bools
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.places import Key, listing, nearest, shown

if TYPE_CHECKING:
    from pvsize.inputs.scenario.schema import Scenario
    from pvsize.network.feeder import Feeder


@dataclass(frozen=True)
class Context:
    scenario: Scenario
    feeder: Feeder
    warnings: list[Coded] = field(default_factory=list)

    def error(self, key: Key, cause: str) -> InputError:
        return self.scenario._places.error(key, cause)

    def warn(self, code: str, key: str, message: str) -> None:
        self.warnings.append(Coded(code, message, key))

    def names(self, buses: Bools) -> str:
        """Name the marked buses, as in `bus 7` or `buses 7, 9`."""
        names = [self.feeder.buses[bus] for bus in np.flatnonzero(buses)]
        return f"{'bus' if len(names) == 1 else 'buses'} {listing(names)}"

    def bus(self, name: str, key: Key) -> int:
        """The index of a bus that the scenario names at `key`."""
        if name in self.feeder.index:
            return self.feeder.index[name]
        match = self._bus_meant_by(name)
        hint = (
            f"did you mean {shown(match)}?"
            if match
            else f"the feeder has {listing(self.feeder.buses)}"
        )
        if "candidates" in key and name.casefold() in ("all", "any", "none"):
            hint = "write null to allow every bus"
        raise self.error(key, f"unknown bus {shown(name)}; {hint}")

    def site(self, name: str, key: Key) -> int:
        """Like `bus`, but the substation is refused."""
        if (bus := self.bus(name, key)) == 0:
            raise self.error(key, f"bus {shown(name)} is the substation, which is no site")
        return bus

    def _bus_meant_by(self, name: str) -> str | None:
        if name.replace(".", "", 1).isdecimal():
            # Bus 99 is no slip for bus 9, but 7 may be one for 007.
            number = float(name)
            numbered = (bus for bus in self.feeder.buses if bus.replace(".", "", 1).isdecimal())
            return next((bus for bus in numbered if float(bus) == number), None)
        return nearest(name, self.feeder.buses)

    def sites(self, names: Sequence[str], key: Key, substation_allowed: bool = False) -> Bools:
        """The buses of a list, none of them unknown or repeated."""
        chosen = np.zeros(len(self.feeder), bool)
        for position, name in enumerate(names):
            bus = (self.bus if substation_allowed else self.site)(name, (*key, position))
            if chosen[bus]:
                raise self.error((*key, position), f"bus {shown(name)} is listed twice")
            chosen[bus] = True
        return chosen

    def candidates(self, names: Sequence[str] | None, key: Key) -> Bools:
        if names is None:
            return self.feeder.default_candidates.copy()
        return self.sites(names, key)
