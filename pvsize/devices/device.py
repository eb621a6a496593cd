"""What the rest of pvsize needs to know of a kind of device."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Floats, Ints
from pvsize.core.plan import Installation
from pvsize.core.pricing import capital_recovery_factor
from pvsize.core.study import Siting, Study

if TYPE_CHECKING:
    from pvsize.core.keys.context import Context
    from pvsize.core.result import LimitName, Record, Violation
    from pvsize.devices.modelling import Injections


class Rating(NamedTuple):
    """One of the figures by which a unit is ordered."""

    column: str  # in plan.csv, and in the unit's record
    unit: str
    cap_row: str = "largest"  # the block's rows that cap it, by bus


Units = TypeVar("Units", bound=Installation)


class Device(ABC, Generic[Units]):
    """Arrays are in per unit, by bus, by period, or by (period, bus).

    The model gives each device a block with its `sites`, and `built` and `size` at each.
    """

    key: ClassVar[str]  # the scenario's section, the model's block and `evaluate`'s argument
    name: ClassVar[str]  # in the `device` column of the tables
    label: ClassVar[str]  # "a ... unit", "the ... size"
    noun: ClassVar[str]  # for one unit
    in_bulk: ClassVar[str]  # "500 kW of ..."
    ratings: ClassVar[tuple[Rating, ...]]  # the first one is the model's `size`
    size_limit: ClassVar[LimitName]
    record: ClassVar[type[Record]]  # has `bus`, and a field for each rating
    result_field: ClassVar[str]  # the summary's list of those records

    # Keys of its section that restrict a choice of sizes, and so are lifted for a given plan.
    rule_keys: ClassVar[tuple[str, ...]] = ()
    # Whether its output comes from a resource such as the sun, and so can be curtailed.
    generates: ClassVar[bool] = False
    # A bound that assumes otherwise of a device must switch itself off: plans are verified,
    # bounds are not, so it would give a false `optimal`.
    injects_active_power: ClassVar[bool]
    couples_periods: ClassVar[bool]
    # The block's variables for the active power that a unit takes and that it gives, if it does
    # both. Each runs from zero to its size, and a plan may use only one at a time.
    two_way: ClassVar[tuple[str, str] | None] = None

    @abstractmethod
    def siting(self, context: Context) -> Siting:
        """Resolve the device's keys bus by bus, and refuse those that do not fit the feeder."""

    def fixed_siting(self, siting: Siting, given: Units) -> Siting:
        """A siting that allows these units and no others."""
        built, size = given.size > 0, given.size
        units = int(built.sum())
        return replace(
            siting, max_units=units, allowed=built, required=built, min_size=size, max_size=size
        )

    @abstractmethod
    def reach(self, study: Study) -> Complexes:
        """Return, by period, the most active and reactive power that one per unit of size gives."""

    def acting_periods(self, study: Study) -> Bools:
        return self.reach(study) != 0

    def injects_reactive_power(self, study: Study) -> bool:
        return bool(self.reach(study).imag.any())

    def is_dispatched(self, study: Study) -> bool:
        """Whether anything is left to decide once the sizes are known."""
        return True

    def is_curtailable(self, study: Study) -> bool:
        """Whether any share of its output may be dropped in one period, whatever the others do."""
        return False

    @abstractmethod
    def add_rows(self, block: Any, study: Study, injections: Injections) -> None:
        """Add the device's variables and rows to its block. This is where Pyomo is imported."""

    def investment_terms(self, block: Any, study: Study) -> list[Any]:
        """Return the terms of `investment` as expressions in the block's variables."""
        from pvsize.devices.modelling import Data

        siting = study.sitings[self.key]
        capex, fixed_cost = Data(siting.capex), Data(siting.fixed_cost)
        return [capex[j] * block.size[j] + fixed_cost[j] * block.built[j] for j in block.sites]

    @abstractmethod
    def from_solution(self, study: Study, size: Floats, read: Callable[[str], Floats]) -> Units:
        """The units of a solution, with solver noise trimmed off their limits.

        `read` gives a variable of the block over all periods, with zeros where it has no entry.
        """

    @abstractmethod
    def to_solution(self, study: Study, units: Units, periods: Ints) -> dict[str, Floats]:
        """The values of the block's own variables in the modelled `periods`."""

    def install(self, study: Study, *sizes: Floats) -> Units:
        """Units of these sizes, one array a rating, as they run when nothing is optimised."""
        nothing = np.zeros((len(study.profile), len(study.feeder)), complex)
        return self.at_levels(study, cast(Units, Installation(sizes[0], nothing)), 1.0, 0.0)

    @abstractmethod
    def at_levels(
        self, study: Study, units: Units, active: Floats | float, reactive: Floats | float
    ) -> Units:
        """The units run at shares of what they can give. An array is a column by period."""

    def dimmed(self, study: Study, units: Units, share: float) -> Units:
        """The same units, that share of the way from doing the least they can to their dispatch."""
        idle = vars(self.at_levels(study, self.install(study, *units.ratings), 0.0, 0.0))
        moved = {name: low + share * (vars(units)[name] - low) for name, low in idle.items()}
        return replace(units, **moved)

    def scaled(self, study: Study, units: Units, share: float) -> Units:
        """Shrink each unit and its dispatch to that share, as far as the siting allows."""
        size = self.allowed_size(study, share * units.size)
        shares = np.divide(size, units.size, 0 * size, where=units.size > 0)
        return replace(units, **{name: values * shares for name, values in vars(units).items()})

    def allowed_size(self, study: Study, wanted: Floats) -> Floats:
        """Return the largest allowed size up to `wanted` at each bus, or else the smallest."""
        return np.maximum(wanted, study.sitings[self.key].min_size)

    def state(self, units: Units) -> Floats:
        """Return the energy stored at the end of each period, by period and bus."""
        return np.zeros(units.output.shape)

    def trimmed(self, study: Study, units: Units) -> Units:
        """The smallest units that the siting allows and that can give the same output."""
        return units

    def available(self, study: Study, units: Units) -> Floats:
        """The active power that is curtailed if it is not used."""
        return np.zeros(units.output.shape)

    @abstractmethod
    def output_violations(self, study: Study, units: Units) -> list[Violation]:
        """What the units cannot do at their size. It shares no equations with `add_rows`."""

    def rule_violations(self, study: Study, units: Units) -> list[Violation]:
        """Siting rules of the device's own, beyond those of its `Siting`."""
        return []

    def investment(self, study: Study, units: Units) -> Floats:
        """The sum paid on day one at each bus."""
        return study.sitings[self.key].investment(units.size)

    def life_years(self, study: Study) -> int:
        return study.scenario.economics.years

    def annuity(self, study: Study) -> float:
        """The annual cost of one unit of money invested, and again whenever its life ends."""
        return capital_recovery_factor(study.scenario.economics, self.life_years(study))

    def om_fraction(self, study: Study) -> float:
        """The share of the investment that O&M costs each year."""
        return 0.0

    def om_per_kwh(self, study: Study) -> float:
        """Charged on the active power given, which the model must then call `output`."""
        return 0.0

    @abstractmethod
    def pandapower_row(self, unit: Any, terms: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The table for one of its records, and the arguments of pandapower's `create_<table>`.

        `terms` is the device's section of the stored scenario.
        """

    def records(self, summary: Any) -> list[Any]:
        """The device's units in a summary or an alternative."""
        return getattr(summary, self.result_field)
