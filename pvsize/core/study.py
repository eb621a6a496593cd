"""A scenario with its files read and its terms resolved bus by bus."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.core.coded import Coded
from pvsize.core.tuning import Tuning
from pvsize.core.upgrades import Upgrades

if TYPE_CHECKING:
    from pvsize.core.result import Violation
    from pvsize.inputs.scenario.schema import Scenario
    from pvsize.network.conditions import Conditions
    from pvsize.network.feeder import Feeder
    from pvsize.network.profile import Profile


@dataclass(frozen=True, eq=False)
class Siting:
    """Where one kind of device may go, and on what terms. Arrays have one entry a bus.

    Sizes are per unit. Costs are the sums paid on day one, not annuities.
    """

    max_units: int
    allowed: Bools  # all False when max_units is 0
    required: Bools
    min_size: Floats
    max_size: Floats
    capex: Floats  # for one per unit of size
    fixed_cost: Floats
    max_total: float = field(default=np.inf, kw_only=True)  # of all units together

    @classmethod
    def uniform(
        cls,
        allowed: Bools,
        max_units: int,
        sizes: tuple[float, float],
        capex: float,
        fixed_cost: float,
    ) -> Siting:
        """The same least and largest size, and the same costs, at every bus. None is required."""
        min_size, max_size = (np.full(len(allowed), size, float) for size in sizes)
        return cls(
            max_units=max_units,
            allowed=allowed & (max_units > 0),
            required=np.zeros_like(allowed),
            min_size=min_size,
            max_size=max_size,
            capex=np.full(len(allowed), capex, float),
            fixed_cost=np.full(len(allowed), fixed_cost, float),
        )

    def investment(self, size: Floats) -> Floats:
        return np.where(size > 0, self.capex * size + self.fixed_cost, 0.0)

    @property
    def largest_size(self) -> float:
        return float((self.max_size * self.allowed).max())

    def at_most(self, size: float) -> Self:
        """Without the larger sizes, except where they are the smallest allowed."""
        return replace(self, max_size=np.minimum(self.max_size, np.maximum(size, self.min_size)))

    def costing_at_most(self, money: float) -> Self:
        """Without the sizes whose price alone is higher."""
        with np.errstate(divide="ignore"):
            affordable = np.maximum(money / self.capex, self.min_size)
        return replace(self, max_size=np.minimum(self.max_size, affordable))

    @property
    def largest_investment(self) -> float:
        """With the largest unit at every site."""
        return float(self.investment(self.max_size * self.allowed).sum())


class NetworkLimits(NamedTuple):
    """Per unit. The arrays have one entry a bus, and the substation's does not constrain."""

    v_min: Floats
    v_max: Floats
    i_max: Floats
    export_limit: float
    substation_s_max: float


@dataclass(frozen=True, eq=False)
class Handover:
    """For periods that run in order within a longer time: energy held, by device key and bus."""

    start: dict[str, Floats]
    end: dict[str, Floats]  # the least that must be left, for the devices that owe any


@dataclass(frozen=True, eq=False)
class Study:
    """All that a solve needs. It pickles, and no solver opens a file.

    The model, the solvers and the checks read loads, taps and limits from `conditions_of(study)`.
    """

    scenario: Scenario
    feeder: Feeder
    profile: Profile
    sitings: dict[str, Siting]  # by device key
    v_min: Floats  # by bus; the substation's entry does not constrain
    v_max: Floats
    hashes: dict[str, str]  # SHA-256 of each input file, by its role
    warnings: tuple[Coded, ...] = ()
    calibration: Conditions | None = None  # replaces what the feeder and the profile imply
    handover: Handover | None = None  # without one, each day ends where it began
    existing: tuple[Violation, ...] = ()  # the limits that are violated with nothing built
    eased: NetworkLimits | None = None  # what `no_worse` puts in place of the stated limits
    upgrades: Upgrades | None = None  # the options of the branches, if any has one
    poles: Ints | None = None  # on a bipolar feeder, the sign of the pole of each bus's plant
    tuning: Tuning = Tuning()

    @property
    def limits(self) -> NetworkLimits:
        """Those that a plan must keep."""
        feeder = self.feeder
        export = self.scenario.limits.export_kw / feeder.base_kva
        stated = self.v_min, self.v_max, feeder.i_max, export, feeder.substation_s_max
        if self.eased is None or self.upgrades is None:
            return self.eased or NetworkLimits(*stated)
        is_new = self.upgrades.chosen > 0  # and so held to its own rating
        return self.eased._replace(
            i_max=np.where(is_new, feeder.i_max, self.eased.i_max),
            substation_s_max=(feeder if is_new[0] else self.eased).substation_s_max,
        )

    @property
    def has_sites(self) -> bool:
        return any(siting.allowed.any() for siting in self.sitings.values())

    @property
    def chooses_upgrades(self) -> bool:
        return self.upgrades is not None and self.upgrades.is_open

    @property
    def is_reinforced(self) -> bool:
        return self.upgrades is not None and bool(self.upgrades.chosen.any())

    @property
    def upgrades_annual_cost(self) -> float:
        """That of the upgrades in the feeder, which every plan on it must pay."""
        return self.upgrades.annuity * self.upgrades.investment() if self.upgrades else 0.0

    @property
    def pv(self) -> Siting:
        return self.sitings["pv"]

    @property
    def solar(self) -> Floats:
        """By period, what one per unit of new PV can give: the sun, clipped by the inverter."""
        return np.minimum(self.profile.solar, self.scenario.pv.inverter_kva_per_kw)

    @property
    def module_size(self) -> float:
        """Of one PV module, in per unit; 0 where a plant may have any size."""
        return (self.scenario.pv.module_kw or 0.0) / self.feeder.base_kva

    def over_whole_year(self) -> Study:
        """With every period, where the profile holds only typical days."""
        return replace(self, profile=self.profile.whole, calibration=None)

    def batches(self, bus_periods: int) -> list[Ints]:
        """The periods in even parts, each of about so many periods times buses at most."""
        count = len(self.profile)
        return np.array_split(np.arange(count), -(-count * len(self.feeder) // bus_periods))

    def with_sitings(self, **sitings: Siting) -> Study:
        return replace(self, sitings=self.sitings | sitings)

    def with_keys(self, section: str, **values: object) -> Study:
        """These keys of a scenario's section replaced. Nothing is checked or derived anew."""
        changed = getattr(self.scenario, section).model_copy(update=values)
        return replace(self, scenario=self.scenario.model_copy(update={section: changed}))

    def with_nothing_allowed(self) -> Study:
        nowhere = np.zeros(len(self.feeder), bool)
        sitings = {
            key: replace(siting, max_units=0, allowed=nowhere, required=nowhere)
            for key, siting in self.sitings.items()
        }
        return replace(self, sitings=sitings)

    def during(self, periods: Ints) -> Study:
        calibration = self.calibration and self.calibration.during(periods)
        return replace(self, profile=self.profile.during(periods), calibration=calibration)
