"""The months over which a demand charge bills the highest import."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints

_DATE = re.compile(r"(?:(\d{4})-)?(0[1-9]|1[0-2])-\d\d")
_COMMON_YEAR, _LEAP_YEAR = 2001, 2004


@dataclass(frozen=True, eq=False)
class Months:
    billed: Bools  # by (month, period): whether the period can set the month's peak
    count: Floats  # how many of a year's twelve bills each month stands for
    so_far: Floats  # each month's highest import in periods that are left out here

    @classmethod
    def of(cls, day: Sequence[str], daily_hours: Floats) -> Months:
        """Group the periods by calendar month. Without dates, one month stands for all twelve."""
        month_of = _calendar_months(list(dict.fromkeys(day)))
        if not month_of:
            return cls(np.ones((1, len(day)), bool), np.array([12.0]), np.zeros(1))
        months = sorted(set(month_of.values()))
        position = {name: months.index(month) for name, month in month_of.items()}
        billed = np.arange(len(months))[:, None] == [position[name] for name in day]
        covered = billed @ daily_hours / [calendar.monthrange(*month)[1] for month in months]
        # A month that lacks an hour, as the clocks change, is still a whole month.
        covered = np.where(covered > 0.99 * covered.max(), covered.max(), covered)
        return cls(billed, 12 * covered / covered.sum(), np.zeros(len(months)))

    def peaks(self, supply: Floats) -> Floats:
        """Each month's highest import. The last axis is periods, and becomes months."""
        highest = [
            np.fmax.reduce(supply[..., periods], axis=-1, initial=so_far)
            for periods, so_far in zip(self.billed, self.so_far, strict=True)
        ]
        return np.stack(highest, axis=-1)

    def during(self, periods: Ints) -> Months:
        return replace(self, billed=self.billed[:, periods])

    def share_of(self, periods: Ints) -> Months:
        """Consecutive periods, with each bill scaled to their part of what is left of its month."""
        left = self.billed[:, periods[0] :].sum(axis=1)
        seen = self.during(periods)
        return replace(seen, count=self.count * seen.billed.sum(axis=1) / np.maximum(left, 1))

    def after(self, periods: Ints, supply: Floats) -> Months:
        """Record the peaks that the substation's supply has set in those periods."""
        return replace(self, so_far=self.during(periods).peaks(supply))


def _calendar_months(days: list[str]) -> dict[str, tuple[int, int]]:
    """The year and month of each day; empty unless all are dates, or they number a whole year."""
    year = _LEAP_YEAR if len(days) == 366 else _COMMON_YEAR
    dates = [date for day in days if (date := _DATE.fullmatch(day))]
    if len(dates) == len(days):
        return {date[0]: (int(date[1] or year), int(date[2])) for date in dates}
    if len(days) not in (365, 366):
        return {}
    lengths = [calendar.monthrange(year, month)[1] for month in range(1, 13)]
    months = np.repeat(np.arange(1, 13), lengths).tolist()
    return {day: (year, month) for day, month in zip(days, months, strict=True)}
