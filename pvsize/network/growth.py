"""A profile repeated over several years of a plan's life, with the demand growing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.months import Months
from pvsize.core.pricing import year_weights
from pvsize.core.study import Study
from pvsize.network.profile import Profile

_REPLAYED_YEARS = 3  # of a measured year, each of which takes seconds to minutes


def demand_factors(study: Study) -> Floats:
    """Return what every load is multiplied by, for each year of the plan's life."""
    economics = study.scenario.economics
    return (1 + economics.demand_growth) ** np.arange(economics.years, dtype=float)


def spread_years(study: Study, count: int) -> list[int]:
    """Return that many years, evenly spaced from the first to the last, or else all of them."""
    last = study.scenario.economics.years
    return np.unique(np.linspace(1, last, min(count, last)).round()).astype(int).tolist()


def over_years(study: Study, years: Sequence[int]) -> Study:
    """Return the study over these years, weighted so that they stand for all of them."""
    profile = _represented(study, study.profile, years)
    if measured := study.profile.year:
        whole = _represented(study, measured, spread_years(study, _REPLAYED_YEARS))
        profile = replace(profile, year=whole)
    return replace(study, profile=profile)


def in_year(study: Study, year: int) -> Study:
    """Return the study in one year, with that year's own share of the annual cost."""
    plain, escalated = (each[[year - 1]] for each in year_weights(study.scenario.economics))
    today = study.profile.today or study.profile
    profile = _stacked(study, today, [year], plain, escalated)
    return replace(study, profile=profile, calibration=None)


def _represented(study: Study, today: Profile, years: Sequence[int]) -> Profile:
    factors = demand_factors(study)
    nodes = factors[np.subtract(years, 1)]
    weights = (_quadrature(factors, each, nodes) for each in year_weights(study.scenario.economics))
    return _stacked(study, today, years, *weights)


def _quadrature(factors: Floats, weights: Floats, nodes: Floats) -> Floats:
    """Share every year's weight among the years whose demand factors are the `nodes`.

    A year's cost is close to a quadratic in its demand, as the losses are. So the shares start as
    those of straight lines between the nodes, and are corrected to be exact for any quadratic.
    """
    if len(nodes) == len(factors):
        return weights
    at, of_nodes = ((each - factors[0]) / (factors[-1] - factors[0]) for each in (factors, nodes))
    shares = np.array([weights @ np.interp(at, of_nodes, one) for one in np.eye(len(nodes))])
    moments = np.vander(of_nodes, min(3, len(nodes))).T
    missing = weights @ np.vander(at, len(moments)) - moments @ shares
    corrected = shares * (1 + np.linalg.solve(moments * shares @ moments.T, missing) @ moments)
    return corrected if (corrected > 0.1 * shares).all() else shares


def _stacked(
    study: Study, today: Profile, years: Sequence[int], plain: Floats, escalated: Floats
) -> Profile:
    """`plain` has each year's weight for costs that do not escalate, such as O&M."""
    count, months = len(today), today.months
    plan_year = np.repeat(years, count)
    factor = demand_factors(study)[plan_year - 1]
    repeated = today.during(np.tile(np.arange(count), len(years)))
    has_days = today.day[0] != today.day[-1]
    return replace(
        repeated,
        day=tuple(
            f"{day} of year {year}" if has_days else f"year {year}"
            for day, year in zip(repeated.day, plan_year.tolist(), strict=True)
        ),
        daily_hours=repeated.daily_hours * np.repeat(plain, count),
        demand=factor * repeated.demand,
        demand_q=factor * repeated.demand_q,
        class_curves={
            name: (factor * p, factor * q) for name, (p, q) in repeated.class_curves.items()
        },
        billing=Months(
            np.kron(np.eye(len(years), dtype=bool), months.billed),
            np.kron(escalated / year_weights(study.scenario.economics)[1].sum(), months.count),
            np.tile(months.so_far, len(years)),
        ),
        today=today,
        plan_year=plan_year,
        price_level=np.repeat(escalated / plain, count),
    )
