"""What is built, and how it is run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Installation:
    """The units of one kind of device, in per unit."""

    size: Floats  # by bus, and zero where nothing is built
    output: Complexes  # p + jq fed in, by period and bus

    @property
    def ratings(self) -> tuple[Floats, ...]:
        """One array for each of the device's ratings."""
        return (self.size,)

    @property
    def in_use(self) -> Ints:
        """The buses with a size or an output."""
        return np.flatnonzero((self.size != 0) | self.output.any(axis=0))

    def during(self, periods: Ints) -> Self:
        return replace(self, output=self.output[periods])


class Plan(dict[str, Installation]):
    """Installations by their device's key. PV is always there; a device left out has no units."""

    @classmethod
    def at_full_output(cls, pv_size: Floats, solar: Floats) -> Plan:
        """Return a plan of PV alone, at its maximum power point in every period."""
        return cls({"pv": Installation(pv_size, np.outer(solar, pv_size).astype(complex))})

    @classmethod
    def empty(cls, periods: int, buses: int) -> Plan:
        """Return the plan that builds nothing."""
        return cls.at_full_output(np.zeros(buses), np.zeros(periods))

    @property
    def pv(self) -> Installation:
        return self["pv"]

    @property
    def injection(self) -> Complexes:
        first, *others = (units.output for units in self.values())
        return sum(others, first)

    def with_units(self, **installations: Installation) -> Plan:
        return Plan({**self, **installations})

    def during(self, periods: Ints) -> Plan:
        return Plan({key: units.during(periods) for key, units in self.items()})
