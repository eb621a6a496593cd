"""A year as a few of its own days.

No value is averaged or rescaled, only weighted. Every planned period therefore occurs in the
year, and a limit that no plan can meet on the typical days cannot be met over the year.
"""

import warnings
from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.errors import import_extra
from pvsize.inputs.typical_days.months import billed_days
from pvsize.inputs.typical_days.weights import matched_weights
from pvsize.network.feeder import Feeder
from pvsize.network.profile import Profile


def reduce_year(year: Profile, typical_days: int, feeder: Feeder | None = None) -> Profile:
    """Keep `typical_days` days chosen by clustering, and the days with an extreme period."""
    active, reactive = _total_demand(year, feeder)
    day = np.cumsum([0, *(a != b for a, b in zip(year.day, year.day[1:], strict=False))])
    periods_of = np.split(np.arange(len(year)), np.flatnonzero(np.diff(day)) + 1)
    extremes = _extreme_periods(year, active, reactive)
    curves = _curves(year, active, reactive)

    counts = dict.fromkeys(day[extremes].tolist(), 1.0)
    whole = round(24 / year.step_h)
    ordinary = [d for d, rows in enumerate(periods_of) if len(rows) == whole and d not in counts]
    if len(ordinary) > typical_days:
        members = np.array([periods_of[d] for d in ordinary])
        for centre, count in _clusters(curves[members], year.step_h, typical_days).items():
            counts[ordinary[centre]] = count
    elif _stride(year.step_h) > 1:
        counts = dict.fromkeys(range(len(periods_of)), 1.0)
    else:
        return year

    days = sorted(counts)
    sampled = [_hourly_sample(periods_of[d], year.step_h, curves, extremes) for d in days]
    periods = np.concatenate([rows for rows, _ in sampled])
    hours = np.concatenate([lengths for _, lengths in sampled])
    of_period = np.searchsorted(days, day[periods])
    prior = np.array([counts[d] for d in days])
    weights = matched_weights(year, active, periods, hours, of_period, prior)
    daily_hours = hours * weights[of_period]
    return replace(
        year.during(periods),
        step_h=year.step_h * _stride(year.step_h),
        daily_hours=daily_hours * 24 / daily_hours.sum(),
        year=year,
        billing=billed_days(year, active, day, periods),
        length_h=hours,
    )


def _total_demand(year: Profile, feeder: Feeder | None) -> tuple[Floats, Floats]:
    """The whole feeder's active and reactive demand, each as a share of its peak."""
    active, reactive = year.demand, year.demand_q
    if feeder is not None and year.class_curves:
        active = reactive = np.zeros(len(year))
        for name, nominal in feeder.loads.items():
            p, q = year.class_curves.get(name, (year.demand, year.demand_q))
            active, reactive = active + p * nominal.real.sum(), reactive + q * nominal.imag.sum()
    return _share_of_peak(active), _share_of_peak(reactive)


def _share_of_peak(values: Floats) -> Floats:
    return values / (np.abs(values).max() or 1)


def _extreme_periods(year: Profile, active: Floats, reactive: Floats) -> Ints:
    """The periods most likely to violate a limit."""
    sun = _share_of_peak(year.solar)
    dark, dusk = sun == sun.min(), sun <= sun.min() + 0.02
    stresses = [
        active,
        reactive,
        np.where(dark, active, -np.inf),  # no PV can hold up the voltage
        np.where(dusk, active + reactive, -np.inf),
        -active,  # capacitors and existing plants raise the voltage most
        sun - active,  # the largest surplus of a plant the size of the peak demand
        sun / np.maximum(active, 1e-6),  # the first period in which a growing plant exports
        *(p for p, _ in year.class_curves.values()),
    ]
    return np.unique([stress.argmax() for stress in stresses])


def _curves(year: Profile, active: Floats, reactive: Floats) -> Floats:
    """What tells days apart, by period and curve, each from 0 to 1."""
    candidates = [active, year.solar, reactive, year.import_price, year.export_price]
    candidates += [p for p, _ in year.class_curves.values()]
    kept: list[Floats] = []
    for curve in candidates:
        if curve is not None:
            scaled = (curve - curve.min()) / (np.ptp(curve) or 1)
            if not any(np.allclose(scaled, other) for other in kept):
                kept.append(scaled)
    return np.column_stack(kept)


def _clusters(days: Floats, step_h: float, count: int) -> dict[int, float]:
    """Each cluster's medoid and size. `days` is by day, period and curve."""
    tsam = import_extra("tsam", "year", "Reducing a year to typical days")
    import pandas as pd

    stride = _stride(step_h)
    hourly = days.reshape(len(days), -1, stride, days.shape[2]).mean(axis=2)
    frame = pd.DataFrame(hourly.reshape(-1, days.shape[2])).rename(columns=str)
    frame.index = pd.date_range("2001-01-01", periods=len(frame), freq="h")
    with warnings.catch_warnings(action="ignore"):
        found = tsam.aggregate(
            frame,
            count,
            period_duration=hourly.shape[1],
            temporal_resolution=1.0,
            cluster=tsam.ClusterConfig(method="hierarchical", representation="medoid"),
            preserve_column_means=False,
        )
    sizes = np.bincount(found.cluster_assignments)
    return dict(zip(map(int, found.clustering.cluster_centers), map(float, sizes), strict=True))


def _stride(step_h: float) -> int:
    """How many periods share one planned period: those of an hour, if they fill it evenly."""
    per_hour = round(1 / step_h)
    return per_hour if abs(per_hour * step_h - 1) < 1e-9 else 1


def _hourly_sample(
    rows: Ints, step_h: float, curves: Floats, extremes: Ints
) -> tuple[Ints, Floats]:
    """For each hour of a day, the period nearest its mean or its extreme ones, and their hours."""
    periods: list[int] = []
    hours: list[float] = []
    for first in range(0, len(rows), _stride(step_h)):
        hour = rows[first : first + _stride(step_h)]
        distance = np.square(curves[hour] - curves[hour].mean(axis=0)).sum(axis=1)
        # Two periods are equally near their mean; taking turns avoids a bias to the earlier.
        nearest = np.flatnonzero(distance <= distance.min() + 1e-12)
        chosen = np.intersect1d(hour, extremes).tolist()
        chosen = chosen or [hour[nearest[len(periods) % len(nearest)]]]
        periods += chosen
        hours += [len(hour) * step_h / len(chosen)] * len(chosen)
    return np.array(periods), np.array(hours)
