"""Weights for typical days that reproduce the year's energy and the worth of its sunshine."""

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.network.profile import Profile

# PV peaks, as shares of the peak demand, at which the solar energy used on site is matched.
_PLANT_SIZES = (0.5, 1.0, 2.0)
# A 1 % miss on one yearly mean costs as much as moving every weight by a factor of e.
_ACCEPTED_MISS = 0.01


def matched_weights(
    year: Profile, demand: Floats, periods: Ints, hours: Floats, day: Ints, sizes: Floats
) -> Floats:
    """Positive weights near the cluster `sizes`, one a day.

    `periods` index the year; `hours` are their lengths and `day` their typical day.
    """
    from scipy.optimize import least_squares

    terms = _cost_terms(year, demand)
    target = terms.mean(axis=0)
    scale = np.abs(terms).mean(axis=0) * _ACCEPTED_MISS
    scale[scale == 0] = 1
    share = np.sqrt(sizes / sizes.sum())

    def misses(log_change: Floats) -> Floats:
        weight = hours * (sizes * np.exp(log_change))[day]
        means = weight @ terms[periods] / weight.sum()
        # Small clusters and extreme days are held as firmly as the average cluster.
        firmness = np.maximum(share, 1 / np.sqrt(len(sizes)))
        return np.concatenate([(means - target) / scale, firmness * log_change])

    # Rounding keeps the last digits, which differ between machines, out of the plan.
    return sizes * np.exp(least_squares(misses, np.zeros(len(sizes))).x.round(5))


def _cost_terms(year: Profile, demand: Floats) -> Floats:
    """Quantities whose yearly means set the cost of any plan, by period and quantity."""
    sun = year.solar / (year.solar.max() or 1)
    used = [np.minimum(size * sun, demand) for size in _PLANT_SIZES]
    terms = [demand, demand**2, sun, *used, *(demand - part for part in used)]
    if year.import_price is not None:
        terms += [year.import_price * term for term in terms]
    if year.export_price is not None:
        terms += [year.export_price * sun]
    return np.column_stack(terms)
