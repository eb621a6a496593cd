"""The periods that a plan must serve."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.coded import Coded
from pvsize.core.curve_record import CurveRecord
from pvsize.core.months import Months
from pvsize.network.feeder import Feeder


@dataclass(frozen=True, eq=False)
class Profile:
    """Curves with one entry a period, in per unit of nominal load or of installed size."""

    day: tuple[str, ...]  # the name or date of each period's day
    hour: Floats  # clock hour, as the user's file labels it
    step_h: float
    daily_hours: Floats  # hours of the average day that the period stands for
    demand: Floats
    demand_q: Floats
    solar: Floats
    class_curves: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)  # p and q
    import_price: Floats | None = None  # per kWh; None means the scenario's flat price
    export_price: Floats | None = None
    year: Profile | None = None  # every period, when these are typical days drawn from a year
    warnings: tuple[Coded, ...] = ()
    billing: Months | None = None  # where the days' own dates do not give the months
    length_h: Floats | None = None  # of each period, where that is not always `step_h`
    records: tuple[CurveRecord, ...] = ()  # how each curve was read
    # Where demand grows, the periods of `today` are repeated for several years of the plan's life.
    today: Profile | None = None
    plan_year: Ints | None = None  # from 1
    price_level: Floats | None = None  # the prices of a period's year, as a multiple of today's

    @classmethod
    def nominal(cls) -> Profile:
        """Return one period that lasts all year, with every load and every plant at its rating."""
        ones = np.ones(1)
        return cls(("nominal",), 24 * ones, 24.0, 24 * ones, ones, ones, ones)

    def __len__(self) -> int:
        return len(self.demand)

    @cached_property
    def months(self) -> Months:
        return self.billing or Months.of(self.day, self.daily_hours)

    @property
    def whole(self) -> Profile:
        """Every period: the year where these are its typical days, or else the profile itself."""
        return self.year or self

    @property
    def periods_per_day(self) -> int:
        return max(round(24 / self.step_h), 1)

    @property
    def hours(self) -> Floats:
        """How long each period lasts."""
        return np.full(len(self), self.step_h) if self.length_h is None else self.length_h

    @property
    def cycles(self) -> list[Ints]:
        """The periods of each day in order. A part of a day at each end is joined into one."""
        if self.today is not None:
            firsts = range(0, len(self), len(self.today))
            return [first + day for first in firsts for day in self.today.cycles]
        names = np.array(self.day)
        days = np.split(np.arange(len(self)), np.flatnonzero(names[1:] != names[:-1]) + 1)
        if (
            len(days) > 1
            and self.year is None
            and len(days[0]) + len(days[-1]) <= 24.01 / self.step_h
        ):
            return [np.concatenate([days[-1], days[0]]), *days[1:-1]]
        return days

    @property
    def future_periods(self) -> Ints:
        """Those after the plan's first year."""
        return np.flatnonzero([] if self.plan_year is None else self.plan_year > 1)

    def label(self, period: int) -> str:
        """Return a period's name as messages give it."""
        day = f"{self.day[period]}, " if self.day[0] != self.day[-1] else ""
        if self.plan_year is not None:
            return f"{self.day[period]}, hour {self.hour[period]:g}"
        return f"period {period + 1} ({day}hour {self.hour[period]:g})"

    def load(self, feeder: Feeder) -> Complexes:
        """Return the consumption by (period, bus), in per unit."""
        total = np.zeros((len(self), len(feeder)), complex)
        for name, nominal in feeder.loads.items():
            p, q = self.class_curves.get(name, (self.demand, self.demand_q))
            total += np.outer(p, nominal.real) + 1j * np.outer(q, nominal.imag)
        return total

    def net_load(self, feeder: Feeder) -> Complexes:
        """Return the consumption less existing generation by (period, bus), in per unit."""
        existing = feeder.firm_generation + np.outer(self.solar, feeder.solar_generation)
        return self.load(feeder) - existing

    def during(self, periods: Ints) -> Profile:
        """Select periods. Each keeps its weight, so the costs of the parts add up to the whole."""
        return replace(
            self,
            day=tuple(self.day[period] for period in periods),
            hour=self.hour[periods],
            daily_hours=self.daily_hours[periods],
            demand=self.demand[periods],
            demand_q=self.demand_q[periods],
            solar=self.solar[periods],
            class_curves={
                name: (p[periods], q[periods]) for name, (p, q) in self.class_curves.items()
            },
            import_price=None if self.import_price is None else self.import_price[periods],
            export_price=None if self.export_price is None else self.export_price[periods],
            year=None,
            billing=self.months.during(periods),
            length_h=None if self.length_h is None else self.length_h[periods],
            today=None,
            plan_year=None if self.plan_year is None else self.plan_year[periods],
            price_level=None if self.price_level is None else self.price_level[periods],
        )
