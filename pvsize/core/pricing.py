"""The annual cost of one per unit of each quantity: equations (2)-(4) and (19)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.months import Months
from pvsize.core.study import Study

if TYPE_CHECKING:
    from pvsize.inputs.scenario.schema import Economics


def _present_worth(economics: Economics, growth: float, years: int | None = None) -> float:
    ratio = (1 + growth) / (1 + economics.discount_rate)
    return sum(ratio**year for year in range(1, (years or economics.years) + 1))


def capital_recovery_factor(economics: Economics, years: int | None = None) -> float:
    """Return the annuity of one unit invested, over `years` or else the plan's life."""
    return 1 / _present_worth(economics, 0.0, years)


def escalation_sum(economics: Economics) -> float:
    return _present_worth(economics, economics.price_escalation)


def year_weights(economics: Economics) -> tuple[Floats, Floats]:
    """Return what each year's costs count for in the annual cost: plain, and if they escalate."""
    years = np.arange(1, economics.years + 1, dtype=float)
    plain = capital_recovery_factor(economics) / (1 + economics.discount_rate) ** years
    return plain, plain * (1 + economics.price_escalation) ** years


class OperatingCost(NamedTuple):
    """Each period's part of the annual figures."""

    energy: Floats  # purchases less export revenue
    om: Floats
    loss_penalty: Floats

    @property
    def objective(self) -> Floats:
        return self.energy + self.om + self.loss_penalty


@dataclass(frozen=True, eq=False)
class Rates:
    """Arrays have one entry a period."""

    annuity: float  # annual cost of one unit of money invested
    kwh: Floats  # yearly energy of one per unit of power
    bought: Floats
    sold: Floats
    loss_penalty: Floats
    per_peak: float  # the demand charge on one per unit, in one month of every year
    months: Months
    per_money: float = 1.0  # what one unit of a device's own annual costs counts for

    def during(self, periods: Ints) -> Rates:
        arrays = {name: values for name, values in vars(self).items() if np.ndim(values)}
        parts = {name: values[periods] for name, values in arrays.items()}
        return replace(self, months=self.months.during(periods), **parts)

    def after(self, periods: Ints, supply: Floats) -> Rates:
        """Record the peaks that the substation's `supply` has already set in those periods."""
        return replace(self, months=self.months.after(periods, supply))

    def demand_charge(self, supply: Floats) -> Floats:
        """Price the substation's active power, which has the periods on its last axis."""
        if not self.per_peak:
            return np.zeros(supply.shape[:-1])
        return self.per_peak * self.months.peaks(supply) @ self.months.count

    def operating_cost(
        self, supply: Floats, losses: Floats | float, om_per_hour: Floats | float = 0.0
    ) -> OperatingCost:
        """Of the substation's active power and the losses, with periods on the last axis.

        `om_per_hour` is each output in per unit times its price per kWh, summed.
        """
        energy = np.where(supply > 0, self.bought, self.sold) * supply
        om = self.per_money * self.kwh * om_per_hour
        return OperatingCost(energy, om, self.loss_penalty * losses)


def annual_rates(study: Study) -> Rates:
    """Return the objective's rates. Under `objective: losses` only a kWh lost has a price."""
    prices = annual_prices(study)
    if not study.scenario.minimises_losses:
        return prices
    free, kwh = np.zeros_like(prices.kwh), prices.kwh
    return replace(
        prices, annuity=0, bought=free, sold=free, loss_penalty=kwh, per_peak=0, per_money=0
    )


def annual_prices(study: Study) -> Rates:
    """Return the rates of the annual cost, whatever the objective is."""
    economics, profile = study.scenario.economics, study.profile
    annuity = capital_recovery_factor(economics)
    levelled = annuity * escalation_sum(economics)
    level = levelled if profile.price_level is None else profile.price_level
    kwh = study.feeder.base_kva * profile.daily_hours * economics.days_per_year
    buy = economics.energy_price if profile.import_price is None else profile.import_price
    sell = economics.export_price if profile.export_price is None else profile.export_price
    # An export never earns more than an import costs, or trading both ways would pay.
    sell = np.minimum(sell, buy)
    return Rates(
        annuity=annuity,
        kwh=kwh,
        bought=kwh * buy * level,
        sold=kwh * sell * level,
        # A negative price must not turn the penalty into a reward for losses.
        loss_penalty=kwh * np.maximum(buy, 0) * study.scenario.beta,
        per_peak=study.feeder.base_kva * economics.demand_charge_per_kw_month * levelled,
        months=profile.months,
    )
