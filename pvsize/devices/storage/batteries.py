"""What batteries add to a siting and to an installation: energy, in per unit times hours."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.plan import Installation
from pvsize.core.study import Siting, Study


@dataclass(frozen=True, eq=False)
class BatterySiting(Siting):
    min_capacity: Floats  # above zero only for a battery that is given
    max_capacity: Floats
    min_hours: float
    max_hours: float | None
    capacity_capex: float

    @property
    def largest_size(self) -> float:
        """A capacity counts as the power that would fill it in a day."""
        return max(super().largest_size, float((self.max_capacity * self.allowed).max()) / 24)

    def at_most(self, size: float) -> Self:
        return replace(super().at_most(size), max_capacity=self.max_capacity.clip(None, 24 * size))

    def costing_at_most(self, money: float) -> Self:
        affordable = money / self.capacity_capex if self.capacity_capex else np.inf
        most = np.minimum(self.max_capacity, affordable)
        return replace(super().costing_at_most(money), max_capacity=most)

    @property
    def largest_investment(self) -> float:
        energy = self.capacity_capex * float(self.max_capacity[self.allowed].sum())
        return super().largest_investment + energy


def battery_siting(study: Study) -> BatterySiting:
    siting = study.sitings["storage"]
    assert isinstance(siting, BatterySiting)
    return siting


@dataclass(frozen=True, eq=False)
class Batteries(Installation):
    """`output` is positive when they discharge."""

    capacity: Floats  # by bus
    soc: Floats  # by period and bus, at the period's end

    @property
    def ratings(self) -> tuple[Floats, ...]:
        return self.size, self.capacity

    def during(self, periods: Ints) -> Self:
        return replace(super().during(periods), soc=self.soc[periods])


def run_from(start: Floats, study: Study, wanted: Batteries) -> Batteries:
    """The wanted power as far as the charge allows, which is less where a solution burnt some."""
    terms, power = study.scenario.storage, wanted.output.real
    eta, hours = terms.one_way_efficiency, study.profile.hours[:, None]
    floor, soc = terms.min_soc * wanted.capacity, [start]
    for gain in -hours * np.minimum(power * eta, 0) - hours * np.maximum(power / eta, 0):
        soc.append((soc[-1] + gain).clip(floor, wanted.capacity))
    gained = np.diff(soc, axis=0) / hours
    output = -np.where(gained > 0, gained / eta, gained * eta)
    return replace(wanted, output=output.astype(complex), soc=np.array(soc[1:]))
