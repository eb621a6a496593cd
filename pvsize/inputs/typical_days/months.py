"""Which typical days stand for each month's peak."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.months import Months
from pvsize.network.profile import Profile


def billed_days(year: Profile, demand: Floats, day: Ints, periods: Ints) -> Months:
    """The year's months over the planned `periods`. `day` numbers each period of the year.

    A month is billed on the planned day whose peak demand is nearest its own, and on each lighter
    one that is the best likeness of one of its days: under cloud, those can set the peak.
    """
    first = np.flatnonzero(np.diff(day, prepend=-1))
    length = np.diff(first, append=len(day))
    peak = np.maximum.reduceat(demand, first)
    mean, sun = (np.add.reduceat(each, first) / length for each in (demand, year.solar))
    likeness = np.column_stack([peak, mean, sun / (year.solar.max() or 1)])
    planned = np.unique(day[periods])
    nearest = planned[np.square(likeness[:, None] - likeness[planned]).sum(axis=2).argmin(axis=1)]

    billed = []
    for in_month in year.months.billed:
        days = np.unique(day[in_month])
        top = planned[np.abs(peak[planned] - peak[days].max()).argmin()]
        alike = nearest[days]
        billed.append(np.isin(day[periods], [top, *alike[peak[alike] <= peak[top]]]))
    return replace(year.months, billed=np.array(billed))
